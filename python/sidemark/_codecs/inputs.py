"""An input, opened once, whatever it holds and wherever it comes from."""

from __future__ import annotations

import contextlib
import io
import weakref
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from .._atomic import describe
from .._errors import FileError, SidemarkError
from .._spool import Spool, stream_of
from .._streams import Readable, name_of, path_of, read_up_to
from .._system import is_seekable
from .formats import SIGNATURE_BYTES
from .limits import check_stream_length, longest_stream

_PART_BYTES = 2**20


class Input:
    """A path, bytes or a stream. Its `start` tells what it holds, and the rest is read when it is asked for.

    Its errors do not name it. What it opened is closed by `close`, or else when it is dropped.
    """

    def __init__(self, source: Path | bytes | Readable, max_pixels: int) -> None:
        self.name, self.path, self.max_pixels = name_of(source), path_of(source), max_pixels
        self.cleanup = contextlib.ExitStack()
        self.close = weakref.finalize(self, self.cleanup.close)
        self.on_disk: io.FileIO | None = None
        self._bytes = source if isinstance(source, bytes) else None
        self._spool = stream_of(source) if isinstance(source, Spool) else None
        with _reading(), contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            if isinstance(source, Path):
                source = file = self.cleanup.enter_context(source.open("rb", buffering=0))
                self.on_disk = file if is_seekable(file) else None
            self._stream = io.BytesIO(source) if isinstance(source, bytes) else source
            self.start = read_up_to(self._stream, SIGNATURE_BYTES)
            if not self.start:
                is_stream = self._bytes is None and self.on_disk is None
                raise FileError(
                    "the stream is empty, or already at its end" if is_stream else "the file is empty"
                )
            on_failure.pop_all()

    @cached_property
    def data(self) -> bytes:
        """All of it, in memory. An endless stream is refused."""
        with _reading():
            if self.on_disk:
                self.on_disk.seek(0)
                return self.on_disk.readall()
            if self._bytes:
                return self._bytes
            data = read_up_to(self._stream, longest_stream(self.max_pixels) + 1, self.start)
        check_stream_length(len(data), self.max_pixels)
        return data

    @cached_property
    def file(self) -> BinaryIO:
        """All of it, as a file that can seek. A stream goes to a temporary one."""
        if self._bytes:
            return io.BytesIO(self._bytes)
        if self._spool:
            return self._spool
        if self.on_disk:
            return self.cleanup.enter_context(io.BufferedReader(self.on_disk))
        with _reading():
            file, part = Spool(None), self.start
            while part:
                file.write(part)
                check_stream_length(file.tell(), self.max_pixels)
                part = read_up_to(self._stream, _PART_BYTES)
        return file


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except SidemarkError:
        raise
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read it: {describe(error)}") from error
