"""What a ledger records, and the questions that it answers."""

from __future__ import annotations

import contextlib
import datetime
import hmac
import os
import secrets
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import FileError, InputError
from .._keys import Key
from .database import transaction
from .names import folded, folder_names

_SUBKEY_VERSION = 1


class Packed(NamedTuple):
    """An original as the ledger stores it. It is made in a worker, and is cheap to send from there."""

    width: int
    height: int
    orientation: int
    signatures: bytes
    reduction: int
    pixel_digest: bytes
    points: bytes
    descriptors: bytes
    png: bytes


class Reserved(NamedTuple):
    """A copy that the ledger knows of, whether or not it has been written."""

    mark: int
    recipient: str
    payload: bytes
    output: Path
    sha256: str | None  # of the output, once it was written


class Mark(NamedTuple):
    original: int
    recipient: str
    payload: bytes
    message: bytes
    issued: str
    outputs: tuple[Path, ...]


class Signing(NamedTuple):
    """A signed file. The digests are those of that file, so its pixels include the mark."""

    original: int
    payload: bytes
    output: Path
    sha256: str
    pixel_digest: bytes
    rendering: bytes
    manifests: bytes  # the C2PA manifest store


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _stored(path: Path) -> bytes:
    return os.fsencode(os.path.abspath(path))  # noqa: PTH100 (links stay as the user knows them)


def _path(stored: bytes) -> Path:
    return Path(os.fsdecode(stored))


@dataclass(frozen=True)
class Store:
    """A ledger under one key. It holds nothing open, so it can be sent to other processes."""

    path: Path
    key: Key

    @contextlib.contextmanager
    def _open(self, *, writes: bool = False) -> Iterator[sqlite3.Connection]:
        with transaction(self.path, writes=writes) as database:
            secret = self.key._derive("ledger", _SUBKEY_VERSION)
            if check := database.execute("SELECT salt, tag FROM key_check").fetchone():
                if not hmac.compare_digest(hmac.digest(secret, check[0], "sha256"), check[1]):
                    raise InputError(f"the ledger {self.path} was made with another key")
            elif writes:
                salt = secrets.token_bytes(16)
                database.execute(
                    "INSERT INTO key_check VALUES (?, ?)", (salt, hmac.digest(secret, salt, "sha256"))
                )
            yield database

    def check(self, *, create: bool = False) -> None:
        """Raises unless this is a ledger, and this its key."""
        with self._open(writes=create):
            pass

    def original_with(self, sha256: str | None) -> int | None:
        with self._open() as database:
            row = database.execute("SELECT id FROM originals WHERE sha256 = ?", (sha256,)).fetchone()
        return int(row[0]) if row else None

    def add_original(self, sha256: str, path: Path, packed: Packed) -> int:
        with self._open(writes=True) as database:
            added = database.execute(
                "INSERT OR IGNORE INTO originals VALUES (NULL, ?, ?, ?, ?, ?)",
                (sha256, _stored(path), *packed[:3]),
            ).rowcount
            (number,) = database.execute("SELECT id FROM originals WHERE sha256 = ?", (sha256,)).fetchone()
            if added:
                database.execute("INSERT INTO signatures VALUES (?, ?)", (number, packed.signatures))
                database.execute(
                    "INSERT INTO reference_pictures VALUES (?, ?, ?, ?, ?, ?)", (number, *packed[4:])
                )
        return int(number)

    def folders(self, names: Iterable[str]) -> list[str]:
        """Each recipient's own folder, which stays theirs."""
        with self._open(writes=True) as database:
            return [_recipient(database, name)[1] for name in names]

    def reserve(
        self, original: int, size: int, copies: Sequence[tuple[str, Path]], pack: Callable[[bytes], bytes]
    ) -> list[Reserved]:
        """Records copies, given as recipient and output, before they exist.

        A recipient keeps one payload for an original. With two, they could average their own copies.
        `pack` gives a payload's message. It is stored, since making them all would slow every trace.
        """
        now = _now()
        reserved = []
        with self._open(writes=True) as database:
            for name, output in copies:
                mark, payload = _mark_for(database, pack, original, _recipient(database, name)[0], size)
                place = mark, _stored(output)
                database.execute("INSERT OR IGNORE INTO copies VALUES (?, ?, ?, NULL)", (*place, now))
                (sha256,) = database.execute(
                    "SELECT sha256 FROM copies WHERE mark = ? AND output = ?", place
                ).fetchone()
                reserved.append(Reserved(mark, name, payload, output, sha256))
        return reserved

    def confirm(self, written: Sequence[tuple[Reserved, str]]) -> None:
        """Records the digests of outputs."""
        if written:
            with self._open(writes=True) as database:
                database.executemany(
                    "UPDATE copies SET sha256 = ? WHERE mark = ? AND output = ?",
                    [(sha256, copy.mark, _stored(copy.output)) for copy, sha256 in written],
                )

    def signatures(self) -> dict[int, bytes]:
        """Of the originals that a trace searches. Those that were only signed would crowd its shortlist."""
        with self._open() as database:
            return dict(
                database.execute(
                    """SELECT original, bits FROM signatures
                    WHERE original NOT IN (SELECT original FROM signings)
                    OR EXISTS (SELECT 1 FROM marks WHERE marks.original = signatures.original)
                    ORDER BY original"""
                )
            )

    def original(self, number: int) -> tuple[Path, Packed]:
        with self._open() as database:
            row = database.execute(
                """SELECT path, width, height, orientation, bits,
                reduction, pixel_digest, points, descriptors, png
                FROM originals JOIN reference_pictures r ON r.original = id
                JOIN signatures s ON s.original = id WHERE id = ?""",
                (number,),
            ).fetchone()
        if row is None:
            raise self.damaged(f"original {number} cannot be read")
        return _path(row[0]), Packed(*row[1:])

    def damaged(self, how: str) -> FileError:
        return FileError(f"the ledger {self.path} is damaged: {how}")

    def messages(self, original: int) -> dict[int, NDArray[np.uint8]]:
        """A row for every message that was issued for an original, by the size of its payload."""
        with self._open() as database:
            groups = database.execute(
                """SELECT size, count(*), group_concat(hex(frame), '') FROM marks
                WHERE original = ? GROUP BY size""",
                (original,),
            ).fetchall()
        return {
            size: np.frombuffer(bytes.fromhex(digits), np.uint8).reshape(count, -1)
            for size, count, digits in groups
        }

    def mark_count(self) -> int:
        with self._open() as database:
            return int(database.execute("SELECT count(*) FROM marks").fetchone()[0])

    def mark_with_payload(self, payload: bytes) -> Mark | None:
        return self._mark("payload = ?", payload)

    def mark_with_message(self, original: int, size: int, message: bytes) -> Mark:
        mark = self._mark("original = ? AND size = ? AND frame = ?", original, size, message)
        if mark is None:
            raise self.damaged("a mark has no recipient")
        return mark

    def _mark(self, condition: str, *values: object) -> Mark | None:
        with self._open() as database:
            rows = database.execute(
                f"""SELECT original, name, payload, frame, time, output
                FROM marks JOIN recipients ON recipients.id = recipient JOIN copies ON mark = marks.id
                WHERE {condition} ORDER BY time""",
                values,
            ).fetchall()
        return Mark._make((*rows[0][:5], tuple(_path(row[5]) for row in rows))) if rows else None

    def add_signing(self, signing: Signing) -> None:
        """Records a signed file before it exists."""
        with self._open(writes=True) as database:
            number = database.execute(
                "INSERT INTO signings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                (*signing[:2], _stored(signing.output), *signing[3:6], _now()),
            ).lastrowid
            database.execute("INSERT INTO manifests VALUES (?, ?)", (number, signing.manifests))

    def signing_with_payload(self, payload: bytes) -> Signing | None:
        return self._signing("payload", payload)

    def signing_of_file(self, sha256: str) -> Signing | None:
        return self._signing("sha256", sha256)

    def _signing(self, column: str, value: object) -> Signing | None:
        with self._open() as database:
            row = database.execute(
                f"""SELECT original, payload, output, sha256, pixel_digest, rendering, store
                FROM signings JOIN manifests ON signing = id WHERE {column} = ?""",
                (value,),
            ).fetchone()
        return Signing._make((*row[:2], _path(row[2]), *row[3:])) if row else None


def _mark_for(
    database: sqlite3.Connection, pack: Callable[[bytes], bytes], *identity: int
) -> tuple[int, bytes]:
    query = "SELECT id, payload FROM marks WHERE original = ? AND recipient = ? AND size = ?"
    while not (row := database.execute(query, identity).fetchone()):
        payload = secrets.token_bytes(identity[-1])
        database.execute(
            "INSERT OR IGNORE INTO marks VALUES (NULL, ?, ?, ?, ?, ?)", (*identity, payload, pack(payload))
        )
    return row[0], row[1]


def _recipient(database: sqlite3.Connection, name: str) -> tuple[int, str]:
    folders = folder_names(name)
    while not (
        row := database.execute("SELECT id, folder FROM recipients WHERE name = ?", (name,)).fetchone()
    ):
        folder = next(folders)
        database.execute(
            "INSERT OR IGNORE INTO recipients VALUES (NULL, ?, ?, ?)", (name, folder, folded(folder))
        )
    return row[0], row[1]
