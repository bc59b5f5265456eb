"""The pictures that marking puts into a PDF."""

from __future__ import annotations

import io
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .objects import numerals
from .renderer import PageLayout


class Jpeg(NamedTuple):
    data: bytes
    width: int
    height: int
    is_grey: bool

    def dictionary(self, *, smooth: bool) -> bytes:
        """Its entries, as an image's stream has them."""
        return (
            b"/Type /XObject /Subtype /Image /Width %d /Height %d /ColorSpace /Device%s "
            b"/BitsPerComponent 8 /Filter /DCTDecode%s"
        ) % (self.width, self.height, b"Gray" if self.is_grey else b"RGB", b" /Interpolate true" * smooth)


def jpeg_of(pixels: NDArray[np.uint8], quality: int) -> Jpeg:
    """Colour keeps its full resolution, which coloured letters need."""
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=quality, subsampling=0, optimize=True)
    return Jpeg(file.getvalue(), pixels.shape[1], pixels.shape[0], pixels.ndim == 2)


def upright_matrix(layout: PageLayout, width: float, height: float) -> bytes:
    """Puts an image of that size in the middle of a page, so that it stands upright as the page is shown."""
    left, bottom, right, top = layout.box
    cosine, sine = (round(each(math.radians(layout.rotation))) for each in (math.cos, math.sin))
    a, b, c, d = width * cosine, width * sine, -height * sine, height * cosine
    return numerals(a, b, c, d, (left + right - a - c) / 2, (bottom + top - b - d) / 2)
