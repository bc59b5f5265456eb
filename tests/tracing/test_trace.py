"""Verdicts."""

import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import sidemark
from image.pictures import KEY, OTHER_KEY, photo
from sidemark import edits
from sidemark._jobs import case
from sidemark._reading.reader import Reader
from tracing.scenes import NAMES, compressed, pixels, rounded, scene

pytestmark = pytest.mark.slow


def named(trace):
    return trace.verdict, {each.name: each.how for each in trace.recipients}


@pytest.fixture
def no_blind_read(monkeypatch):
    monkeypatch.setattr(case.Case, "_read_blind", lambda *_: None)


def test_a_copy_is_traced_with_all_that_is_known_of_it(issued):
    trace = issued.ledger.trace(issued.folder / "Printer.png", KEY)
    (recipient,) = trace.recipients
    assert named(trace) == ("traced", {"Printer": "read"})
    assert recipient.payload == sidemark.extract_file(issued.folder / "Printer.png", KEY).payload
    assert (recipient.outputs, trace.original) == (
        (issued.folder / "Printer.png",),
        issued.folder / "coffee.png",
    )
    assert recipient.false_alarm == 5 * 2 * 2**15 / 2**111


@pytest.mark.usefixtures("no_blind_read")
@pytest.mark.parametrize("edit", ["negative", "mirror", "grey"])
def test_the_original_alone_finds_the_mark(issued, edit):
    suspect = edits.apply(edit, edits.apply("crop50", issued.copies["Agency"]))
    assert named(issued.ledger.trace(suspect, KEY)) == ("traced", {"Agency": "read"})


def test_colluders_are_all_named_and_the_other_recipient_is_not(issued):
    trace = issued.ledger.trace(compressed(np.mean([issued.copies[name] for name in NAMES[:3]], axis=0)), KEY)
    assert (trace.verdict, {each.name for each in trace.recipients}) == ("traced", set(NAMES[:3]))
    assert all(0 < each.false_alarm < 1e-6 for each in trace.recipients)


def test_a_mark_too_faint_to_decode_is_scored(issued):
    faint = scene() + 0.13 * (issued.copies["Archive"] - scene().astype(float))
    noisy = rounded(faint + np.random.default_rng(0).normal(0, 12, faint.shape))
    assert named(issued.ledger.trace(noisy, KEY)) == ("traced", {"Archive": "scored"})


@pytest.mark.usefixtures("no_blind_read")
def test_a_thumbnail_scores_higher_under_its_own_weighting(issued, monkeypatch):
    monkeypatch.setattr(case, "read_residual", lambda *_: None)
    thumbnails = [compressed(Image.fromarray(issued.copies[name]).resize((180, 120))) for name in NAMES]

    def chances():
        return [issued.ledger.trace(each, KEY).recipients[0].false_alarm for each in thumbnails]

    own = chances()
    monkeypatch.setattr("sidemark._tracing.scoring._THUMBNAIL_PITCH", 0)
    assert np.log10(np.divide(chances(), own)).mean() > 0.5


@pytest.mark.parametrize("target", ["chelsea", "astronaut", "astronaut with a piece of the original"])
def test_a_mark_on_another_picture_is_copied(issued, target):
    forgery = rounded(scene(target.split()[0]) + 1.5 * (issued.copies["Printer"] - scene().astype(float)))
    if "piece" in target:
        forgery[:90, :130] = scene()[60:150, 150:280]
    trace = issued.ledger.trace(forgery, KEY)
    assert (named(trace), trace.original.name) == (("copied", {"Printer": "read"}), "coffee.png")


def test_a_piece_with_no_features_is_not_called_copied(tmp_path):
    picture = np.full((400, 600, 3), (110, 150, 200), np.uint8)
    picture[300:] = photo()[200:300]
    Image.fromarray(picture).save(tmp_path / "sky.png")
    ledger = sidemark.Ledger(tmp_path / "copies.db")
    ledger.issue(tmp_path / "sky.png", tmp_path / "copy.png", "Press", KEY)
    assert named(ledger.trace(pixels(tmp_path / "copy.png")[10:260, 200:560], KEY)) == (
        "traced",
        {"Press": "read"},
    )


def test_nobody_is_named_for_an_original_a_stranger_or_another_ledgers_copy(issued):
    original = issued.ledger.trace(compressed(scene()), KEY)
    assert (named(original), original.original.name) == (("none", {}), "coffee.png")
    assert issued.ledger.trace(photo("astronaut", (160, 160)), KEY) == sidemark.Trace("none")
    foreign = issued.ledger.trace(sidemark.embed(scene(), "order-81", KEY), KEY)
    assert (named(foreign), foreign.unknown_payload) == (("none", {}), b"order-81")


@pytest.mark.usefixtures("no_blind_read")
def test_versions_of_one_picture_and_turned_originals_among_many(issued, tmp_path):
    """Enough originals for a shortlist. One is stored on its side, and its copy's format has no such tag."""
    ledger = sidemark.Ledger(shutil.copy(issued.ledger.path, tmp_path))
    Image.fromarray(compressed(scene(), 95)).save(tmp_path / "again.png")
    ledger.issue(tmp_path / "again.png", tmp_path / "late.png", "Latecomer", KEY, colluders=7)
    exif = Image.Exif()
    exif[0x112] = 6
    Image.fromarray(photo("astronaut", (300, 240))).save(tmp_path / "turned.png", exif=exif)
    ledger.issue(tmp_path / "turned.png", tmp_path / "upright.bmp", "Upright", KEY)
    for suspect, name in (
        (tmp_path / "late.png", "Latecomer"),
        (issued.copies["Agency"], "Agency"),
        (tmp_path / "upright.bmp", "Upright"),
    ):
        assert named(ledger.trace(suspect, KEY)) == ("traced", {name: "read"})


def test_the_command(issued, command, monkeypatch):
    trace = f"trace --ledger {issued.ledger.path} -j1"
    copy = issued.folder / "Vet.png"
    assert command(trace, copy) == (0, f"{copy}: traced to Vet (read, false alarm 1e-28)\n", "")

    status, out, err = command(f"{trace} --json", copy, issued.folder / "chelsea.png", "my.key")
    traced, clean, broken = map(json.loads, out.splitlines())
    assert (status, err.count("\n"), traced.keys()) == (2, 1, broken.keys())
    assert [each["verdict"] for each in (traced, clean, broken)] == ["traced", "none", None]
    assert traced["recipients"][0].items() >= {"name": "Vet", "how": "read", "outputs": [str(copy)]}.items()

    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO((issued.folder / "chelsea.png").read_bytes()))
    )
    assert command(f"{trace} -")[:2] == (
        1,
        f"-: none: it shows {issued.folder / 'chelsea.png'}, but nobody's mark\n",
    )


@pytest.mark.usefixtures("no_blind_read")
def test_an_original_is_known_by_its_bytes_or_its_looks(issued, tmp_path):
    Image.fromarray(scene("chelsea")).save(tmp_path / "same.jpg")
    Image.fromarray(photo("astronaut", (160, 160))).save(tmp_path / "other.png")
    suspect = issued.copies["Vet"]
    assert issued.ledger.trace(suspect, KEY, original=tmp_path / "same.jpg").verdict == "traced"
    assert issued.ledger.trace(suspect, KEY, original=issued.folder / "coffee.png").verdict == "none"
    with pytest.raises(sidemark.InputError, match="has no copies of"):
        issued.ledger.trace(suspect, KEY, original=tmp_path / "other.png")


def test_a_wrong_key_is_an_error(issued, tmp_path):
    with pytest.raises(sidemark.InputError, match="was made with another key"):
        issued.ledger.trace(scene(), OTHER_KEY)
    with pytest.raises(sidemark.InputError, match="was made with another key"):
        issued.ledger.issue(issued.folder / "coffee.png", tmp_path / "copy.png", "Press", OTHER_KEY)


def test_opencv_is_loaded_only_for_tracing():
    code = "import sys, sidemark._cli.app; from sidemark import *; sys.exit('cv2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_without_opencv_the_error_names_the_extra(issued, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "cv2", None)
    copy = issued.folder / "Vet.png"
    for call in (
        lambda: issued.ledger.trace(copy, KEY),
        lambda: issued.ledger.issue(copy, tmp_path / "out.png", "Press", KEY),
        lambda: sidemark.extract(issued.copies["Vet"], KEY, original=scene()),
        lambda: sidemark.extract_batch(copy, KEY, original=copy),
    ):
        with pytest.raises(sidemark.MissingExtraError, match=r"sidemark\[trace\]"):
            call()
    assert issued.ledger.export(tmp_path / "copies.csv") == 5


@pytest.mark.parametrize("edit", ["thumb200", "square150"])
def test_a_thumbnail_is_traced_by_the_coarse_layer(tmp_path, edit, monkeypatch):
    """The mark's own geometry must lead to the original, since a smooth picture has no features."""
    monkeypatch.setattr(case.Case, "_examine", lambda *_: None)
    monkeypatch.setattr("sidemark._reading.reader.locate", lambda *_: ())
    Image.fromarray(photo("chelsea", (2000, 800))).save(tmp_path / "in.bmp")
    with sidemark.Ledger(tmp_path / "copies.db") as ledger:
        ledger.issue(tmp_path / "in.bmp", tmp_path / "out.bmp", "Printer", KEY)
        trace = ledger.trace(edits.apply(edit, pixels(tmp_path / "out.bmp")), KEY)
    assert named(trace) == ("traced", {"Printer": "read"})


def test_a_mark_that_only_the_deep_search_finds_is_still_reported(issued, monkeypatch):
    foreign = sidemark.embed(scene("astronaut"), "order-81", KEY)
    monkeypatch.setattr(Reader, "first", lambda *_: None)
    assert issued.ledger.trace(foreign, KEY).unknown_payload == b"order-81"


def test_a_damaged_file_with_no_mark_is_an_error_and_not_a_verdict(issued):
    Image.fromarray(scene("astronaut")).save(file := io.BytesIO(), "JPEG")
    with pytest.raises(sidemark.FileError, match="cannot decode JPEG"):
        issued.ledger.trace(file.getvalue()[:9000], KEY)
