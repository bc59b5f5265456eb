"""Adds a change to the samples that a JPEG stores, and not to the RGB that it decodes to.

Decoding smooths subsampled chroma and clips colours, so plain re-encoding tips some coefficients to another
step of the quantiser. The stored samples quantise to the file's own coefficients, and only the mark tips any.
"""

from __future__ import annotations

import io

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from .. import pillow
from ..model import Pixels


class StoredSamples:
    """`stream` is a YCbCr JPEG, and `decoded` its RGB."""

    def __init__(self, stream: bytes, decoded: Pixels, subsampling: str) -> None:
        samples = _ycbcr(stream, 1).astype(np.int16)
        if subsampling == "4:2:0":  # at half size libjpeg gives chroma as it is stored
            halved = _ycbcr(stream, 2)
            for top, left, channel in np.ndindex(2, 2, 2):
                places = samples[top::2, left::2, 1 + channel]
                places[:] = halved[: places.shape[0], : places.shape[1], 1 + channel]
        self._lost = np.subtract(samples, _converted(decoded), out=samples)

    def changed_to(self, pixels: Pixels) -> Image.Image:
        """The stored samples, plus whatever `pixels` adds to the decoded picture."""
        samples = self._lost + _converted(pixels)
        return pillow.share(samples.clip(np.int16(0), np.int16(255), out=samples).astype(np.uint8), "YCbCr")


def _ycbcr(stream: bytes, reduction: int) -> Pixels:
    image = JpegImageFile(io.BytesIO(stream))
    image.draft("YCbCr", (image.width // reduction, image.height // reduction))
    return np.asarray(image)


def _converted(pixels: Pixels) -> Pixels:
    return np.asarray(pillow.to_image(pixels, has_alpha=False).convert("YCbCr"))
