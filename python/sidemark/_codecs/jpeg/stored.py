"""Adds a change to the samples that a JPEG stores, and not to the RGB that it decodes to.

Decoding smooths subsampled chroma and clips colours, so plain re-encoding tips some coefficients to another
step of the quantiser. The stored samples quantise to the file's own coefficients, and only the mark tips any.
"""

from __future__ import annotations

import io

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from ... import _core
from ..model import Pixels

_LUMA, _BLUE, _RED = YCBCR_WEIGHTS = (
    (0.299, 0.587, 0.114),
    (-0.168736, -0.331264, 0.5),
    (0.5, -0.418688, -0.081312),
)


class StoredSamples:
    """`stream` is a YCbCr JPEG with 4:2:0 chroma, and `decoded` its RGB."""

    def __init__(self, stream: bytes, decoded: Pixels) -> None:
        planes = np.empty((3, *decoded.shape[:2]), np.float32)
        planes[0] = _samples(stream, "L", 1)
        halved = _samples(stream, "YCbCr", 2)  # at half size libjpeg gives chroma as it is stored
        for top, left, channel in np.ndindex(2, 2, 2):
            places = planes[1 + channel, top::2, left::2]
            places[:] = halved[: places.shape[0], : places.shape[1], 1 + channel]
        for plane, converted in zip(planes, _converted(decoded), strict=True):
            plane -= converted
        self._offsets = np.add(planes, 0.5, out=planes)  # so that truncating rounds

    def changed_to(self, pixels: Pixels) -> Image.Image:
        """The stored samples, plus whatever `pixels` adds to the decoded picture."""
        planes = []
        for plane, offsets in zip(_converted(pixels), self._offsets, strict=True):
            plane += offsets
            planes.append(Image.fromarray(plane.clip(0, 255, out=plane).astype(np.uint8)))
        return Image.merge("YCbCr", planes)


def _samples(stream: bytes, mode: str, reduction: int) -> Pixels:
    image = JpegImageFile(io.BytesIO(stream))
    image.draft(mode, (image.width // reduction, image.height // reduction))
    return np.asarray(image)


def _converted(pixels: Pixels) -> list[Pixels]:
    """Not rounded, since the errors of two roundings would add to the change."""
    luma, blue, _ = _core.flatten(pixels, False, 0, 1, [_LUMA, _BLUE], True, 1)
    assert blue is not None
    return [luma, blue, _core.flatten(pixels, False, 0, 1, [_RED, _RED], False, 1)[0]]
