"""Pictures that show what a mark did to an image."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from .._media import turn_upright
from .._tracing import Rgb

DIFFERENCE_GAIN = 16
TITLES = ("Original", "Marked", f"Difference \N{MULTIPLICATION SIGN} {DIFFERENCE_GAIN}")

_OVERVIEW_SIDE = 480
_DETAIL_SIDE = 320
_STRIP_ROWS = 256


@dataclass(frozen=True)
class Picture:
    media_type: str
    data: bytes
    size: tuple[int, int]


@dataclass(frozen=True)
class Views:
    """Each row is original, marked and difference."""

    overview: tuple[Picture, ...]
    detail: tuple[Picture, ...]


def psnr_db(original: NDArray[np.uint8], marked: NDArray[np.uint8]) -> float | None:
    """None for identical images, since JSON has no infinity."""
    energy = 0
    for top in range(0, len(original), _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        energy += int(np.square(marked[rows].astype(np.int32) - original[rows]).sum(dtype=np.int64))
    return 10 * math.log10(255**2 * original.size / energy) if energy else None


def difference(original: NDArray[np.uint8], marked: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Amplified, with mid-grey for no change."""
    change = marked.astype(np.int16)
    change -= original
    change *= DIFFERENCE_GAIN
    change += 128
    return change.clip(0, 255, out=change).astype(np.uint8)


def views_of(original: NDArray[np.uint8], marked: NDArray[np.uint8]) -> Views:
    box = _most_exposed(original, marked)
    overview, detail = [], []
    for pixels in (original, marked, difference(original, marked)):
        picture = Image.fromarray(pixels)
        detail.append(encode(picture.crop(box), "PNG"))  # lossless: this is where the mark is judged
        picture.thumbnail((_OVERVIEW_SIDE, _OVERVIEW_SIDE), Image.Resampling.LANCZOS)
        overview.append(encode(picture, "JPEG"))
    return Views(tuple(overview), tuple(detail))


def _most_exposed(original: NDArray[np.uint8], marked: NDArray[np.uint8]) -> tuple[int, int, int, int]:
    """The tile in which the mark is largest against the texture that could hide it."""
    height, width = (min(_DETAIL_SIDE, side) for side in original.shape[:2])

    def exposure(corner: tuple[int, int]) -> float:
        tile = np.s_[corner[1] : corner[1] + height, corner[0] : corner[0] + width, 1]
        host = original[tile].astype(np.float32)
        texture = np.abs(np.diff(host, axis=0)).mean() + np.abs(np.diff(host, axis=1)).mean()
        return float(np.abs(marked[tile] - host).mean() / (texture + 1))

    def starts(length: int, side: int) -> list[int]:
        return [*range(0, length - side, side), length - side]

    corners = [(x, y) for y in starts(original.shape[0], height) for x in starts(original.shape[1], width)]
    left, top = max(corners, key=exposure)
    return left, top, left + width, top + height


def encode(picture: Image.Image, codec: str) -> Picture:
    encoded = io.BytesIO()
    picture.save(encoded, codec, quality=90)
    return Picture(f"image/{codec.lower()}", encoded.getvalue(), picture.size)


def outlined(
    pixels: Rgb, orientation: int, outlines: Sequence[tuple[NDArray[np.float64], str]] = (), side: int = 488
) -> Picture:
    picture = Image.fromarray(pixels)
    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
    picture = picture.copy()
    for polygon, own_colour in outlines:
        limits = np.subtract(picture.size, 2)
        corners = (np.multiply([*polygon, polygon[0]], picture.width / pixels.shape[1])).clip(1, limits)
        for colour, width in (("black", 5), (own_colour, 3)):  # one of them shows on anything
            ImageDraw.Draw(picture).line(corners.ravel().tolist(), colour, width, joint="curve")
    return encode(Image.fromarray(turn_upright(np.asarray(picture), orientation)), "JPEG")
