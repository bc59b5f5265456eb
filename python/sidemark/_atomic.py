"""Write a file completely or not at all."""

from __future__ import annotations

import contextlib
import hashlib
import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ._concealing import holds_key, holds_password
from ._errors import FileError, InputError
from ._system import IS_WINDOWS, can_write, create, explain, fault_of_name, flush_to_drive, move, spare_name

PathLike = str | os.PathLike[str]
Contents = bytes | BinaryIO  # the second for what is too large to hold in memory

_OPEN_DESCRIPTORS = Path("/proc/self/fd")
_PART_BYTES = 2**20


def parts_of(data: Contents) -> Iterator[bytes]:
    if isinstance(data, bytes | bytearray | memoryview):
        yield data
        return
    data.seek(0)
    while part := data.read(_PART_BYTES):
        yield part


def sha256_of(data: Contents) -> str:
    digest = hashlib.sha256()
    for part in parts_of(data):
        digest.update(part)
    return digest.hexdigest()


def describe(error: Exception) -> str:
    """The cause of an error on one line, without the errno and path that OSError adds."""
    text = explain(error) or getattr(error, "strerror", None) or str(error) or type(error).__name__
    text = " ".join(text.split())
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def as_path(path: PathLike) -> Path:
    try:
        converted = Path(path)
    except TypeError:
        raise InputError(f"a path must be str or Path, not {type(path).__name__}") from None
    # At once, since a path reaches errors and logs in pieces, which can no longer be known for a secret.
    if holds_key(os.fspath(path)):
        raise InputError("expected a path, but got a secret key")
    if holds_password(os.fspath(path)) and not os.path.lexists(path):
        raise InputError("expected a path, but got something with a password in it")
    return converted


def checked_path(path: PathLike) -> Path:
    """Refuses at once what `as_path` leaves for the opening to refuse."""
    converted = as_path(path)
    try:
        name = os.fsencode(path)
    except UnicodeEncodeError:
        raise InputError(
            f"this system's file name encoding cannot spell {path}; use a UTF-8 locale"
        ) from None
    # Path("") is the current folder, which an unset shell variable should not select.
    if not name or b"\0" in name:
        raise InputError(f"{path!r} is not a path")
    return converted


def check_name(path: Path) -> None:
    if IS_WINDOWS and (fault := fault_of_name(path)):
        raise FileError(f"cannot write {path}: {fault}")


def check_writable(path: PathLike, *, force: bool) -> None:
    """Refuse a destination that is bound to fail, before work is spent on its contents."""
    path = Path(path)
    check_name(path)
    try:
        if not path.parent.is_dir():
            raise FileError(f"cannot write {path}: the folder {path.parent} does not exist")
        if path.is_dir():
            raise FileError(f"cannot write {path}: it is a folder")
        if path.exists() and not path.is_file():
            raise FileError(f"cannot write {path}: it is not a regular file")
        if not force and os.path.lexists(path):
            raise _exists(path)
        if not can_write(path.parent):
            raise FileError(f"cannot write {path}: the folder {path.parent} is not writable")
    except (OSError, ValueError) as error:
        raise FileError(f"cannot write {path}: {describe(error)}") from error


def write_atomically(path: PathLike, data: Contents, *, force: bool, mode: int | None = None) -> None:
    """Give `path` all of `data`, or leave it as it was.

    Without `force`, an existing file is kept even if it appears during the write. `mode` defaults to
    the permissions of the file being replaced, or else to what the umask allows.
    """
    path = Path(path)
    check_writable(path, force=force)
    try:
        if mode is None and path.exists():
            mode = stat.S_IMODE(path.stat().st_mode) & 0o777
        if not _write_unnamed(path, data, force, mode):
            _write_named(path, data, force, mode)
    except FileExistsError:
        raise _exists(path) from None
    except (OSError, ValueError) as error:
        raise FileError(f"cannot write {path}: {describe(error)}") from error


def _exists(path: Path) -> FileError:
    return FileError(f"{path} already exists; use --force (force=True) to replace it")


def _write_unnamed(path: Path, data: Contents, force: bool, mode: int | None) -> bool:
    """Linux: the file has no name until it is complete, so even a kill leaves nothing behind.

    Returns False where the system or the file system cannot do that.
    """
    unnamed: int = getattr(os, "O_TMPFILE", 0)
    if not unnamed or not _OPEN_DESCRIPTORS.is_dir():
        return False
    with contextlib.ExitStack() as cleanup:
        try:
            descriptor = os.open(path.parent, unnamed | os.O_WRONLY, 0o666 if mode is None else mode)
        except OSError:
            return False
        cleanup.callback(os.close, descriptor)
        _fill(descriptor, data, mode)
        descriptors = os.open(_OPEN_DESCRIPTORS, os.O_RDONLY)
        cleanup.callback(os.close, descriptors)
        try:
            # Only with a directory descriptor does Python call linkat() and follow the /proc link.
            os.link(str(descriptor), path, src_dir_fd=descriptors)
        except FileExistsError:
            if not force:
                raise
            # No system call links over an existing name.
            spare = spare_name(path.parent)
            cleanup.callback(spare.unlink, missing_ok=True)
            os.link(str(descriptor), spare, src_dir_fd=descriptors)
            spare.replace(path)
        except OSError:
            return False
    return True


def _write_named(path: Path, data: Contents, force: bool, mode: int | None) -> None:
    spare = spare_name(path.parent)
    try:
        descriptor = create(spare, mode, path)
        try:
            _fill(descriptor, data, mode)
        finally:
            os.close(descriptor)
        move(spare, path, replace=force)
    finally:
        with contextlib.suppress(OSError):  # which would hide the cause
            spare.unlink()


def _fill(descriptor: int, data: Contents, mode: int | None) -> None:
    if sys.platform != "win32" and mode is not None:
        # Creation already withheld everything beyond `mode`; this only undoes the umask, and FAT refuses it.
        with contextlib.suppress(OSError):
            os.fchmod(descriptor, mode)
    for part in parts_of(data):
        remaining = memoryview(part)
        while remaining:
            remaining = remaining[os.write(descriptor, remaining) :]
    flush_to_drive(descriptor)
