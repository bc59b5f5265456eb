"""Says what a ledger holds, and erases from it. Neither needs the key."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .._errors import FileError, InputError
from .connection import Connection
from .database import rebuild, transaction
from .locations import Location
from .records import loaded_path, stored_path
from .schema import STEPS

_OF_MARKS = ("copies", "signed_copies", "inherited")
_OF_ORIGINALS = ("signings", "signatures", "reference_pictures", "screened", "passages")


@dataclass(frozen=True)
class Summary:
    """What a ledger holds."""

    originals: int
    recipients: int
    copies: int
    signed: int
    """Signed files, with the recipients' copies that are also signed."""
    first: str | None
    """When the first copy or signed file was recorded, in UTC and ISO 8601."""
    last: str | None
    by_recipient: dict[str, int]
    """Each recipient's number of copies."""
    by_original: dict[Path, int]
    """Each original's number of copies and signed files. Bytes and streams count as `Path("-")`."""
    size: int
    """Of the file or of the server's tables, in bytes."""
    version: int
    private: bool
    """Only its owner can read the file. On a server, no table is granted to all users."""


def summary_of(ledger: Location) -> Summary:
    with transaction(ledger, writes=False) as database:
        originals, recipients, copies, signings, signed_copies = (
            int(database.execute(f"SELECT count(*) FROM {table}").fetchone()[0])
            for table in ("originals", "recipients", "copies", "signings", "signed_copies")
        )
        first, last = database.execute(
            """SELECT min(time), max(time)
            FROM (SELECT time FROM copies UNION ALL SELECT time FROM signings) AS files"""
        ).fetchone()
        by_recipient = database.execute(
            """SELECT name, coalesce(n, 0) FROM recipients LEFT JOIN
            (SELECT recipient, count(*) AS n FROM copies JOIN marks ON marks.id = mark GROUP BY recipient)
            AS counts ON recipient = id ORDER BY name"""
        ).fetchall()
        by_original = Counter[Path]()
        for path, count in database.execute(
            """SELECT path, coalesce(n, 0) FROM originals LEFT JOIN (SELECT original, count(*) AS n FROM
            (SELECT original FROM copies JOIN marks ON marks.id = mark
            UNION ALL SELECT original FROM signings) AS files GROUP BY original) AS counts
            ON original = id ORDER BY path"""
        ):
            by_original[loaded_path(path)] += count
        size, is_private = database.size_and_privacy()
        return Summary(
            originals=originals,
            recipients=recipients,
            copies=copies,
            signed=signings + signed_copies,
            first=first,
            last=last,
            by_recipient=dict(by_recipient),
            by_original=dict(by_original),
            size=size,
            version=len(STEPS),
            private=is_private,
        )


def forget_recipient(ledger: Location, name: str) -> int:
    """Returns the number of copies that were erased."""

    def erase(database: Connection) -> int | None:
        if not (row := database.execute("SELECT id FROM recipients WHERE name = ?", (name,)).fetchone()):
            return None
        database.execute("DELETE FROM recipients WHERE id = ?", row)
        return _erase_marks(database, "recipient", row[0])

    return _forget(ledger, erase, f"recipient {name!r}")


def forget_original(
    ledger: Location, sha256: str | None, path: Path | None, prepare: Callable[[int], None]
) -> int:
    """The original with these bytes, or else the one that was at this path. Returns its number of files.

    `prepare` gets its number while it is still there.
    """
    with transaction(ledger, writes=False) as database:
        rows = database.execute("SELECT id FROM originals WHERE sha256 = ?", (sha256,)).fetchall()
        if not rows and path:
            rows = database.execute(
                # As typed too, since it may have been recorded on another kind of system.
                "SELECT id FROM originals WHERE path IN (?, ?)",
                (stored_path(path), os.fsencode(path.as_posix())),
            ).fetchall()
    if len(rows) > 1:
        raise InputError(
            f"{len(rows)} originals of the ledger {ledger} were at {path}; give the very file to forget"
        )
    for (number,) in rows:
        prepare(number)

    def erase(database: Connection) -> int | None:
        is_there = rows and database.execute("SELECT 1 FROM originals WHERE id = ?", rows[0]).fetchone()
        return _erase_original(database, *rows[0]) if is_there else None

    return _forget(ledger, erase, f"original {path}" if path else "original with these bytes")


def _forget(ledger: Location, erase: Callable[[Connection], int | None], what: str) -> int:
    with transaction(ledger, writes=False):
        pass  # a writer would make a ledger that is not there
    with transaction(ledger, writes=True) as database:
        count = erase(database)
        if database.has_table("lookups"):
            gone = " EXCEPT ".join(
                f"SELECT sha256 FROM {each}" for each in ("lookups", "signings", "signed_copies")
            )
            database.execute(f"DELETE FROM lookups WHERE sha256 IN ({gone})")
    # Also when nothing is found, which finishes the work of a run that was killed just here.
    try:
        rebuild(ledger)
    except FileError as error:
        raise FileError(
            f"{error}; traces of what was forgotten may be left in it, so run this again"
        ) from error
    if count is None:
        raise InputError(f"the ledger {ledger} has no {what}")
    return count


def _erase_marks(database: Connection, column: str, value: int) -> int:
    marks = f"SELECT id FROM marks WHERE {column} = ?"
    counts = [
        database.execute(f"DELETE FROM {table} WHERE mark IN ({marks})", (value,)).rowcount
        for table in _OF_MARKS
    ]
    database.execute(f"DELETE FROM marks WHERE {column} = ?", (value,))
    return counts[0]


def _erase_original(database: Connection, number: int) -> int:
    copies = _erase_marks(database, "original", number)
    database.execute(
        "DELETE FROM manifests WHERE signing IN (SELECT id FROM signings WHERE original = ?)", (number,)
    )
    counts = [
        database.execute(f"DELETE FROM {table} WHERE original = ?", (number,)).rowcount
        for table in _OF_ORIGINALS
    ]
    # Its copies still carry the marks that it held, and those must still name nobody.
    database.execute("UPDATE inherited SET holder = NULL WHERE holder = ?", (number,))
    database.execute("DELETE FROM originals WHERE id = ?", (number,))
    database.execute("INSERT INTO forgotten VALUES (?)", (number,))
    return copies + counts[0]
