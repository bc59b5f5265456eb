"""Open an image file by its contents."""

from __future__ import annotations

import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from .._atomic import describe
from .._errors import FileError, SidemarkError
from .._streams import Readable, read_up_to
from .containers import container_of_contents
from .formats import FORMATS, SIGNATURE_BYTES, Format, format_of_contents
from .limits import check_stream_length, longest_stream
from .model import Frame, Source

_LARGE_FILE_BYTES = 2**25

# What codecs and parsers raise on bad data.
_CODEC_ERRORS = (
    OSError,
    ValueError,
    SyntaxError,
    EOFError,
    RuntimeError,
    LookupError,
    ArithmeticError,
    struct.error,
    zlib.error,
    Image.DecompressionBombError,
)


@contextmanager
def codec_errors(action: str, file_format: Format) -> Iterator[None]:
    try:
        yield
    except SidemarkError:
        raise
    except _CODEC_ERRORS as error:
        raise FileError(f"cannot {action} {file_format.name}: {describe(error)}") from error


class ImageFile:
    """A recognised file whose headers have been read."""

    def __init__(self, data: bytes | mmap.mmap, file_format: Format, max_pixels: int) -> None:
        self.format = file_format
        self.byte_count = len(data)
        self.damage: FileError | None = None  # the first that `frames` met
        with codec_errors("decode", file_format):
            self.source: Source = file_format.codec.open_source(memoryview(data), max_pixels)

    def frames(self, *, draft: bool = False, salvage: bool = False) -> Iterator[Frame]:
        """With `salvage`, what is left of damaged frames comes too, and the damage is noted in `damage`."""
        with codec_errors("decode", self.format):
            self._note(self.source.damage, salvage)
            for frame in self.source.frames(draft=draft):
                self._note(frame.damage, salvage)
                yield frame

    def _note(self, damage: str | None, salvage: bool) -> None:
        if damage:
            self.damage = self.damage or FileError(f"cannot decode {self.format.name}: {damage}")
            if not salvage:
                raise self.damage


def open_file(source: Path | bytes | Readable, max_pixels: int) -> ImageFile:
    try:
        if isinstance(source, bytes):
            data = source
        elif isinstance(source, Path):
            data = _read_path(source, max_pixels)
        else:
            data = _read_stream(source, max_pixels)
    except SidemarkError:
        raise
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read it: {describe(error)}") from error
    return ImageFile(data, _recognise(data[:SIGNATURE_BYTES]), max_pixels)


def _read_path(path: Path, max_pixels: int) -> bytes:
    with path.open("rb", buffering=0) as file:
        if not file.seekable():
            return _read_stream(file, max_pixels)
        file_format = _recognise(file.read(SIGNATURE_BYTES))
        if os.fstat(file.fileno()).st_size > _LARGE_FILE_BYTES:
            _check_headers(file.fileno(), file_format, max_pixels)
        file.seek(0)
        return file.readall()


def _read_stream(stream: Readable, max_pixels: int) -> bytes:
    start = read_up_to(stream, SIGNATURE_BYTES)
    if not start:
        raise FileError("the stream is empty, or already at its end")
    _recognise(start)
    return read_rest(stream, start, max_pixels)


def read_rest(stream: Readable, start: bytes, max_pixels: int) -> bytes:
    """All of an image whose `start` has been read. An endless stream is refused."""
    data = read_up_to(stream, longest_stream(max_pixels) + 1, start)
    check_stream_length(len(data), max_pixels)
    return data


def _recognise(start: bytes) -> Format:
    if not start:
        raise FileError("the file is empty")
    file_format = format_of_contents(start)
    if container_of_contents(start):
        raise FileError("it is a video, which only embed and extract take, as a regular file or a stream")
    if file_format is None:
        images = ", ".join(each.name for each in FORMATS)
        raise FileError(
            f"not an image in a supported format ({images}), nor a video in MP4, MOV, MKV or WebM"
        )
    return file_format


def _check_headers(descriptor: int, file_format: Format, max_pixels: int) -> None:
    """Refuse an oversized image without reading all of it.

    The mapping serves only for this, since touching a mapped file that has shrunk kills the process.
    """
    try:
        mapped = mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ)
    except OSError:
        return
    ImageFile(mapped, file_format, max_pixels)
