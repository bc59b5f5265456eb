"""An image file as a medium."""

from __future__ import annotations

import hashlib
import weakref
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from ..._codecs import (
    IMAGE_SUFFIXES,
    FirstFrame,
    ImageFile,
    Input,
    WholeFile,
    asked_format,
    first_frame_of,
    format_of_contents,
    open_image,
    whole_file_of,
)
from ..._errors import SidemarkError
from ..._marking import EVERYTHING, Recipe, first_version
from ..._reading import Detection
from ..._streams import NO_PATH, naming
from ..._tracing import pixel_digest
from ..options import MarkOptions, ReadOptions
from ..protocol import Medium
from .marker import ImageMarker
from .reading import every_mark, first_mark

# One sample that rounds the other way changes one block of a JPEG by a few levels.
_ROUNDED_SHARE, _ROUNDED_LEVELS, _ROUNDED_BYTES = 1e-3, 4, 32


class ImageMedium(Medium):
    suffixes = IMAGE_SUFFIXES
    _whole: weakref.ref[WholeFile] | None = None

    @staticmethod
    def recognises(start: bytes) -> bool:
        return format_of_contents(start) is not None

    @cached_property
    def _file(self) -> ImageFile:
        with naming(self.source.name):
            return open_image(self.source)

    @cached_property
    def _sha256(self) -> str:
        return hashlib.sha256(self._file.data).hexdigest()

    def sha256(self) -> str:
        return self._sha256

    def marks(
        self, options: ReadOptions, original: Callable[[], FirstFrame] | None = None
    ) -> list[Detection]:
        unmarked, file = original and original(), self._file
        with naming(self.source.name):
            return every_mark(file, options) if options.every else first_mark(file, options, unmarked)

    def marker(
        self,
        options: MarkOptions,
        output: Path = NO_PATH,
        format: str | None = None,
        *,
        course: bytes = b"",
        recipe: Recipe = EVERYTHING,
    ) -> ImageMarker:
        asked = asked_format(format, self.source.path, output)
        return ImageMarker(self.source, self._file, options, output, asked, recipe)

    def picture(self, *, salvage: bool = False) -> FirstFrame:
        file = self._file
        with naming(self.source.name):
            return first_frame_of(file, self.source.name, salvage=salvage)

    def whole(self, *, salvage: bool = False) -> WholeFile:
        """It is kept only while somebody else holds it, since its pixels may be many."""
        if (whole := self._whole() if self._whole else None) is None:
            file = self._file
            with naming(self.source.name):
                whole = whole_file_of(file, self.source.name, salvage=salvage)
            self._whole = weakref.ref(whole)
        return whole

    def contents(self) -> tuple[bytes, str]:
        return bytes(self._file.data), self._file.format.media_type

    def digests(self) -> tuple[bytes, bytes]:
        whole = self.whole()
        return pixel_digest(whole.frame.raster), whole.rendering

    def differs_only_in_credentials(self, other: Medium) -> bool:
        return isinstance(other, ImageMedium) and self.whole().differs_only_in_credentials(other.whole())

    def is_earlier_copy(self, there: Path, payload: bytes, options: MarkOptions) -> bool:
        try:
            own = self.marker(options, there, recipe=first_version()).copy(payload, is_last=True).data
            with ImageMedium(Input(there, options.max_pixels)) as stored:
                assert isinstance(own, bytes)
                return _differ_by_rounding(
                    ImageMedium(Input(own, options.max_pixels)).whole(), stored.whole()
                )
        except SidemarkError:
            return False


def _differ_by_rounding(own: WholeFile, stored: WholeFile) -> bool:
    """An earlier release's sums round a few samples the other way. More would be an edit."""
    first, second = own.frame.raster.pixels, stored.frame.raster.pixels
    layouts = {(each.shape, each.dtype) for each in (first, second)}
    if len(layouts) > 1 or own.frame.orientation != stored.frame.orientation:
        return False
    places = first != second
    if (
        max(own.frame.frame_count, stored.frame.frame_count) > 1
        or not places.any()
        or first.dtype.kind == "f"
    ):
        return own.data == stored.data
    steps = np.abs(first[places].astype(np.float64) - second[places])
    is_rounding = places.mean() <= _ROUNDED_SHARE and steps.max() <= _ROUNDED_LEVELS
    return bool(is_rounding) and abs(len(own.data) - len(stored.data)) <= _ROUNDED_BYTES
