"""The ledger's file: privacy, versions, damage and export."""

import csv
import os
import shutil
from pathlib import Path

import pytest

import sidemark
from batch.helpers import KEY
from sidemark._ledger import database
from sidemark._ledger.store import Store
from system.permissions import is_owners_alone
from tracing.scenes import query, scene


@pytest.fixture
def spare(issued, tmp_path):
    name = "ab#c%20.db" if os.name == "nt" else "a?b#c%20.db"
    return sidemark.Ledger(shutil.copy(issued.ledger.path, tmp_path / name))


def test_it_is_one_private_file_without_the_key(issued):
    assert list(issued.folder.glob("copies.db*")) == [issued.ledger.path]
    assert is_owners_alone(issued.ledger.path)
    stored = issued.ledger.path.read_bytes()
    subkeys = [KEY._derive(purpose, 1) for purpose in ("tag", "cipher", "carriers", "ledger")]
    assert not any(secret in stored or secret.hex().encode() in stored for secret in (KEY._secret, *subkeys))


def test_a_recipient_keeps_one_payload_for_a_picture(issued, spare, tmp_path):
    report = spare.issue(issued.folder / "coffee.png", tmp_path / "new/again.jpg", " Printer ", KEY)
    (recipient,) = spare.trace(report.output, KEY).recipients
    assert set(recipient.outputs) == {issued.folder / "Printer.png", tmp_path / "new/again.jpg"}
    assert spare.issue(issued.folder / "coffee.png", report.output, "Printer", KEY) is None


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "cannot read the ledger .*: no such file"),
        (lambda path: path.write_bytes(b""), "nothing has been issued"),
        (lambda path: path.write_text("recipient,payload\n" * 20), "is not a Sidemark ledger"),
        (lambda path: query(path, "PRAGMA application_id = 7"), "is not a Sidemark ledger"),
        (lambda path: query(path, "PRAGMA user_version = 99"), "needs a newer Sidemark"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "malformed"),
        (lambda path: query(path, "UPDATE reference_pictures SET png = x'00'"), "is damaged"),
    ],
)
def test_a_bad_ledger_is_named_and_left_alone(spare, spoil, message):
    spoil(spare.path)
    before = spare.path.exists() and spare.path.read_bytes()
    with pytest.raises(sidemark.FileError, match=message):
        spare.trace(scene()[:40, :40], KEY)
    assert (spare.path.exists() and spare.path.read_bytes()) == before


def test_somebody_elses_database_is_not_taken_over(issued, tmp_path):
    query(tmp_path / "shop.db", "CREATE TABLE orders (id)")
    with pytest.raises(sidemark.FileError, match="is not a Sidemark ledger"):
        sidemark.Ledger(tmp_path / "shop.db").issue(
            issued.folder / "coffee.png", tmp_path / "a.png", "A", KEY
        )


def test_a_later_version_migrates_completely_or_not_at_all(spare, monkeypatch):
    steps, addition = database.STEPS, "CREATE TABLE notes (text)"
    monkeypatch.setattr(database, "STEPS", (*steps, (addition, "NOT SQL")))
    with pytest.raises(sidemark.FileError):
        Store(spare.path, KEY).check()
    assert query(spare.path, "PRAGMA user_version") == [(len(steps),)]
    monkeypatch.setattr(database, "STEPS", (*steps, (addition,)))
    assert Store(spare.path, KEY).mark_count() == 5
    assert query(spare.path, "SELECT * FROM pragma_user_version LEFT JOIN notes") == [(len(steps) + 1, None)]


def test_names_stay_text_in_the_export(spare, command):
    plain = ["Zoë", 'Smith, "J."', "two\nlines", "Studio 7", "李明"]
    acting = [
        "=1+1",
        "+44 20",
        "-x",
        "@SUM(A1)",
        "007",
        "1-2",
        "TRUE",
        "March 5",
        "\N{FULLWIDTH EQUALS SIGN}A1",
        "'q",
    ]
    copies = Store(spare.path, KEY).reserve(1, 8, [(name, Path("=a.png")) for name in plain + acting], bytes)
    assert command("export -o copies.csv --ledger", spare.path) == (0, "copies.csv: 20 copies\n", "")
    with Path("copies.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["recipient"] for row in rows[5:]] == plain + [f"'{name}" for name in acting]
    assert [row["payload"] for row in rows[5:]] == [f"0x{copy.payload.hex()}" for copy in copies]
    assert (len(rows[0]["output_sha256"]), rows[-1]["output_sha256"]) == (64, "")
    assert rows[-1]["output"] == str(Path("=a.png").absolute())
    assert "already exists" in command("export -o copies.csv --ledger", spare.path).err
    assert "it is the ledger" in command("export --force -o", spare.path, "--ledger", spare.path).err
