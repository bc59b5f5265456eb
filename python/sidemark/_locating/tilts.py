"""The perspectives that a camera may have given a picture whose outline cannot be seen.

A tilt makes the far side smaller, which is perspective, and shortens the picture along the same axis. The
focal length sets their proportion, and is not known. Only the perspective needs a view of its own: the
shortening is linear, so one spectrum serves for every focal length.
"""

from __future__ import annotations

import functools
import math

from .._picture import Affine, Perspective

_STEEPEST = math.radians(42)
_FOCAL_LENGTHS = (0.7, 2.0)  # in widths of the image
# How far neighbouring guesses differ at the side of a view, in its samples.
_TILT_SPACING = 2.4
_STRETCH_SPACING = 2.0


@functools.lru_cache(8)
def tilts(width: int, side: int, steepest: float) -> list[tuple[Perspective, tuple[Affine, ...]]]:
    """For a view of `side` samples at the centre of an image that is `width` wide, the least tilt first.

    Each is a map from the view to the image, with the stretches that are left to try in it. `steepest`
    is the most that depth changes across the image, as a share of the distance.
    """
    spacing, step = _TILT_SPACING / (side / 2) ** 2, 4 * _STRETCH_SPACING / side
    most = steepest / max(width, 3 * side)
    rings = range(-math.ceil(1.2 * most / spacing), math.ceil(1.2 * most / spacing) + 1)
    lattice = [(spacing * (i + j / 2), spacing * j * math.sqrt(0.75)) for i in rings for j in rings]
    guesses = []
    for across, down in sorted(lattice, key=lambda slopes: math.hypot(*slopes)):
        slope, axis = math.hypot(across, down), math.atan2(down, across)
        if slope > most:
            break
        least, widest = (
            -math.log(math.cos(min(math.atan(max(slope + doubt, 0) * focal * width), _STEEPEST)))
            for focal, doubt in zip(_FOCAL_LENGTHS, (-spacing / 2, spacing / 2), strict=True)
        )
        middle = (least + widest) / 2 if slope else 0
        # The lattice leaves the axis in doubt too, so the stretches spread to either side of it.
        along, aside = (
            round(half / step) for half in (widest - middle, middle * spacing / slope if slope else widest)
        )
        corrections = tuple(
            _stretch(i * step, axis) @ _stretch(j * step, axis + math.pi / 4)
            for i in range(-along, along + 1)
            for j in range(-aside, aside + 1)
        )
        guesses.append(
            (Perspective((1, 0, 0, 0, 1, 0, across, down, 1), first=_stretch(-middle, axis)), corrections)
        )
    return guesses


def _stretch(amount: float, axis: float) -> Affine:
    """Keeps areas, and makes lengths along the axis exp(amount) times those across it."""
    even, odd = math.cosh(amount / 2), math.sinh(amount / 2)
    along, diagonal = odd * math.cos(2 * axis), odd * math.sin(2 * axis)
    return Affine(even + along, diagonal, 0, diagonal, even - along, 0)
