"""What only a ledger on a server can meet: passwords, lost connections and other people's tables."""

import json
import traceback
from urllib.parse import quote

import psycopg
import pytest

import sidemark
from image.pictures import KEY
from ledger.server import PASSWORD, query
from ledger.test_both_kinds import CAT, COFFEE, IDENTITY, names, written
from sidemark._cli import main
from sidemark._ledger import database, postgres, store

pytestmark = pytest.mark.slow
_TERMINATE = (
    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'sidemark'"
)


def test_a_restart_between_calls_is_not_noticed(server):
    ledger = sidemark.Ledger(server.new_database())
    copy = written(ledger.issue, COFFEE, "Press")
    server.stop()
    try:
        with pytest.raises(sidemark.FileError, match="cannot read the ledger postgresql://desk@/ledger"):
            ledger.summary()
    finally:
        server.start()
    assert names(ledger.trace(copy, KEY)) == ["Press"]
    assert query(server.address(), _TERMINATE)
    assert ledger.summary().copies == 1


def test_a_connection_that_is_lost_in_a_write_leaves_no_unrecorded_copy(server, tmp_path, monkeypatch):
    ledger, mark_for = sidemark.Ledger(server.new_database()), store._mark_for

    def cut_off(*given):
        mark = mark_for(*given)
        query(server.address(), _TERMINATE)
        return mark

    with monkeypatch.context() as patch:
        patch.setattr(store, "_mark_for", cut_off)
        with pytest.raises(sidemark.FileError, match="cannot write the ledger"):
            ledger.issue(COFFEE, tmp_path / "a.png", "Press", KEY)
    assert (list(tmp_path.iterdir()), ledger.summary().recipients) == ([], 0)
    ledger.issue(COFFEE, tmp_path / "a.png", "Press", KEY)
    assert names(ledger.trace(tmp_path / "a.png", KEY)) == ["Press"]


def test_the_commands_take_an_address_and_never_print_its_password(server, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIDEMARK_KEY_FILE", "my.key")
    KEY.save("my.key")
    written(sidemark.Ledger("old.db").issue, CAT, "Vet")
    (tmp_path / "a.png").write_bytes(COFFEE)
    address = server.new_database()
    assert main(["copy", "--ledger", "old.db", "--to", address]) == 0
    statuses = [
        main([*words.split(), "--ledger", address])
        for words in (
            "issue a.png -o out --to Press",
            "trace out/Press/a.png a.png -j 2",
            "verify a.png",
            "export -o a.csv",
            "forget --recipient Vet",
            "forget --recipient Nobody",
            "show --json",
        )
    ]
    assert statuses == [0, 1, 1, 0, 0, 2, 0]
    assert main(["show", address]) == main(["show", "--ledger", "old.db", address]) == 2
    out, err = capfd.readouterr()
    assert "traced to Press" in out
    assert json.loads(out.splitlines()[-1])["path"].startswith("postgresql://desk@/ledger")
    assert "tr0ub4dor" not in out + err + repr(sidemark.Ledger(address))


@pytest.mark.parametrize(
    "password",
    ["wrong-s3cret", "s3cret%zz", "one@s3cret", "s3cret/two", "s3cret?two", "s3cret two", "s3cret%ff"],
)
def test_a_wrong_or_malformed_password_is_not_repeated(server, password):
    addresses = (
        server.address().replace(quote(PASSWORD, safe=""), password),
        f"{server.address()}&password={password}",
    )
    for address in addresses:
        with pytest.raises(sidemark.SidemarkError) as caught:
            sidemark.Ledger(address).summary()
        assert "s3cret" not in "".join(traceback.format_exception(caught.value))
        assert "\n" not in str(caught.value)


def test_other_tables_are_left_alone_and_public_ones_are_noticed(server):
    address = server.new_database()
    query(address, "CREATE TABLE marks (student TEXT); CREATE SCHEMA own")
    with pytest.raises(sidemark.FileError, match="not a Sidemark ledger"):
        written(sidemark.Ledger(address).issue, COFFEE, "Press")
    ledger = sidemark.Ledger(f"{address}&options=-csearch_path%3Down")
    written(ledger.issue, COFFEE, "Press")
    query(address, "GRANT SELECT ON own.recipients TO PUBLIC")
    assert not ledger.summary().private


def test_forgetting_says_when_it_could_not_rewrite_and_a_reader_needs_few_rights(server, monkeypatch):
    owner = sidemark.Ledger(address := server.new_database())
    for name in ("Press", "Printer"):
        written(owner.issue, COFFEE, name)
    query(address, "CREATE ROLE clerk LOGIN PASSWORD 'a'; GRANT ALL ON ALL TABLES IN SCHEMA public TO clerk")
    clerk = sidemark.Ledger(f"{address}&user=clerk&password=a")
    written(clerk.sign, CAT, **IDENTITY)
    with pytest.raises(
        sidemark.FileError, match=r"only the owner .* traces of what was forgotten may be left"
    ):
        clerk.forget(recipient="Press")
    monkeypatch.setattr(postgres, "_PATIENCE", 0.3)
    with psycopg.connect(address) as backup:
        backup.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        with pytest.raises(sidemark.FileError, match="an older transaction"):
            owner.forget(recipient="Printer")
    monkeypatch.undo()
    file = "SELECT pg_read_binary_file(pg_relation_filepath('recipients'))"
    query(address, "CHECKPOINT")
    assert b"Printer" in query(address, file)[0][0]
    with pytest.raises(sidemark.InputError, match="has no recipient"):
        owner.forget(recipient="Printer")
    query(address, "CHECKPOINT")
    assert b"Printer" not in query(address, file)[0][0]


def test_a_missing_extra(monkeypatch):
    monkeypatch.setattr(database, "find_spec", lambda _: None)
    with pytest.raises(sidemark.MissingExtraError, match=r"sidemark\[postgres\]"):
        sidemark.Ledger("postgresql:///nowhere?host=/nowhere").summary()
