"""Every job, on a ledger in a file and on one in PostgreSQL."""

import csv
import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sidemark
from credentials.chains import DESK, ROOT
from image.pictures import KEY, OTHER_KEY, photo
from sidemark._jobs.originals import packed_small
from sidemark._ledger import database
from sidemark._picture import Raster
from sidemark._tracing import Reference

pytestmark = pytest.mark.slow
TESTS = Path(__file__).parents[1]
IDENTITY = {"certificate": DESK.pem, "private_key": DESK.key_pem()}


def png(pixels):
    Image.fromarray(np.asarray(pixels)).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def written(job, source, *given, **more):
    job(source, file := io.BytesIO(), *given, KEY, **more)
    return file.getvalue()


def stripped(data):
    return png(Image.open(io.BytesIO(data)))


def names(trace):
    return sorted(each.name for each in trace.recipients)


COFFEE, CAT = png(photo("coffee", (360, 240))), png(photo("chelsea", (360, 240)))


def test_issuing_tracing_exporting_and_forgetting(place, tmp_path):
    ledger, people = sidemark.Ledger(place), ["Zoë 100%", "ann?", "Ann"]
    with pytest.raises(sidemark.FileError):
        ledger.summary()
    copies = [written(ledger.issue, COFFEE, name) for name in people]
    assert written(ledger.issue, COFFEE, people[0]) == copies[0]
    assert names(ledger.trace(copies[1], KEY)) == ["ann?"]
    mixed = np.mean([np.asarray(Image.open(io.BytesIO(each))) for each in copies[1:]], axis=0)
    assert names(ledger.trace(np.rint(mixed).astype(np.uint8), KEY)) == ["Ann", "ann?"]
    with pytest.raises(sidemark.InputError, match="another key"):
        ledger.trace(copies[0], OTHER_KEY)
    summary = ledger.summary()
    assert list(summary.by_recipient.items()) == [("Ann", 1), ("Zoë 100%", 1), ("ann?", 1)]
    assert (summary.originals, summary.version, summary.private, summary.size > 10**5) == (1, 3, True, True)
    assert ledger.export(tmp_path / "a.csv") == 3
    assert [row[0] for row in csv.reader((tmp_path / "a.csv").open(encoding="utf-8-sig"))][1:] == people
    assert ledger.forget(recipient="Ann") == 1
    assert ledger.trace(copies[2], KEY).verdict == "none"
    assert ledger.forget(original=COFFEE) == 2
    assert names(ledger.trace(written(ledger.issue, COFFEE, "Ann"), KEY)) == ["Ann"]


def test_signing_and_recovering(place):
    ledger = sidemark.Ledger(place)
    for file in (written(ledger.sign, COFFEE, **IDENTITY), written(ledger.issue, CAT, "Vet", **IDENTITY)):
        found = ledger.verify(stripped(file), KEY, trust=ROOT.pem)
        assert (found.credentials, found.vouched) == ("recovered", True)
    assert ledger.summary().signed == 2
    assert ledger.forget(original=COFFEE) == 1


def test_a_signed_picture_has_a_small_record_until_it_is_issued(place):
    noisy = photo("coffee", (1050, 1050)) + np.random.default_rng(0).normal(0, 12, (1050, 1050, 3))
    ledger, source = sidemark.Ledger(place), png(noisy.clip(0, 255).astype(np.uint8))
    written(ledger.sign, COFFEE, **IDENTITY)
    before = ledger.summary().size
    signed = np.array(Image.open(io.BytesIO(written(ledger.sign, source, **IDENTITY))))
    assert ledger.summary().size - before < 150_000 + 30_000 * ("://" in place)  # a server grows in steps
    assert ledger.verify(png(signed[40:900, 90:]), KEY).altered == ()
    signed[400:550, 400:550] = photo("chelsea", (150, 150))
    assert len(ledger.verify(png(signed), KEY).altered) == 1
    copy = Image.open(io.BytesIO(written(ledger.issue, source, "Press")))
    assert ledger.summary().size - before > 10**6
    assert names(ledger.trace(copy.crop((500, 400, 760, 660)), KEY)) == ["Press"]


def test_even_noise_has_a_small_record():
    noise = np.random.default_rng(0).integers(0, 2, (1024, 1024, 3), np.uint8) * np.uint8(255)
    assert len(packed_small(Reference.of(Raster(noise)), 1).png) <= 110_000


def test_several_hosts_begin_and_fill_one_ledger_at_once(place, tmp_path):
    (tmp_path / "a.png").write_bytes(COFFEE)
    KEY.save(tmp_path / "my.key")

    def host(number):
        words = f"issue a.png -o out{number} --key my.key --to Both --to Only{number} -j 1 --ledger".split()
        return subprocess.Popen([sys.executable, "-m", "sidemark", *words, place], cwd=tmp_path)

    assert [each.wait() for each in [host(number) for number in range(3)]] == [0] * 3
    summary = sidemark.Ledger(place).summary()
    assert (summary.originals, summary.by_recipient) == (1, {"Both": 3, "Only0": 1, "Only1": 1, "Only2": 1})
    assert len({(tmp_path / f"out{each}/Both/a.png").read_bytes() for each in range(3)}) == 1


def test_a_migration_is_all_or_nothing(place, monkeypatch):
    ledger, steps, addition = sidemark.Ledger(place), database.STEPS, "CREATE TABLE notes (words TEXT)"
    written(ledger.issue, COFFEE, "Press")
    monkeypatch.setattr(database, "STEPS", (*steps, (addition, "NOT SQL")))
    with pytest.raises(sidemark.FileError, match="syntax error"):
        ledger.summary()
    monkeypatch.setattr(database, "STEPS", (*steps, (addition,)))
    assert ledger.summary().copies == 1
    monkeypatch.setattr(database, "STEPS", steps)
    with pytest.raises(sidemark.FileError, match="version 4, which needs a newer"):
        ledger.summary()


@pytest.mark.parametrize(
    "sample", ["tracing/v1/copies.db", "credentials/v2/signed.db", "tracing/v3/copies.db"]
)
def test_a_stored_ledger_is_copied_whole(sample, place, tmp_path):
    old = sidemark.Ledger(shutil.copy(TESTS / sample, tmp_path / "old.db"))
    old.copy_to(place)
    sidemark.Ledger(place).copy_to(tmp_path / "back.db")

    def rows(path):
        with database.transaction(path, writes=False) as own:
            tables = [each for (each,) in own.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            return {each: sorted(own.execute(f"SELECT * FROM {each}"), key=repr) for each in tables}

    assert rows(tmp_path / "back.db") == {"lookups": []} | rows(old.path)
    assert any(rows(old.path).values())
    with pytest.raises(sidemark.InputError, match="is not empty"):
        old.copy_to(place)


def test_a_copied_ledger_traces_films_pages_and_held_marks_and_goes_on(place, tmp_path):
    sample = TESTS / "tracing/v3"
    sidemark.Ledger(shutil.copy(sample / "copies.db", tmp_path / "old.db")).copy_to(place)
    ledger = sidemark.Ledger(place)
    assert names(ledger.trace(sample / "carol.mp4", KEY)) == ["Carol"]
    assert names(ledger.trace(sample / "bob.jpg", KEY)) == ["Bob"]
    assert names(ledger.trace(sample / "cut.png", KEY)) == []
    from pdf.papers import document, saved, text
    from pdf.signable import SIGNS_PDF

    copy = written(
        ledger.issue, saved(document(text(1, 9), text(2, 9))), "Dana", **IDENTITY if SIGNS_PDF else {}
    )
    assert names(ledger.trace(copy, KEY)) == ["Dana"]
