"""Open an image file by its contents."""

from __future__ import annotations

import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from PIL import Image

from .._atomic import describe
from .._errors import FileError, SidemarkError
from .formats import FORMATS, Format, format_of_contents
from .inputs import Input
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
        self.data, self.format = data, file_format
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


def open_image(source: Input) -> ImageFile:
    file_format = format_of_contents(source.start)
    if file_format is None:
        images = ", ".join(each.name for each in FORMATS)
        raise FileError(f"not an image in a supported format ({images}), nor a video in a known container")
    if source.on_disk and os.fstat(source.on_disk.fileno()).st_size > _LARGE_FILE_BYTES:
        _check_headers(source.on_disk.fileno(), file_format, source.max_pixels)
    return ImageFile(source.data, file_format, source.max_pixels)


def _check_headers(descriptor: int, file_format: Format, max_pixels: int) -> None:
    """Refuse an oversized image without reading all of it.

    The mapping serves only for this, since touching a mapped file that has shrunk kills the process.
    """
    try:
        mapped = mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ)
    except OSError:
        return
    ImageFile(mapped, file_format, max_pixels)
