"""Where a file's bytes come from and go to: a path, bytes in memory, or a binary stream."""

from __future__ import annotations

import contextlib
import inspect
import io
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from ._atomic import Contents, as_path, check_writable, describe, parts_of, write_atomically
from ._errors import FileError, InputError, SidemarkError
from ._system import is_broken_pipe

NO_PATH = Path("-")  # in a report, stands for bytes or a stream

_READ_BYTES = 2**20


class Readable(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


FileInput = str | os.PathLike[str] | bytes | bytearray | memoryview | Readable
FileOutput = str | os.PathLike[str] | Writable


def as_input(source: FileInput) -> Path | bytes | Readable:
    if isinstance(source, str | os.PathLike):
        return as_path(source)
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)  # decoders share this memory, so it must not be the caller's to change
    _check_stream(source, "read", "the input must be a path, bytes or a binary stream")
    return source


def as_output(destination: FileOutput) -> Path | Writable:
    if isinstance(destination, str | os.PathLike):
        return as_path(destination)
    _check_stream(destination, "write", "the output must be a path or a binary stream")
    return destination


def _check_stream(stream: object, action: str, rule: str) -> None:
    method = getattr(stream, action, None)
    if not callable(method):
        raise InputError(f"{rule}, not {type(stream).__name__}")
    if inspect.iscoroutinefunction(method):
        raise InputError(f"{rule}, not an asynchronous one; use bytes or io.BytesIO in between")
    # Wrappers such as tempfile's are no TextIOBase, but have an encoding only in text mode.
    if isinstance(stream, io.TextIOBase) or isinstance(getattr(stream, "encoding", None), str):
        raise InputError(f"{rule}, not a text stream; open it with '{action[0]}b', or pass its .buffer")
    if isinstance(stream, io.IOBase) and stream.closed:
        raise InputError(f"cannot {action} {name_of(stream)}: it is closed")


def path_of(place: object) -> Path:
    return place if isinstance(place, Path) else NO_PATH


def name_of(place: object) -> str:
    """What messages call an input or output."""
    if isinstance(place, Path):
        return str(place)
    name = getattr(place, "name", None)
    return name if name and isinstance(name, str) else "<bytes>" if isinstance(place, bytes) else "<stream>"


def read_up_to(stream: Readable, length: float, start: bytes = b"") -> bytes:
    """`start` and what the stream holds next, to `length` bytes in all. A pipe may give less at a time."""
    buffer = io.BytesIO()
    buffer.write(start)
    while (wanted := int(min(length - buffer.tell(), _READ_BYTES))) > 0:
        part = stream.read(wanted)
        if part is None:
            raise InputError("the stream is non-blocking and not ready; read it first, and pass the bytes")
        if not isinstance(part, bytes | bytearray | memoryview):
            raise InputError(f"the stream gives {type(part).__name__}, not bytes; open it with 'rb'")
        if not part:
            break
        buffer.write(part)
    return buffer.getvalue()


def check_output(source: object, destination: Path | Writable, *, force: bool) -> None:
    """Refuse a destination that is bound to fail, or is the source, before any work is done."""
    check_distinct(source, destination)
    if isinstance(destination, Path):
        check_writable(destination, force=force)


def check_distinct(source: object, destination: Path | Writable) -> None:
    if source is destination or _is_same_file(source, destination):
        raise FileError(f"cannot write {name_of(destination)}: it is the input, which is never overwritten")
    if isinstance(destination, io.BufferedReader | io.FileIO) and not destination.writable():
        raise FileError(f"cannot write {name_of(destination)}: it is open for reading only")


def _is_same_file(one: object, other: object) -> bool:
    first, second = _file_status(one), _file_status(other)
    if not (first and second and os.path.samestat(first, second)):
        return False
    if first.st_ino:
        return True
    # Some cloud and network drives number no files.
    return isinstance(one, Path) and isinstance(other, Path) and one.resolve() == other.resolve()


def _file_status(place: object) -> os.stat_result | None:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(place, Path):
            return place.stat()
        # Only real files are asked: a SpooledTemporaryFile would move to disk to give a descriptor.
        if isinstance(place, io.FileIO | io.BufferedReader | io.BufferedWriter | io.BufferedRandom):
            status = os.fstat(place.fileno())
            return status if stat.S_ISREG(status.st_mode) else None
    return None


def write_output(destination: Path | Writable, data: Contents, *, force: bool) -> None:
    if isinstance(destination, Path):
        write_atomically(destination, data, force=force)
        return
    try:
        for part in parts_of(data):
            if isinstance(destination, io.RawIOBase):
                _write_in_parts(destination, part)
            else:
                destination.write(part)
        if flush := getattr(destination, "flush", None):
            flush()
    except (OSError, ValueError, TypeError) as error:
        cause = "broken pipe" if is_broken_pipe(error, destination) else describe(error)
        raise FileError(f"cannot write {name_of(destination)}: {cause}") from error


def _write_in_parts(stream: io.RawIOBase, data: bytes) -> None:
    """An unbuffered stream takes as much as it likes."""
    remaining = memoryview(data)
    while remaining:
        written = stream.write(remaining)
        if not written:
            raise OSError("it takes no more data")
        remaining = remaining[written:]


@contextlib.contextmanager
def naming(subject: object) -> Iterator[None]:
    """Start the message of any deliberate error with `subject`."""
    try:
        yield
    except SidemarkError as error:
        raise type(error)(f"{subject}: {error}") from error.__cause__
    except MemoryError:
        raise FileError(f"{subject}: there is not enough memory for this image") from None
