"""A ledger of version 3 and its files, which every later Sidemark must open. Never remake these files."""

import shutil
from pathlib import Path

import pytest

import sidemark
from files.support import encoded, opened
from image.pictures import KEY
from sidemark._ledger import database
from tracing.scenes import query

SAMPLE = Path(__file__).with_name("v3")
EARLIER = {1: SAMPLE.with_name("v1") / "copies.db", 2: SAMPLE.parents[1] / "credentials/v2/signed.db"}


@pytest.fixture
def ledger(tmp_path):
    return sidemark.Ledger(shutil.copy(SAMPLE / "copies.db", tmp_path))  # a later version migrates it


def test_its_copies_are_traced(ledger):
    for name in ("Alice", "Bob"):
        assert [each.name for each in ledger.trace(SAMPLE / f"{name.lower()}.jpg", KEY).recipients] == [name]
    assert ledger.summary().by_original == {
        Path("/sample", name): 1 for name in ("film.mp4", "page.png", "photo.png")
    }


def test_its_film_is_traced_and_its_credentials_are_recovered(ledger):
    (found,) = ledger.trace(SAMPLE / "carol.mp4", KEY).recipients
    assert (found.name, found.span, found.original_span) == ("Carol", (0, 0.8), (0, 0.8))
    stripped = (SAMPLE / "carol.mp4").read_bytes().replace(b"uuid", b"free", 1)
    assert ledger.verify(stripped, KEY, trust=SAMPLE / "root.pem") == sidemark.Verification(
        "recovered", "identical", "Sample signer", trusted=True
    )


def test_the_mark_that_its_page_holds_names_nobody(ledger):
    trace = ledger.trace(SAMPLE / "cut.png", KEY)
    assert trace.verdict == "none"
    assert f"may have come with {Path('/sample/page.png')}" in trace.warnings[0]


def test_its_signed_copy_is_verified_and_recovered(ledger):
    data = (SAMPLE / "alice.jpg").read_bytes()
    for source, where in ((data, "embedded"), (encoded(opened(data), "PNG"), "recovered")):
        assert ledger.verify(source, KEY, trust=SAMPLE / "root.pem") == sidemark.Verification(
            where, "identical", "Sample signer", trusted=True, source_types=("digitalCapture",)
        )


@pytest.mark.parametrize("version", EARLIER)
def test_an_earlier_ledger_gets_its_tables_and_keeps_every_row(version, ledger, tmp_path):
    path = shutil.copy(EARLIER[version], tmp_path / "earlier.db")
    tables = [name for (name,) in query(path, "SELECT name FROM sqlite_master WHERE type = 'table'")]
    before = query(path, "PRAGMA user_version"), [query(path, f"SELECT * FROM {name}") for name in tables]
    assert sidemark.Ledger(path).summary().version == ledger.summary().version == len(database.STEPS)
    assert before == ([(version,)], [query(path, f"SELECT * FROM {name}") for name in tables])
    schema = "SELECT name, sql FROM sqlite_master ORDER BY name"
    assert query(path, schema) == query(ledger.path, schema)
