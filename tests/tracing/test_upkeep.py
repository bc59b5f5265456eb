"""`show` and `forget`, and a ledger's privacy."""

import io
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

import sidemark
from batch.helpers import posix_only
from credentials.chains import DESK
from files.support import encoded, photo
from image.pictures import KEY
from sidemark._format.tables import tables_for
from sidemark._jobs.originals import load_original
from sidemark._ledger import Store, sqlite_file, upkeep
from system.permissions import is_owners_alone, let_others_read
from tracing.scenes import query

PACK = tables_for(KEY).packer.pack


@pytest.fixture
def spare(issued, tmp_path):
    return sidemark.Ledger(shutil.copy(issued.ledger.path, tmp_path / "copies.db"))


def test_a_summary_counts_what_was_issued(issued, spare, command):
    summary = spare.summary()
    assert (summary.originals, summary.recipients, summary.copies, summary.signed, summary.version) == (
        2,
        5,
        5,
        0,
        3,
    )
    assert summary.by_original == {issued.folder / "coffee.png": 4, issued.folder / "chelsea.png": 1}
    assert (summary.by_recipient, summary.size) == (
        dict.fromkeys(issued.copies, 1),
        spare.path.stat().st_size,
    )
    assert [(summary.first, summary.last)] == query(spare.path, "SELECT min(time), max(time) FROM copies")
    Path("my.key").unlink()
    lines = command("show --ledger copies.db").out.splitlines()
    assert lines[0].startswith("copies.db: 2 originals, 5 recipients, 5 copies, 0 signed files, from ")
    assert (len(lines), lines[-1]) == (8, "recipient Vet: 1 copy")
    assert json.loads(command("show --ledger copies.db --json").out)["by_recipient"] == summary.by_recipient


def with_many_recipients(ledger, monkeypatch):
    """As an SQLite that does not wipe what it frees would have left it, with pages that were split."""

    class Careless(sqlite3.Connection):
        def execute(self, statement, *values):
            return super().execute(statement.replace("secure_delete = ON", "secure_delete = OFF"), *values)

    connect, store = sqlite3.connect, Store(ledger.path, KEY)
    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", lambda *given, **more: connect(*given, **more, factory=Careless))
        copies = store.reserve(
            1, 8, [(f"Reader {number}!", Path(f"Reader {number}!.png")) for number in range(600)], PACK
        )
        store.confirm([(each, each.payload.hex() * 4) for each in copies])
    return copies


def test_a_forgotten_recipient_leaves_no_byte_and_the_others_are_traced(issued, spare, monkeypatch, command):
    copies = with_many_recipients(spare, monkeypatch)
    spare.issue(
        issued.folder / "coffee.png",
        "signed.jpg",
        "Printer",
        KEY,
        certificate=DESK.pem,
        private_key=DESK.key_pem(),
    )
    ((manifest, payload),) = query(
        spare.path, "SELECT store, payload FROM signed_copies JOIN marks ON marks.id = mark"
    )
    assert spare.forget(recipient="Reader 0!") == 1
    assert command("forget --ledger copies.db --recipient Printer") == (
        0,
        "copies.db: forgot Printer, with 2 files\n",
        "",
    )
    left, first = spare.path.read_bytes(), copies[0].payload
    gone = (
        b"Printer",
        b"printer",
        payload,
        PACK(payload),
        manifest[100:200],
        b"Reader 0!",
        b"Reader-0",
        first,
        first.hex().encode(),
    )
    assert ([each for each in gone if each in left], copies[1].payload in left) == ([], True)
    assert [path.name for path in Path().glob("copies.db*")] == ["copies.db"]
    trace = spare.trace(issued.copies["Printer"], KEY)
    assert (trace.verdict, trace.unknown_payload) == ("none", payload)
    assert spare.trace(issued.copies["Agency"], KEY).recipients[0].name == "Agency"


@pytest.mark.parametrize("by", ["path", "moved file", "bytes"])
def test_a_forgotten_original_leaves_no_byte(issued, spare, by, tmp_path):
    source = issued.folder / "coffee.png"
    spare.sign(source, tmp_path / "signed.jpg", KEY, certificate=DESK.pem, private_key=DESK.key_pem())
    path, packed = Store(spare.path, KEY).original(1)
    query(
        spare.path, "UPDATE originals SET sha256 = 'the file has changed since' WHERE id = 1"
    ) if by == "path" else None
    given = {
        "path": source,
        "moved file": shutil.copy(source, tmp_path / "moved.png"),
        "bytes": source.read_bytes(),
    }[by]
    assert spare.forget(original=given) == 5
    left = spare.path.read_bytes()
    pieces = [each[len(each) // 2 :][:24] for each in packed if isinstance(each, bytes) and each]
    assert [each for each in (*pieces, os.fsencode(path), b"Picture desk") if each in left] == []
    assert (
        spare.summary().originals,
        spare.summary().signed,
        query(spare.path, "PRAGMA foreign_key_check"),
    ) == (1, 0, [])
    assert spare.trace(issued.copies["Vet"], KEY).verdict == "traced"


def test_a_job_that_holds_a_forgotten_original_cannot_attach_marks_to_the_next(issued, spare):
    store = Store(spare.path, KEY)
    spare.forget(original=issued.folder / "chelsea.png")
    spare.issue(encoded(photo(), "PNG"), io.BytesIO(), "Next", KEY)
    for call in (
        lambda: store.reserve(2, 8, [("Late", Path("a.png"))], PACK),
        lambda: load_original(store, 2),
    ):
        with pytest.raises(sidemark.FileError, match="told to forget this picture"):
            call()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("forget --ledger copies.db --recipient Nobody", "has no recipient 'Nobody'"),
        ("forget --ledger copies.db --original my.key", "has no original my.key"),
        ("forget --ledger copies.db", "Give one --recipient or one --original"),
        ("forget --ledger copies.db --recipient Vet --recipient Agency", "Give one"),
        ("forget --ledger missing.db --recipient Vet", "no such file"),
        ("show --ledger my.key", "is not a Sidemark ledger"),
    ],
)
def test_a_mistake_erases_nothing(spare, command, words, cause):
    status, out, err = command(words)
    assert (status, out, err.count("\n"), cause in err) == (2, "", 1, True)
    assert (spare.summary().copies, Path("missing.db").exists()) == (5, False)


def test_a_second_run_finishes_a_forgetting_that_was_cut_short(spare, monkeypatch):
    copies = with_many_recipients(spare, monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr(upkeep, "rebuild", lambda _: None)
        for each in copies[:40]:
            spare.forget(recipient=each.recipient)
    assert any(each.recipient.encode() in spare.path.read_bytes() for each in copies[:40])
    with pytest.raises(sidemark.InputError, match="has no recipient"):
        spare.forget(recipient=copies[0].recipient)
    assert not any(each.recipient.encode() in spare.path.read_bytes() for each in copies[:40])


KILLED_STATUS = 9 if sys.platform == "win32" else -9
KILLED = """
import itertools, os, sqlite3, sys, sidemark
connect, steps = sqlite3.connect, itertools.count()
def watched(*given, **more):
    database = connect(*given, **more)
    database.execute("PRAGMA cache_size = 1")
    database.set_progress_handler(lambda: next(steps) == int(sys.argv[2]) and os.kill(os.getpid(), 9), 10)
    return database
sqlite3.connect = watched
sidemark.Ledger(sys.argv[1]).forget(original="/sample/coffee.png")
print(next(steps))
"""


@pytest.mark.slow
def test_a_kill_during_a_migration_or_a_forgetting_leaves_all_or_nothing(tmp_path):
    def run(step):
        path = shutil.copy(Path(__file__).with_name("v1") / "copies.db", tmp_path / f"{step}.db")
        return path, subprocess.run(
            [sys.executable, "-c", KILLED, path, str(step)], capture_output=True, check=False
        )

    steps, seen = int(run(-1)[1].stdout), set()
    for step in range(0, steps, steps // 12):
        path, outcome = run(step)
        summary = sidemark.Ledger(path).summary()
        assert (outcome.returncode, query(path, "PRAGMA integrity_check")) == (KILLED_STATUS, [("ok",)])
        seen.add((summary.originals, summary.copies))
    assert seen == {(1, 3), (0, 0)}


def test_a_ledger_begun_in_an_empty_file_is_private_and_show_tells_of_one_that_is_not(command):
    Path("new.db").touch()
    let_others_read("new.db")
    Store(Path("new.db"), KEY).check(create=True)
    assert (is_owners_alone("new.db"), command("show --ledger new.db").err) == (True, "")
    let_others_read("new.db")
    Store(Path("new.db"), KEY).check(create=True)
    assert not sqlite_file.is_private(Path("new.db")), "what the owner chose stays"
    assert "others can read new.db" in command("show --ledger new.db").err


@posix_only
@pytest.mark.slow
def test_a_name_that_the_locale_cannot_spell_gets_its_usual_folder(command):
    photo().save("a.png")
    Path("list.csv").write_text("name\nZoë\n", "utf-8")
    words = "issue a.png -o out --ledger copies.db --recipients list.csv -j1"
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run(
        [sys.executable, "-m", "sidemark", *words.split()], env=plain, check=True, capture_output=True
    )
    assert (
        [os.fsencode(each.name) for each in Path("out").iterdir()],
        "already done" in command(words).out,
    ) == (["Zoë".encode()], True)


def test_another_picture_that_was_at_the_same_path_is_kept(issued, spare):
    query(spare.path, "UPDATE originals SET path = CAST('/gone.png' AS BLOB)")
    with pytest.raises(sidemark.InputError, match=r"2 originals .* were at"):
        spare.forget(original="/gone.png")
    source = issued.folder / "coffee.png"
    query(spare.path, f"UPDATE originals SET path = x'{os.fsencode(source).hex()}'")
    assert (spare.forget(original=source), spare.summary().originals) == (4, 1)
