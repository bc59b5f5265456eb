"""A ledger in an SQLite file: its versions, and transactions on it."""

from __future__ import annotations

import contextlib
import logging
import os
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import quote

from .._atomic import check_name, describe
from .._system import IS_WINDOWS, create, is_private, make_private
from .connection import Connection, LedgerError, Rows, Values
from .schema import Steps

_APPLICATION_ID = int.from_bytes(b"SdMk")
_log = logging.getLogger("sidemark")
_PATIENCE = 600  # seconds to wait for another process


class _FileConnection:
    in_order_of_writing = "copies.rowid"

    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self._path = database, path

    def execute(self, query: str, values: Values = ()) -> Rows:
        return self._database.execute(query, values)

    def executemany(self, query: str, rows: Iterable[Values]) -> None:
        self._database.executemany(query, rows)

    def stream(self, query: str) -> Iterator[Values]:
        return self._database.execute(query)

    def define(self, statement: str) -> None:
        self._database.execute(statement)

    def has_table(self, name: str) -> bool:
        return bool(self.execute("SELECT 1 FROM pragma_table_info(?)", (name,)).fetchone())

    def joined_as_hex(self, column: str) -> str:
        return f"group_concat(hex({column}), '')"

    def catch_up_numbers(self, table: str) -> None:
        """SQLite goes on from the highest number by itself."""

    def size_and_privacy(self) -> tuple[int, bool]:
        return self._path.stat().st_size, is_private(self._path)


@contextlib.contextmanager
def transaction(path: Path, steps: Steps, *, writes: bool) -> Iterator[Connection]:
    """Each has its own connection, so any number of threads and processes can share a ledger."""
    with _connection(path, writes) as database:
        database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
        if _version(database, path, steps, writes) < len(steps):
            _upgrade(database, path, steps, writes)
        with _private_journal(path) if writes else contextlib.nullcontext():
            yield _FileConnection(database, path)
        database.execute("COMMIT")


def rebuild(path: Path, _: Steps) -> None:
    """All or nothing. SQLite leaves old copies of rows in a page's unused space."""
    with _connection(path, True) as database, _private_journal(path):
        database.execute("VACUUM")


@contextlib.contextmanager
def _private_journal(path: Path) -> Iterator[None]:
    """On Windows, SQLite's journal would get the folder's permissions. An empty one counts as none."""
    if not (IS_WINDOWS and is_private(path)):
        yield
        return
    journal = Path(f"{path}-journal")
    with contextlib.suppress(OSError):
        os.close(create(journal, 0o600))
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # if SQLite has it open, it stays
            if not journal.stat().st_size:
                journal.unlink()


def _begin_privately(path: Path) -> None:
    """SQLite would leave it readable by all. On POSIX its journal takes the same permissions."""
    if not os.path.lexists(path):
        with contextlib.suppress(FileExistsError):  # another process came first
            os.close(create(path, 0o600))
    elif path.is_file() and not path.stat().st_size and not is_private(path):
        with contextlib.suppress(OSError):
            make_private(path)
        if not is_private(path):
            _log.warning("others can read the ledger %s, and its permissions cannot be changed", path)


@contextlib.contextmanager
def _connection(path: Path, writes: bool) -> Iterator[sqlite3.Connection]:
    check_name(path)
    try:
        if writes:
            _begin_privately(path)
        if not path.is_file():
            path.stat()
            raise LedgerError(f"{path} is not a Sidemark ledger: it is not a file")
        # Not as_uri(), which makes a host of a Windows share's server. SQLite refuses hosts.
        address = f"file:{quote(os.fsencode(path.absolute()), safe='')}?mode=rw"
        with contextlib.closing(
            sqlite3.connect(address, _PATIENCE, isolation_level=None, uri=True)
        ) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            # EXTRA also makes the journal's removal last, without which a power cut could undo a commit.
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("PRAGMA fullfsync = ON")  # macOS would leave a commit in the drive's cache
            database.execute("PRAGMA secure_delete = ON")
            yield database
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
            raise LedgerError(f"{path} is not a Sidemark ledger") from None
        raise LedgerError(
            f"cannot {'write' if writes else 'read'} the ledger {path}: {describe(error)}"
        ) from error


def _version(database: sqlite3.Connection, path: Path, steps: Steps, may_be_empty: bool) -> int:
    owner, version = (
        int(database.execute(f"PRAGMA {name}").fetchone()[0]) for name in ("application_id", "user_version")
    )
    if (owner, version) == (0, 0) and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        if may_be_empty:
            return 0
        raise LedgerError(f"the ledger {path} is empty: nothing has been issued or signed")
    if owner != _APPLICATION_ID or version < 1:
        raise LedgerError(f"{path} is not a Sidemark ledger")
    if version > len(steps):
        raise LedgerError(f"the ledger {path} has version {version}, which needs a newer Sidemark")
    return version


def _upgrade(database: sqlite3.Connection, path: Path, steps: Steps, writes: bool) -> None:
    """An old ledger that cannot be written is read with empty stand-ins for the tables that it lacks."""
    try:
        _migrate(database, path, steps, writes)
    except sqlite3.OperationalError as error:
        if writes or not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
            raise
        database.rollback()
        database.execute("PRAGMA temp_store = MEMORY")
        database.execute("BEGIN")
        for step in steps[_version(database, path, steps, False) :]:
            for statement in step:
                database.execute(statement.replace("CREATE TABLE", "CREATE TEMP TABLE", 1))


def _migrate(database: sqlite3.Connection, path: Path, steps: Steps, is_locked: bool) -> None:
    if not is_locked:
        database.execute("COMMIT")
        database.execute("BEGIN IMMEDIATE")
    for step in steps[_version(database, path, steps, True) :]:  # another process may have come first
        for statement in step:
            database.execute(statement)
    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {len(steps)}")
