"""A ledger of version 1 and its copies, which every later Sidemark must trace. Never remake these files."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sidemark
from image.pictures import KEY, photo
from sidemark._jobs import case
from sidemark._jobs.originals import load_original
from sidemark._ledger import database
from sidemark._ledger.store import Store
from sidemark._tracing import signatures
from tracing.scenes import pixels, query, rounded

SAMPLE = Path(__file__).with_name("v1")


@pytest.fixture
def ledger(tmp_path):
    return sidemark.Ledger(shutil.copy(SAMPLE / "copies.db", tmp_path))  # a later version migrates it


@pytest.mark.parametrize(("file", "name", "size"), [("zoe.jpg", "Zoë", 8), ("archive.jpg", "Archive", 32)])
def test_its_copies_are_traced(ledger, file, name, size):
    trace = ledger.trace(SAMPLE / file, KEY)
    (recipient,) = trace.recipients
    assert (trace.verdict, trace.original) == ("traced", Path("/sample/coffee.png"))
    assert (recipient.name, len(recipient.payload), recipient.outputs) == (
        name,
        size,
        (Path("/sample", file),),
    )


def test_its_reference_features_and_frames_name_the_makers_of_a_cropped_mixture(ledger, monkeypatch):
    monkeypatch.setattr(case.Case, "_read_blind", lambda *_: None)
    mixture = rounded(pixels(SAMPLE / "zoe.jpg") / 2 + pixels(SAMPLE / "press.jpg") / 2)
    assert {each.name for each in ledger.trace(mixture[10:, 50:], KEY).recipients} == {"Zoë", "Press office"}


def test_its_signatures_are_those_that_a_search_computes(ledger):
    store = Store(ledger.path, KEY)
    stored, fresh = store.signatures()[1, 0], signatures(load_original(store, 1).reference.features)
    assert np.unpackbits(np.frombuffer(stored, np.uint8) ^ np.frombuffer(fresh, np.uint8)).mean() < 1e-3


def test_it_takes_new_copies(ledger, tmp_path):
    Image.fromarray(photo("chelsea", (150, 100))).save(tmp_path / "cat.png")
    ledger.issue(tmp_path / "cat.png", tmp_path / "copy.png", "Zoë", KEY)
    assert ledger.export(tmp_path / "copies.csv") == 4


def test_an_upgrade_keeps_every_row(ledger):
    tables = [name for (name,) in query(ledger.path, "SELECT name FROM sqlite_master WHERE type = 'table'")]
    before = [query(ledger.path, f"SELECT * FROM {name}") for name in tables]
    assert Store(ledger.path, KEY).signings_with_payload(b"none") == []
    assert query(ledger.path, "PRAGMA user_version") == [(len(database.STEPS),)]
    assert [query(ledger.path, f"SELECT * FROM {name}") for name in tables] == before


def test_it_traces_when_it_cannot_be_written(ledger):
    # SQLite only reads a file whose write version it does not know. Permissions would not stop root.
    data = bytearray(ledger.path.read_bytes())
    data[18] = 3
    ledger.path.write_bytes(data)
    assert ledger.trace(SAMPLE / "zoe.jpg", KEY).verdict == "traced"
    assert Store(ledger.path, KEY).signings_with_payload(b"none") == []
    with pytest.raises(sidemark.FileError, match="cannot write the ledger"):
        Store(ledger.path, KEY).check(create=True)
    assert ledger.path.read_bytes() == data
