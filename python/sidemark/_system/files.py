"""Making, moving and protecting files, in each system's own way."""

from __future__ import annotations

import contextlib
import io
import os
import secrets
import stat
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from .names import IS_WINDOWS, unlimited

_Result = TypeVar("_Result")

_PRIVATE = 0o600
_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds
_NEW = os.O_CREAT | os.O_EXCL


def spare_name(folder: Path) -> Path:
    # Not derived from a file's name, which may already be as long as the file system allows.
    # Samba gives a name with a first dot the hidden attribute, which the file would keep when it is renamed.
    first = "~" if sys.platform in ("win32", "darwin") else "."
    return _of_any_length(folder / f"{first}sidemark-{secrets.token_hex(8)}.tmp")


def patiently(step: Callable[[], _Result]) -> _Result:
    """On Windows an open file is locked, and virus scanners open each new or changed one for a moment."""
    for seconds in _WAITS if IS_WINDOWS else ():
        with contextlib.suppress(PermissionError):
            return step()
        time.sleep(seconds)
    return step()


def can_write(folder: Path) -> bool:
    if not IS_WINDOWS:
        return os.access(folder, os.W_OK)
    try:  # `access` says yes to every folder
        temporary_file(folder).close()
    except PermissionError:
        return False
    return True


def is_seekable(file: io.IOBase) -> bool:
    """Windows says that a named pipe is."""
    return file.seekable() and not (IS_WINDOWS and stat.S_ISFIFO(os.fstat(file.fileno()).st_mode))


def flush_to_drive(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # where that reaches only the drive's cache
        import fcntl

        with contextlib.suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


if sys.platform == "win32":
    from . import access_lists

    def _of_any_length(path: Path) -> Path:
        return Path(unlimited(os.path.abspath(path)))  # noqa: PTH100

    def create(path: Path, mode: int | None, replaced: Path | None = None) -> int:
        """The descriptor of a new file. Unless `mode` is private, it gets the list of `replaced`."""
        if mode is not None and not mode & 0o077:
            return access_lists.create(str(path), access_lists.private_list())
        if replaced and (kept := access_lists.own_list(str(replaced))):
            return access_lists.create(str(path), kept)
        return os.open(path, os.O_WRONLY | _NEW | os.O_BINARY)

    def is_private(path: Path) -> bool:
        return access_lists.is_private(str(path))

    def make_private(path: Path) -> None:
        access_lists.make_private(str(path))

    def move(spare: Path, path: Path, *, replace: bool) -> None:
        try:
            patiently(lambda: (spare.replace if replace else spare.rename)(path))
        except PermissionError as error:
            raise PermissionError("it is read-only or protected, or another program has it open") from error

    def temporary_file(folder: Path | None) -> io.FileIO:
        """`tempfile` would try names without end in a folder that it may not write to."""
        name = spare_name(folder or Path(tempfile.gettempdir()))
        return io.FileIO(os.open(name, os.O_RDWR | _NEW | os.O_BINARY | os.O_TEMPORARY), "r+")

    def is_hidden(entry: os.DirEntry[str] | Path) -> bool:
        try:
            attributes = entry.stat(follow_symlinks=False).st_file_attributes
        except OSError:  # opening it will say why
            return False
        return entry.name.startswith(".") or bool(attributes & stat.FILE_ATTRIBUTE_HIDDEN)

else:

    def _of_any_length(path: Path) -> Path:
        return path

    def create(path: Path, mode: int | None, replaced: Path | None = None) -> int:
        """The descriptor of a new file, with no more permissions than `mode`, which is all that counts."""
        return os.open(path, os.O_WRONLY | _NEW, 0o666 if mode is None else mode)

    def is_private(path: Path) -> bool:
        return not path.stat().st_mode & 0o077

    def make_private(path: Path) -> None:
        path.chmod(_PRIVATE)

    def move(spare: Path, path: Path, *, replace: bool) -> None:
        """Without `replace`, the spare name may stay as a second one."""
        if replace:
            spare.replace(path)
            return
        try:
            os.link(spare, path)
        except FileExistsError:
            raise
        except OSError:
            # FAT and some network shares have no hard links: claim the name, then move onto the claim.
            path.touch(exist_ok=False)
            try:
                spare.replace(path)
            except BaseException:
                if spare.exists():
                    path.unlink(missing_ok=True)
                raise

    def temporary_file(folder: Path | None) -> io.FileIO:
        with tempfile.TemporaryFile(dir=folder, prefix=".sidemark-") as file:
            return io.FileIO(os.dup(file.fileno()), "r+")

    def is_hidden(entry: os.DirEntry[str] | Path) -> bool:
        return entry.name.startswith(".")
