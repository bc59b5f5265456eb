"""Opens an input as the medium that its contents show it to be."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._codecs import SIGNATURE_BYTES, FirstFrame, Input, WholeFile
from .._picture import DEFAULT_MAX_PIXELS
from .._streams import FileInput, as_input, name_of, naming
from .image import ImageMedium
from .pdf import PdfMedium
from .protocol import Medium
from .video import VideoMedium

_MEDIA: tuple[type[Medium], ...] = (ImageMedium, VideoMedium, PdfMedium)


def open_medium(source: FileInput, max_pixels: int) -> Medium:
    given = as_input(source)
    with naming(name_of(given)):
        opened = Input(given, max_pixels)
    # What nothing recognises is refused as an image, once it is used.
    return next((each for each in _MEDIA if each.recognises(opened.start)), ImageMedium)(opened)


def is_recognised(data: bytes) -> bool:
    return any(each.recognises(data[:SIGNATURE_BYTES]) for each in _MEDIA)


def in_hand(source: FileInput, max_pixels: int) -> Path | bytes:
    """For a job that opens its input more than once. A stream is read to its end."""
    given = as_input(source)
    if isinstance(given, Path | bytes):
        return given
    with open_medium(given, max_pixels) as medium, naming(medium.source.name):
        return medium.source.data


class Wanted(NamedTuple):
    """What a folder gives besides images. It is on request, so that an earlier job does the same."""

    videos: bool = False
    documents: bool = False

    @property
    def suffixes(self) -> frozenset[str]:
        others = (
            medium for medium, is_wanted in zip((VideoMedium, PdfMedium), self, strict=True) if is_wanted
        )
        return ImageMedium.suffixes.union(*(each.suffixes for each in others))


IMAGES_ONLY = Wanted()


def load_first_frame(source: FileInput, max_pixels: int, *, salvage: bool = False) -> FirstFrame:
    with open_medium(source, max_pixels) as medium:
        return medium.picture(salvage=salvage)


def load_whole(source: FileInput, max_pixels: int, *, salvage: bool = False) -> WholeFile:
    with open_medium(source, max_pixels) as medium:
        return medium.whole(salvage=salvage)


def load_rgb(source: FileInput, *, max_pixels: int = DEFAULT_MAX_PIXELS) -> NDArray[np.uint8]:
    return load_first_frame(source, max_pixels).rgb()
