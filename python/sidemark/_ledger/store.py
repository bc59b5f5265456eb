"""What a ledger records, and the questions that it answers."""

from __future__ import annotations

import contextlib
import hmac
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._keys import Key
from .connection import Connection, LedgerError
from .database import transaction
from .locations import Location, identity_of
from .names import folded, folder_names, spelled_for_disk
from .passages import passages_in
from .records import Inherited, Mark, Packed, Reserved, Signing, loaded_path, stored_path, utc_now
from .schema import LOOKUPS

_SUBKEY_VERSION = 1
_JPEG = b"\xff\xd8"
_HAS_PASSAGES = "EXISTS (SELECT 1 FROM passages WHERE passages.original = signatures.original)"
_IS_ISSUED = "original IN (SELECT original FROM marks)"  # which passes over no signed picture
_SIGNED_FIELDS = "output, sha256, pixel_digest, rendering, time"
_INDEXED_AT_ONCE = 500
_IS_PAGE = "length(course) = 0"  # of a passage

Signatures = dict[tuple[int, int], bytes]  # by original, and by page or else 0


@dataclass(frozen=True)
class Store:
    """A ledger under one key. It holds nothing open, so it can be sent to other processes."""

    location: Location
    key: Key
    is_keyed: bool = True

    @classmethod
    def without_key(cls, location: Location) -> Store:
        """For work on pictures alone. Its key is a stand-in, under which no mark is found."""
        return cls(location, Key.generate(), is_keyed=False)

    @contextlib.contextmanager
    def _open(self, *, writes: bool = False) -> Iterator[Connection]:
        with transaction(self.location, writes=writes) as database:
            if self.is_keyed and not _fits(database, self.key):
                raise InputError(f"the ledger {self.location} was made with another key")
            if writes and not database.execute("SELECT 1 FROM key_check").fetchone():
                salt = secrets.token_bytes(16)
                database.execute("INSERT INTO key_check VALUES (?, ?)", (salt, _tag(self.key, salt)))
            yield database

    def check(self, *, create: bool = False) -> None:
        """Raises unless this is a ledger, and this its key."""
        with self._open(writes=create):
            pass

    def original_with(self, sha256: str | None) -> int | None:
        with self._open() as database:
            row = database.execute("SELECT id FROM originals WHERE sha256 = ?", (sha256,)).fetchone()
        return int(row[0]) if row else None

    def add_original(
        self, sha256: str, path: Path, packed: Packed, inherited: Sequence[Inherited] | None = None
    ) -> int:
        """`inherited` is what a search of it for this ledger's marks found, if one was made."""
        with self._open(writes=True) as database:
            # A number is never used twice, since a job that is running may still hold a forgotten one.
            (last,) = database.execute(
                """SELECT max(n) FROM (SELECT max(id) AS n FROM originals
                UNION SELECT max(original) FROM forgotten UNION SELECT 0) AS numbers"""
            ).fetchone()
            added = database.execute(
                "INSERT INTO originals VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
                (last + 1, sha256, stored_path(path), *packed[:3]),
            ).rowcount
            (number,) = database.execute("SELECT id FROM originals WHERE sha256 = ?", (sha256,)).fetchone()
            if added:
                database.execute("INSERT INTO signatures VALUES (?, ?)", (number, packed.signatures))
                database.execute(
                    "INSERT INTO reference_pictures VALUES (?, ?, ?, ?, ?, ?)", (number, *packed[4:9])
                )
                rows = ((number, place, *each) for place, each in enumerate(passages_in(packed.passages)))
                database.executemany("INSERT INTO passages VALUES (?, ?, ?, ?, ?, ?)", rows)
            elif not packed.png.startswith(_JPEG) and _has_small_record(database, number):
                database.execute(
                    """UPDATE reference_pictures SET reduction = ?, pixel_digest = ?, points = ?,
                    descriptors = ?, png = ? WHERE original = ?""",
                    (*packed[4:9], number),
                )
            if inherited is not None:
                _add_screening(database, number, inherited)
        return int(number)

    def has_small_record(self, number: int) -> bool:
        """That of a picture which was only signed. Tracing needs more."""
        with self._open() as database:
            return _has_small_record(database, number)

    def is_screened(self, number: int) -> bool:
        with self._open() as database:
            return bool(database.execute("SELECT 1 FROM screened WHERE original = ?", (number,)).fetchone())

    def add_screening(self, number: int, inherited: Sequence[Inherited]) -> None:
        with self._open(writes=True) as database:
            self._check_original(database, number)
            _add_screening(database, number, inherited)

    def folders(self, names: Iterable[str]) -> list[str]:
        """Each recipient's own folder, which stays theirs."""
        with self._open(writes=True) as database:
            return [spelled_for_disk(_recipient(database, name)[1]) for name in names]

    def reserve(
        self, original: int, size: int, copies: Sequence[tuple[str, Path]], pack: Callable[[bytes], bytes]
    ) -> list[Reserved]:
        """Records copies, given as recipient and output, before they exist.

        A recipient keeps one payload for an original. With two, they could average their own copies.
        `pack` gives a payload's message. It is stored, since making them all would slow every trace.
        """
        now = utc_now()
        reserved = []
        with self._open(writes=True) as database:
            self._check_original(database, original)
            for name, output in copies:
                mark, payload = _mark_for(database, pack, original, _recipient(database, name)[0], size)
                place = mark, stored_path(output)
                database.execute(
                    "INSERT INTO copies VALUES (?, ?, ?, NULL) ON CONFLICT DO NOTHING", (*place, now)
                )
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
                    [(sha256, copy.mark, stored_path(copy.output)) for copy, sha256 in written],
                )

    def signatures(self, *, with_marks: bool = False) -> Signatures:
        """Of the pictures and pages that a trace searches. Those that were only signed would crowd it."""
        unsigned = "SELECT id FROM originals EXCEPT SELECT original FROM signings"
        either = f"original IN ({unsigned} UNION SELECT original FROM marks)"
        return self._signatures(_IS_ISSUED if with_marks else either)

    def unscreened(self, after: int | None) -> Signatures:
        """The signatures of the originals that may hold a mark of original `after` with no record of that.

        With None, the mark is another ledger's, and so any of them may.
        """
        is_later = f"""original > {after or 0:d}
            AND NOT EXISTS (SELECT 1 FROM screened WHERE screened.original = signatures.original)"""
        return self._signatures("1 = 1" if after is None else is_later)

    def _signatures(self, condition: str) -> Signatures:
        with self._open() as database:
            rows = database.execute(
                f"""SELECT original, 0, bits FROM signatures WHERE NOT {_HAS_PASSAGES} AND ({condition})
                UNION ALL SELECT original, number + 1, passages.signatures
                FROM signatures JOIN passages USING (original) WHERE {_IS_PAGE} AND ({condition})
                ORDER BY 1, 2"""
            )
            return {(number, page): bits for number, page, bits in rows}

    def original(self, number: int) -> tuple[Path, Packed]:
        with self._open() as database:
            row = database.execute(
                """SELECT path, width, height, orientation, bits,
                reduction, pixel_digest, points, descriptors, png
                FROM originals JOIN reference_pictures r ON r.original = id
                JOIN signatures s ON s.original = id WHERE id = ?""",
                (number,),
            ).fetchone()
            self._check_original(database, number)
        if row is None:
            raise self.damaged(f"original {number} cannot be read")
        return loaded_path(row[0]), Packed(*row[1:])

    def issued_films(self) -> list[int]:
        with self._open() as database:
            rows = database.execute(
                f"""SELECT original FROM passages WHERE number = 0 AND NOT {_IS_PAGE}
                AND EXISTS (SELECT 1 FROM marks WHERE marks.original = passages.original)
                ORDER BY original"""
            )
            return [number for (number,) in rows]

    def is_film(self, number: int) -> bool:
        return self._begins_with(number, f"NOT {_IS_PAGE}")

    def is_document(self, number: int) -> bool:
        return self._begins_with(number, _IS_PAGE)

    def _begins_with(self, original: int, passage: str) -> bool:
        with self._open() as database:
            query = f"SELECT 1 FROM passages WHERE original = ? AND number = 0 AND {passage}"
            return bool(database.execute(query, (original,)).fetchone())

    def clues(self, original: int) -> list[tuple[bytes, bytes, bytes]]:
        """Each passage's course, thumbnails and signatures."""
        with self._open() as database:
            return database.execute(
                "SELECT course, thumbnails, signatures FROM passages WHERE original = ? ORDER BY number",
                (original,),
            ).fetchall()

    def course(self, number: int) -> bytes:
        """Empty but for a film."""
        with self._open() as database:
            rows = database.execute(
                "SELECT course FROM passages WHERE original = ? ORDER BY number", (number,)
            )
            return b"".join(each for (each,) in rows)

    def passage(self, original: int, number: int) -> bytes:
        with self._open() as database:
            self._check_original(database, original)
            row = database.execute(
                "SELECT frames FROM passages WHERE original = ? AND number = ?", (original, number)
            ).fetchone()
        return bytes(row[0]) if row else b""

    def damaged(self, how: str) -> LedgerError:
        return LedgerError(f"the ledger {self.location} is damaged: {how}")

    def messages(self, original: int) -> dict[int, NDArray[np.uint8]]:
        """A row for every message that was issued for an original, by the size of its payload."""
        with self._open() as database:
            groups = database.execute(
                f"""SELECT size, count(*), {database.joined_as_hex("frame")} FROM marks
                WHERE original = ? GROUP BY size ORDER BY size""",
                (original,),
            ).fetchall()
        return {
            size: np.frombuffer(bytes.fromhex(digits), np.uint8).reshape(count, -1)
            for size, count, digits in groups
        }

    def payloads(self, original: int) -> list[bytes]:
        with self._open() as database:
            return [
                each
                for (each,) in database.execute("SELECT payload FROM marks WHERE original = ?", (original,))
            ]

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
        return Mark._make((*rows[0][:5], tuple(loaded_path(row[5]) for row in rows))) if rows else None

    def inherited(self, payload: bytes) -> list[tuple[int | None, Inherited]]:
        """Each original that already held this mark, or None for one that was forgotten."""
        with self._open() as database:
            rows = database.execute(
                """SELECT holder, payload, orientation, detail, corners
                FROM inherited JOIN marks ON marks.id = mark WHERE payload = ?""",
                (payload,),
            ).fetchall()
        return [(row[0], Inherited(*row[1:])) for row in rows]

    def add_signing(self, signing: Signing, names: Iterable[str] = ()) -> None:
        """Records a signed file before it exists, with the names under which it can be looked up."""
        facts = (stored_path(signing.output), *signing[3:6], utc_now())
        with self._open(writes=True) as database:
            self._check_original(database, signing.original)
            if not signing.is_issued:
                database.execute(
                    f"""INSERT INTO signings (original, payload, {_SIGNED_FIELDS})
                    VALUES (?, ?, ?, ?, ?, ?, ?)""",
                    (*signing[:2], *facts),
                )
                database.execute(
                    "INSERT INTO manifests SELECT id, ? FROM signings WHERE payload = ?",
                    (signing.manifests, signing.payload),
                )
            elif not database.execute(
                f"""INSERT INTO signed_copies (mark, {_SIGNED_FIELDS}, store)
                SELECT id, ?, ?, ?, ?, ?, ? FROM marks WHERE payload = ?""",
                (*facts, signing.manifests, signing.payload),
            ).rowcount:
                raise LedgerError(f"the ledger {self.location} was told to forget this copy meanwhile")
            _add_lookups(database, ((name, signing.sha256) for name in names))

    def index_signings(self, names_of: Callable[[Signing], Iterable[str]]) -> None:
        """Adds the names of those that an earlier release signed. It writes only if there are any."""
        with self._open() as database:
            indexed = " EXCEPT SELECT sha256 FROM lookups" * database.has_table("lookups")
            query = f"SELECT sha256 FROM signings UNION ALL SELECT sha256 FROM signed_copies{indexed}"
            missing = [each for (each,) in database.execute(query)]
        for first in range(0, len(missing), _INDEXED_AT_ONCE):
            signings = filter(None, map(self.signing_of_file, missing[first : first + _INDEXED_AT_ONCE]))
            rows = [(name, each.sha256) for each in signings for name in names_of(each)]
            with self._open(writes=True) as database:
                _add_lookups(database, rows)

    def signings_named(self, name: str, most: int) -> list[Signing]:
        with self._open() as database:
            query = "SELECT sha256 FROM lookups WHERE name = ? ORDER BY sha256 LIMIT ?"
            files = database.execute(query, (name, most)).fetchall() if database.has_table("lookups") else []
        return [signing for (each,) in files if (signing := self.signing_of_file(each))]

    def signings_with_payload(self, payload: bytes) -> list[Signing]:
        """The last comes first. Only a recipient's copy can have several."""
        return self._signings("payload", payload)

    def signing_of_file(self, sha256: str) -> Signing | None:
        return next(iter(self._signings("sha256", sha256)), None)

    def _signings(self, column: str, value: object) -> list[Signing]:
        fields = "original, payload, output, sha256, pixel_digest, rendering, store"
        with self._open() as database:
            own = database.execute(
                f"SELECT {fields} FROM signings JOIN manifests ON signing = id WHERE {column} = ?", (value,)
            ).fetchall()
            rows = own or database.execute(
                f"""SELECT {fields} FROM signed_copies JOIN marks ON marks.id = mark WHERE {column} = ?
                ORDER BY signed_copies.id DESC""",
                (value,),
            )
            return [Signing._make((*row[:2], loaded_path(row[2]), *row[3:], not own)) for row in rows]

    def _check_original(self, database: Connection, number: int) -> None:
        if database.execute("SELECT 1 FROM forgotten WHERE original = ?", (number,)).fetchone():
            raise LedgerError(f"the ledger {self.location} was told to forget this picture meanwhile")


def stores_for(locations: Sequence[Location], keys: Sequence[Key]) -> list[Store]:
    """Each ledger with its own key, and each once."""
    stores = []
    for path in {identity_of(each): each for each in locations}.values():
        with transaction(path, writes=False) as database:
            own = next((key for key in keys if _fits(database, key)), None)
        if own is None:
            others = "another key" if len(keys) == 1 else "a key that is not among those given"
            raise InputError(f"the ledger {path} was made with {others}")
        stores.append(Store(path, own))
    return stores


def _tag(key: Key, salt: bytes) -> bytes:
    return hmac.digest(key._derive("ledger", _SUBKEY_VERSION), salt, "sha256")


def _fits(database: Connection, key: Key) -> bool:
    check = database.execute("SELECT salt, tag FROM key_check").fetchone()
    return check is None or hmac.compare_digest(_tag(key, check[0]), check[1])


def _has_small_record(database: Connection, number: int) -> bool:
    query = "SELECT 1 FROM reference_pictures WHERE original = ? AND substr(png, 1, 2) = ?"
    return bool(database.execute(query, (number, _JPEG)).fetchone())


def _add_lookups(database: Connection, rows: Iterable[tuple[str, str]]) -> None:
    if not database.has_table("lookups"):
        for statement in LOOKUPS:
            database.define(statement)
    database.executemany("INSERT INTO lookups VALUES (?, ?) ON CONFLICT DO NOTHING", rows)


def _add_screening(database: Connection, number: int, inherited: Sequence[Inherited]) -> None:
    if database.execute("INSERT INTO screened VALUES (?) ON CONFLICT DO NOTHING", (number,)).rowcount:
        database.executemany(
            """INSERT INTO inherited (mark, holder, orientation, detail, corners)
            SELECT id, ?, ?, ?, ? FROM marks WHERE payload = ?""",
            [(number, *each[1:], each.payload) for each in inherited],
        )


def _mark_for(database: Connection, pack: Callable[[bytes], bytes], *identity: int) -> tuple[int, bytes]:
    query = "SELECT id, payload FROM marks WHERE original = ? AND recipient = ? AND size = ?"
    while not (row := database.execute(query, identity).fetchone()):
        payload = secrets.token_bytes(identity[-1])
        database.execute(
            """INSERT INTO marks (original, recipient, size, payload, frame) VALUES (?, ?, ?, ?, ?)
            ON CONFLICT DO NOTHING""",
            (*identity, payload, pack(payload)),
        )
    return row[0], row[1]


def _recipient(database: Connection, name: str) -> tuple[int, str]:
    folders = folder_names(name)
    while not (
        row := database.execute("SELECT id, folder FROM recipients WHERE name = ?", (name,)).fetchone()
    ):
        folder = next(folders)
        database.execute(
            "INSERT INTO recipients (name, folder, folded_folder) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
            (name, folder, folded(folder)),
        )
    return row[0], row[1]
