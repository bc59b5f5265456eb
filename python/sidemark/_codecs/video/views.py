"""A file that several readers share."""

from __future__ import annotations

import io
import os
from typing import BinaryIO


class FileView(io.RawIOBase):
    """It keeps its own place in the file, and leaves the file's as it was. Use both from one thread."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._place = file, 0

    def read(self, size: int = -1, /) -> bytes:
        before = self._file.tell()
        try:
            self._file.seek(self._place)
        except (OSError, OverflowError, ValueError):  # a damaged index can point anywhere
            return b""
        data = self._file.read(size)
        self._file.seek(before)
        self._place += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if whence == os.SEEK_END:
            before = self._file.tell()
            offset += self._file.seek(0, os.SEEK_END)
            self._file.seek(before)
        self._place = offset + self._place * (whence == os.SEEK_CUR)
        return self._place

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
