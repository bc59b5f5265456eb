"""The ledger's SQLite file: its versions, and transactions on it. docs/ledger.md describes the tables."""

from __future__ import annotations

import contextlib
import logging
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from .._atomic import describe
from .._errors import FileError

_APPLICATION_ID = int.from_bytes(b"SdMk")
_log = logging.getLogger("sidemark")
_PATIENCE = 600  # seconds to wait for another process

# Step n takes a ledger from version n - 1 to n. An empty file is version 0. A released step never changes.
STEPS: tuple[tuple[str, ...], ...] = (
    (
        "CREATE TABLE key_check (salt BLOB NOT NULL, tag BLOB NOT NULL)",
        """CREATE TABLE originals (
            id INTEGER PRIMARY KEY, sha256 TEXT NOT NULL UNIQUE, path BLOB NOT NULL,
            width INTEGER NOT NULL, height INTEGER NOT NULL, orientation INTEGER NOT NULL
        )""",
        # Apart from the large blobs, so that a search through all originals reads little.
        "CREATE TABLE signatures (original INTEGER PRIMARY KEY REFERENCES originals, bits BLOB NOT NULL)",
        """CREATE TABLE reference_pictures (
            original INTEGER PRIMARY KEY REFERENCES originals, reduction INTEGER NOT NULL,
            pixel_digest BLOB NOT NULL, points BLOB NOT NULL, descriptors BLOB NOT NULL, png BLOB NOT NULL
        )""",
        """CREATE TABLE recipients (
            id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE,
            folder TEXT NOT NULL, folded_folder TEXT NOT NULL UNIQUE
        )""",
        """CREATE TABLE marks (
            id INTEGER PRIMARY KEY,
            original INTEGER NOT NULL REFERENCES originals, recipient INTEGER NOT NULL REFERENCES recipients,
            size INTEGER NOT NULL, payload BLOB NOT NULL UNIQUE, frame BLOB NOT NULL,
            UNIQUE (original, size, recipient)
        )""",
        "CREATE INDEX frames ON marks (original, size, frame)",
        """CREATE TABLE copies (
            mark INTEGER NOT NULL REFERENCES marks, output BLOB NOT NULL, time TEXT NOT NULL, sha256 TEXT,
            PRIMARY KEY (mark, output)
        )""",
    ),
    (
        """CREATE TABLE signings (
            id INTEGER PRIMARY KEY, original INTEGER NOT NULL REFERENCES originals,
            payload BLOB NOT NULL UNIQUE, output BLOB NOT NULL, sha256 TEXT NOT NULL UNIQUE,
            pixel_digest BLOB NOT NULL, rendering BLOB NOT NULL, time TEXT NOT NULL
        )""",
        "CREATE TABLE manifests (signing INTEGER PRIMARY KEY REFERENCES signings, store BLOB NOT NULL)",
    ),
    (
        """CREATE TABLE signed_copies (
            id INTEGER PRIMARY KEY, mark INTEGER NOT NULL REFERENCES marks, output BLOB NOT NULL,
            sha256 TEXT NOT NULL UNIQUE, pixel_digest BLOB NOT NULL, rendering BLOB NOT NULL,
            time TEXT NOT NULL, store BLOB NOT NULL, UNIQUE (mark, id)
        )""",
        "CREATE TABLE screened (original INTEGER PRIMARY KEY REFERENCES originals)",
        """CREATE TABLE inherited (
            id INTEGER PRIMARY KEY, mark INTEGER NOT NULL REFERENCES marks,
            holder INTEGER REFERENCES originals, orientation INTEGER NOT NULL, detail REAL NOT NULL,
            corners BLOB NOT NULL, UNIQUE (mark, id)
        )""",
        "CREATE TABLE forgotten (original INTEGER PRIMARY KEY)",
        """CREATE TABLE passages (
            original INTEGER NOT NULL REFERENCES originals, number INTEGER NOT NULL, course BLOB NOT NULL,
            thumbnails BLOB NOT NULL, signatures BLOB NOT NULL, frames BLOB NOT NULL,
            PRIMARY KEY (original, number)
        )""",
    ),
)


@contextlib.contextmanager
def transaction(path: Path, *, writes: bool) -> Iterator[sqlite3.Connection]:
    """All or nothing, on a ledger of the present version. Only a writer makes a ledger that is not there.

    Each transaction has its own connection, so any number of threads and processes can share a ledger.
    """
    with _connection(path, writes) as database:
        database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
        if _version(database, path, writes) < len(STEPS):
            _upgrade(database, path, writes)
        yield database
        database.execute("COMMIT")


def rebuild(path: Path) -> None:
    """Writes the file anew, all or nothing. SQLite leaves old copies of rows in a page's unused space."""
    with _connection(path, True) as database:
        database.execute("VACUUM")


def is_private(path: Path) -> bool:
    return os.name != "posix" or not path.stat().st_mode & 0o077


def _begin_privately(path: Path) -> None:
    """SQLite would leave it readable by all. Its journal takes the same permissions."""
    if not os.path.lexists(path):
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600))
    elif path.is_file() and not path.stat().st_size and not is_private(path):
        with contextlib.suppress(OSError):
            path.chmod(0o600)
        if not is_private(path):
            _log.warning("others can read the ledger %s, and its permissions cannot be changed", path)


@contextlib.contextmanager
def _connection(path: Path, writes: bool) -> Iterator[sqlite3.Connection]:
    try:
        if writes:
            _begin_privately(path)
        if not path.is_file():
            path.stat()
            raise FileError(f"{path} is not a Sidemark ledger: it is not a file")
        address = f"{path.absolute().as_uri()}?mode=rw"
        with contextlib.closing(
            sqlite3.connect(address, _PATIENCE, isolation_level=None, uri=True)
        ) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            # EXTRA also makes the journal's removal last, without which a power cut could undo a commit.
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("PRAGMA secure_delete = ON")
            yield database
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
            raise FileError(f"{path} is not a Sidemark ledger") from None
        raise FileError(
            f"cannot {'write' if writes else 'read'} the ledger {path}: {describe(error)}"
        ) from error


def _version(database: sqlite3.Connection, path: Path, may_be_empty: bool) -> int:
    owner, version = (
        int(database.execute(f"PRAGMA {name}").fetchone()[0]) for name in ("application_id", "user_version")
    )
    if (owner, version) == (0, 0) and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        if may_be_empty:
            return 0
        raise FileError(f"the ledger {path} is empty: nothing has been issued or signed")
    if owner != _APPLICATION_ID or version < 1:
        raise FileError(f"{path} is not a Sidemark ledger")
    if version > len(STEPS):
        raise FileError(f"the ledger {path} has version {version}, which needs a newer Sidemark")
    return version


def _upgrade(database: sqlite3.Connection, path: Path, writes: bool) -> None:
    """An old ledger that cannot be written is read with empty stand-ins for the tables that it lacks."""
    try:
        _migrate(database, path, writes)
    except sqlite3.OperationalError as error:
        if writes or not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
            raise
        database.rollback()
        database.execute("PRAGMA temp_store = MEMORY")
        database.execute("BEGIN")
        for step in STEPS[_version(database, path, False) :]:
            for statement in step:
                database.execute(statement.replace("CREATE TABLE", "CREATE TEMP TABLE", 1))


def _migrate(database: sqlite3.Connection, path: Path, is_locked: bool) -> None:
    if not is_locked:
        database.execute("COMMIT")
        database.execute("BEGIN IMMEDIATE")
    for step in STEPS[_version(database, path, True) :]:  # another process may have come first
        for statement in step:
            database.execute(statement)
    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {len(STEPS)}")
