"""A verdict is about one original, and several ledgers share one bound."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sidemark
from files.support import encoded
from image.pictures import KEY, OTHER_KEY, photo
from sidemark._jobs import case
from tracing.scenes import SIZE, compressed, scene

pytestmark = pytest.mark.slow


def sheet(*pictures):
    return compressed(
        np.hstack([np.pad(each, [(10, 10), (10, 10), (0, 0)], constant_values=255) for each in pictures])
    )


def places(trace):
    """Each recipient's original, and which of the sheet's pictures their region is."""
    return {
        each.name: (each.original.name, int(np.mean(each.region, axis=0)[0] // (SIZE[0] + 20)))
        for each in trace.recipients
    }


@pytest.mark.parametrize("is_blind", [True, False])
def test_a_sheet_gives_each_leak_with_its_own_picture_and_place(issued, is_blind, monkeypatch):
    if not is_blind:
        monkeypatch.setattr(case.Case, "_read_blind", lambda *_: None)
    trace = issued.ledger.trace(sheet(*(issued.copies[name] for name in ("Printer", "Vet", "Agency"))), KEY)
    assert places(trace) == {
        "Printer": ("coffee.png", 0),
        "Vet": ("chelsea.png", 1),
        "Agency": ("coffee.png", 2),
    }
    assert (trace.original, trace.region, trace.altered) == (
        trace.recipients[0].original,
        trace.recipients[0].region,
        (),
    )


def test_only_a_mixture_is_called_one(issued, command):
    mixture = np.mean([issued.copies[name] for name in ("Printer", "Agency")], axis=0)
    Image.fromarray(sheet(mixture, issued.copies["Vet"])).save("sheet.png")
    words = f"trace sheet.png --ledger {issued.ledger.path}"
    status, out, _ = command(f"{words} --report report")
    assert (status, len(re.findall(r"traced to \w+ \(.*\) by .*\.png \(region ", out))) == (0, 3)
    text = re.sub(r"<[^>]+>", "", Path("report/index.html").read_text("utf-8"))
    assert re.search(r"coffee.png, mixed from the copies of (Printer, Agency|Agency, Printer)", text)
    assert ("chelsea.png, from the copy of Vet" in text, "mixture" in text) == (True, False)
    regions = {
        each["name"]: each["region"] for each in json.loads(command(f"{words} --json").out)["recipients"]
    }
    assert regions["Printer"] == regions["Agency"] != regions["Vet"]


def test_one_picture_that_fills_the_suspect_ends_the_search(issued, monkeypatch):
    monkeypatch.delattr(case.Case, "_search_originals")
    monkeypatch.delattr(case.Reader, "every")
    assert issued.ledger.trace(sheet(issued.copies["Vet"]), KEY).verdict == "traced"


def test_each_ledger_finds_its_key_and_the_bound_counts_them_all(issued, command):
    newer = sidemark.Ledger("newer.db")
    newer.issue(encoded(Image.fromarray(scene("astronaut")), "PNG"), output := io.BytesIO(), "Zoë", OTHER_KEY)
    suspect = sheet(issued.copies["Vet"], np.array(Image.open(output)))
    trace = newer.trace(suspect, [KEY, OTHER_KEY], other_ledgers=[issued.ledger, "newer.db"])
    assert places(trace) == {"Vet": ("chelsea.png", 0), "Zoë": ("-", 1)}
    assert {each.false_alarm for each in trace.recipients} == {(5 + 1) * 2 * 2**15 / 2**111}

    OTHER_KEY.save("newer.key")
    Path("leak.png").write_bytes(output.getvalue())
    words = f"trace leak.png --ledger {issued.ledger.path} --ledger newer.db --key my.key"
    assert "traced to Zoë" in command(f"{words} --key newer.key").out
    assert "newer.db was made with another key" in command(words).err


def test_an_inset_of_the_same_picture_is_a_leak_of_its_own(issued):
    suspect = issued.copies["Printer"].repeat(2, 0).repeat(2, 1)
    suspect[290:590, 440:890] = issued.copies["Agency"]
    regions = {each.name: each.region for each in issued.ledger.trace(suspect, KEY).recipients}
    sizes = [np.ptp(regions[name], axis=0) for name in ("Printer", "Agency")]
    assert np.abs(np.subtract(sizes, [(900, 600), SIZE])).max() < 30


def test_a_mixture_of_two_versions_is_in_one_place(issued, tmp_path, monkeypatch):
    other = sidemark.Ledger(tmp_path / "other.db")
    other.issue(encoded(Image.fromarray(scene()), "BMP"), output := io.BytesIO(), "Zoë", OTHER_KEY)
    monkeypatch.setattr(case.Case, "_read_blind", lambda *_: None)
    monkeypatch.setattr(case, "read_residual", lambda *_: None)
    mixture = compressed(np.mean([issued.copies["Printer"], Image.open(output)], axis=0))
    first, second = other.trace(mixture, [KEY, OTHER_KEY], other_ledgers=[issued.ledger]).recipients
    assert ({first.name, second.name}, first.region) == ({"Printer", "Zoë"}, second.region)


def test_a_very_long_picture_has_four_corners_and_its_search_ends(tmp_path):
    strip = np.hstack([photo(name, (2400, 64)) for name in ("coffee", "chelsea", "rocket", "astronaut")])
    ledger = sidemark.Ledger(tmp_path / "copies.db")
    ledger.issue(encoded(Image.fromarray(strip), "BMP"), output := io.BytesIO(), "A", KEY)
    (recipient,) = ledger.trace(output.getvalue(), KEY).recipients
    assert len(recipient.region) == 4
