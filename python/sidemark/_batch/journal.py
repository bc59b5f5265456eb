"""The record of finished outputs that lets a batch resume. docs/reference/batch.md is the specification."""

from __future__ import annotations

import contextlib
import hashlib
import hmac
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from .._atomic import describe
from .._errors import FileError
from .._keys import Key
from .._system import patiently
from .scratch import Scratch

_VERSION = 1
_HEADER = b'{"sidemark_journal": %d}\n' % _VERSION
_SUBKEY_VERSION = 1
_LONGEST_LINE = 1 << 18


class Stamp(NamedTuple):
    """Enough of a file's status to notice that it has changed."""

    size: int
    mtime_ns: int


class Entry(NamedTuple):
    """An output as last seen. The receipt is what proves it finished; old records have none."""

    stamp: Stamp
    fingerprint: str | None
    receipt: str | None

    def fits(self, source: Path, output: Path, fingerprint: str | None) -> bool:
        """The test for an old record. It may be of an output that was already older than its input."""
        is_newer = (stamp := stamp_of(source)) is not None and self.stamp.mtime_ns >= stamp.mtime_ns
        return is_newer and self.stamp == stamp_of(output) and self.fingerprint == fingerprint


def stamp_of(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return Stamp(status.st_size, status.st_mtime_ns)


def digest_of(path: Path) -> str | None:
    """Of a file's contents. None if it cannot be read, or is a pipe, which reading would use up."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def authenticate(key: Key, facts: Mapping[str, object]) -> str:
    """Changes with any of the facts, and gives away neither them nor the key."""
    text = json.dumps(facts, sort_keys=True, separators=(",", ":"))
    return hmac.digest(key._derive("journal", _SUBKEY_VERSION), text.encode(), "sha256")[:16].hex()


def discard(path: Path, *, finished: bool) -> None:
    """Remove a journal that has nothing to tell a resumed run."""
    with contextlib.suppress(OSError):
        if finished or path.stat().st_size <= len(_HEADER):
            path.unlink()


class Journal:
    """Append-only. Losing its tail costs time but never correctness, so lines are not synced to disk."""

    def __init__(self, path: Path, key: Key, *, at_once: bool = True) -> None:
        """Without `at_once`, a new file is made only with its first record."""
        self._path = path
        self._folder = path.absolute().parent
        self._key = key
        self._earlier = Scratch("CREATE TABLE entries (output TEXT PRIMARY KEY, entry TEXT) WITHOUT ROWID")
        if not (at_once or os.path.lexists(path)):
            return
        with self._reporting_failure("write"):
            self._folder.mkdir(parents=True, exist_ok=True)
            with path.open("a+b") as file:
                file.seek(0)
                first_line = file.readline(_LONGEST_LINE)
                if _HEADER.startswith(first_line):  # new, or cut short by a full disk
                    file.write(_HEADER[len(first_line) :])
                else:
                    self._check_header(first_line)
                file.seek(-1, os.SEEK_END)
                if file.read(1) != b"\n":  # a kill tore the last line
                    file.write(b"\n")

    def load(self) -> None:
        """Make what earlier runs recorded available to `find`."""
        with (
            self._reporting_failure("read"),
            contextlib.suppress(FileNotFoundError),
            self._path.open("rb") as file,
        ):
            records = filter(None, map(_parse, iter(lambda: file.readline(_LONGEST_LINE), b"")))
            rows = ((ascii(output), json.dumps(entry)) for output, entry in records)
            self._earlier.insert("INSERT OR REPLACE INTO entries VALUES (?, ?)", rows)

    def find(self, output: Path) -> Entry | None:
        query = "SELECT entry FROM entries WHERE output = ?"
        for (entry,) in self._earlier.rows(query, ascii(self._name(output))):
            stamp, fingerprint, receipt = json.loads(entry)
            return Entry(Stamp(*stamp), fingerprint, receipt)
        return None

    def record(self, output: Path, entry: Entry) -> None:
        proofs = {"job": entry.fingerprint, "receipt": entry.receipt}
        record = {"output": self._name(output), **entry.stamp._asdict(), **proofs}
        with self._reporting_failure("write"), patiently(lambda: self._path.open("ab")) as file:
            # Another run into the same folder may have finished and removed the journal.
            file.write((b"" if file.tell() else _HEADER) + json.dumps(record).encode() + b"\n")

    def fingerprint(self, source: Path, facts: Mapping[str, object]) -> str:
        """Of a job, with its input known only by name, size and time."""
        size, mtime_ns = stamp_of(source) or (None, None)
        return authenticate(
            self._key, {"input": self._name(source), "size": size, "mtime_ns": mtime_ns, **facts}
        )

    def _name(self, path: Path) -> str:
        """Relative to the journal, so that a batch can resume from another folder or mount point."""
        try:
            return Path(os.path.relpath(path, self._folder)).as_posix()
        except ValueError:  # another Windows drive
            return path.absolute().as_posix()

    def _check_header(self, line: bytes) -> None:
        try:
            version = json.loads(line)["sidemark_journal"]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise FileError(f"{self._path} exists and is not a Sidemark journal") from None
        if version != _VERSION:
            raise FileError(f"the journal {self._path} has version {version}, which needs a newer Sidemark")

    @contextlib.contextmanager
    def _reporting_failure(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(f"cannot {action} the journal {self._path}: {describe(error)}") from error


def _parse(line: bytes) -> tuple[str, Entry] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    match record:
        case {"output": str(output), "size": int(size), "mtime_ns": int(time), "job": (str() | None) as job}:
            receipt = record.get("receipt")
            return output, Entry(Stamp(size, time), job, None if receipt is None else str(receipt))
    return None
