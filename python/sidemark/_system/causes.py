"""Errors for which Windows names a misleading cause."""

from __future__ import annotations

import contextlib
import errno
import ntpath
import os
import stat
from typing import Any

from .names import EXTENDED, IS_WINDOWS

_LONGEST_PATH, _LONGEST_FOLDER = 259, 247


def is_broken_pipe(error: Exception, stream: Any) -> bool:
    """Of a write to the stream."""
    if IS_WINDOWS and getattr(error, "errno", 0) == errno.EINVAL:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            return stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def explain(error: Exception) -> str | None:
    """The true cause, if the error has another."""
    if not (IS_WINDOWS and isinstance(error, OSError)):
        return None
    name = error.filename2 or error.filename
    path = ntpath.abspath(name) if isinstance(name, str) else ""
    if isinstance(error, PermissionError) and error.filename2 is None and os.path.isdir(path):  # noqa: PTH112
        return "is a directory"
    is_long = len(path) > _LONGEST_PATH or len(ntpath.dirname(path)) > _LONGEST_FOLDER
    if isinstance(error, FileNotFoundError) and is_long and not path.startswith(EXTENDED):
        return "it is not there, or its path is too long; turn on long paths in Windows, or use a shorter one"
    return os.strerror(errno.ENOENT) if isinstance(error, FileNotFoundError) else None
