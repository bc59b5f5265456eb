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
from pathlib import Path

from .names import unlimited

_PRIVATE = 0o600
_NEW = os.O_CREAT | os.O_EXCL


def spare_name(folder: Path) -> Path:
    # Not derived from a file's name, which may already be as long as the file system allows.
    return _of_any_length(folder / f".sidemark-{secrets.token_hex(8)}.tmp")


if sys.platform == "win32":
    from . import access_lists

    _WAITS = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds

    def _of_any_length(path: Path) -> Path:
        return Path(unlimited(os.path.abspath(path)))  # noqa: PTH100

    def create(path: Path, mode: int | None) -> int:
        """The descriptor of a new file. Of its `mode`, only whether that is private counts."""
        if mode is not None and not mode & 0o077:
            return access_lists.create_private(str(path))
        return os.open(path, os.O_WRONLY | _NEW | os.O_BINARY)

    def is_private(path: Path) -> bool:
        return access_lists.is_private(str(path))

    def make_private(path: Path) -> None:
        access_lists.make_private(str(path))

    def kept_mode(path: Path) -> int | None:
        """For a file that replaces this one."""
        return _PRIVATE if is_private(path) else None

    def move(spare: Path, path: Path, *, replace: bool) -> None:
        """An open file cannot be moved or replaced, and virus scanners open each new one for a moment."""
        step = spare.replace if replace else spare.rename
        for seconds in _WAITS:
            with contextlib.suppress(PermissionError):
                step(path)
                return
            time.sleep(seconds)
        try:
            step(path)
        except PermissionError as error:
            raise PermissionError("it is read-only or protected, or another program has it open") from error

    def temporary_file(folder: Path | None) -> io.FileIO:
        """`tempfile` would try names without end in a folder that it may not write to."""
        name = spare_name(folder or Path(tempfile.gettempdir()))
        return io.FileIO(os.open(name, os.O_RDWR | _NEW | os.O_BINARY | os.O_TEMPORARY), "r+")

    def is_hidden(entry: os.DirEntry[str]) -> bool:
        attributes = entry.stat(follow_symlinks=False).st_file_attributes
        return entry.name.startswith(".") or bool(attributes & stat.FILE_ATTRIBUTE_HIDDEN)

else:

    def _of_any_length(path: Path) -> Path:
        return path

    def create(path: Path, mode: int | None) -> int:
        """The descriptor of a new file, with no more permissions than `mode`."""
        return os.open(path, os.O_WRONLY | _NEW, 0o666 if mode is None else mode)

    def is_private(path: Path) -> bool:
        return not path.stat().st_mode & 0o077

    def make_private(path: Path) -> None:
        path.chmod(_PRIVATE)

    def kept_mode(path: Path) -> int | None:
        """For a file that replaces this one."""
        return stat.S_IMODE(path.stat().st_mode) & 0o777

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

    def is_hidden(entry: os.DirEntry[str]) -> bool:
        return entry.name.startswith(".")
