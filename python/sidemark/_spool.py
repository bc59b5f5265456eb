"""Temporary files for what is too large to hold in memory."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

from ._atomic import Contents, describe, parts_of
from ._errors import FileError
from ._streams import NO_PATH
from ._system import can_write, temporary_file


class Spool(io.BufferedRandom):
    """It has no name, and is gone once it is dropped. Another process gets its bytes."""

    def __init__(self, folder: Path | None) -> None:
        super().__init__(temporary_file(folder))
        self._folder = folder

    def sibling(self) -> Spool:
        """An empty one on the same disk."""
        return spooled((), self._folder)

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        return bytes, (b"".join(parts_of(self)),)

    def __del__(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # a full disk has been reported already
            self.close()


def spooled(parts: Iterable[bytes], folder: Path | None) -> Spool:
    try:
        spool = Spool(folder)
        for part in parts:
            spool.write(part)
        spool.flush()
    except OSError as error:
        raise FileError(f"cannot write a temporary file: {describe(error)}") from error
    return spool


def spooled_beside(output: Path) -> Spool:
    """An empty one on an output's disk. Its own folder may not be made yet."""
    folder = next(filter(Path.is_dir, () if output is NO_PATH else output.parents), None)
    return spooled((), folder if folder and can_write(folder) else None)  # C:\ takes folders, but no files


def stream_of(data: Contents) -> BinaryIO:
    """At its start."""
    stream = io.BytesIO(data) if isinstance(data, bytes | bytearray | memoryview) else data
    stream.seek(0)
    return stream
