"""What the reader returns."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._picture import Affine


@dataclass(frozen=True)
class Transform:
    """What was done to the marked image: mirrored, then scaled, then turned, then shifted.

    The mark does not record the image's size, so lengths of the original are in units of its reference grid.
    For all but small images that is the original resized to an area of 512 x 512. A change under about 2% may
    go unreported, since the mark then reads without a search. A thumbnail that was cropped to its centre may
    be too small to show the crop, and is then taken to be the whole original.
    """

    mirrored: bool
    """Left and right were exchanged."""
    scale_x: float
    """Pixels for each grid unit, along the original's width."""
    scale_y: float
    """Pixels for each grid unit, along the original's height."""
    rotation: float
    """Degrees anticlockwise, from -180 to 180."""
    centre_x: float
    """Where the original's centre is, in pixels from the left edge. It can lie outside a crop."""
    centre_y: float
    """The same from the top edge."""


@dataclass(frozen=True)
class Detection:
    """A mark whose tag was verified."""

    payload: bytes
    """The exact bytes that were marked."""
    margin_db: float
    """About how much more noise the mark could have taken."""
    transform: Transform
    """For a bent or tilted picture, the nearest affine map at the region's centre."""
    region: tuple[tuple[float, float], ...] = ()
    """The corners of a polygon round the place where the mark was seen, as (x, y) in the image's pixels."""
    key_index: int = 0
    """Which of several keys read it."""
    span: tuple[float, float] | None = None
    """In a video, the seconds from its start between which the mark was seen."""
    page: int | None = None
    """In a PDF, the page on which it was seen, from 1. Pixels are those of that page at two megapixels."""

    @property
    def text(self) -> str | None:
        """The payload as text, or None if it is not UTF-8."""
        try:
            return self.payload.decode()
        except UnicodeDecodeError:
            return None


def describe(to_image: Affine, size: tuple[int, int]) -> Transform:
    mirrored = to_image.determinant < 0
    flip = -1 if mirrored else 1
    angle = math.atan2(to_image.xy - flip * to_image.yx, flip * to_image.xx + to_image.yy)
    return Transform(
        mirrored=mirrored,
        scale_x=round(math.hypot(to_image.xx, to_image.yx), 4),
        scale_y=round(math.hypot(to_image.xy, to_image.yy), 4),
        rotation=round(math.degrees(angle), 2) + 0.0,  # never -0.0
        centre_x=round(to_image.x0 + size[0] / 2, 1),
        centre_y=round(to_image.y0 + size[1] / 2, 1),
    )
