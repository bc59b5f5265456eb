"""Dots per inch, from and to the units of each format."""

from __future__ import annotations

import struct

from ..directory import RESOLUTION_UNIT, X_RESOLUTION, Y_RESOLUTION, Directory

_UNITS_PER_INCH = {2: 1, 3: 2.54}  # inches and centimetres


def dpi_of(x: float, y: float, units_per_inch: float) -> tuple[float, float] | None:
    return (x * units_per_inch, y * units_per_inch) if x > 0 and y > 0 else None


def dpi_of_tags(tags: Directory) -> tuple[float, float] | None:
    """What a TIFF page or EXIF states."""
    unit, x, y = tags.number(RESOLUTION_UNIT, 2), tags.numbers(X_RESOLUTION), tags.numbers(Y_RESOLUTION)
    if unit not in _UNITS_PER_INCH or len(x) != 2 or len(y) != 2 or 0 in x + y:
        return None
    return dpi_of(x[0] / x[1], y[0] / y[1], _UNITS_PER_INCH[unit])


def pixels_per_metre(dpi: tuple[float, float], order: str) -> bytes:
    return struct.pack(f"{order}2I", *(min(round(each / 0.0254), 2**31 - 1) for each in dpi))
