"""Whether the bytes that a signature leaves out have a say in the picture. Anybody may have changed them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import numpy as np

from .._credentials import Gaps, without
from .._errors import SidemarkError
from .._media import WholeFile, load_whole

_INVERTED = bytes(range(255, -1, -1))
UNPLACED: tuple[Literal["edited"], str] = (
    "edited",
    "its signature leaves out parts of the file, which may change the picture",
)


def effect_of_gaps(
    file: WholeFile, gaps: Gaps, max_pixels: int
) -> tuple[Literal["identical", "edited"] | None, str | None]:
    """The verdict on the picture, or None if the credentials cannot count, and what to say of it."""
    if gaps.is_unplaced:
        return UNPLACED
    if not gaps.spans:
        return "identical", None
    count = sum(end - start for start, end in gaps.spans)
    alike = [each for each in _without_them(file, gaps, max_pixels) if _has_same_pixels(each, file)]
    if not alike:
        return None, "their hash leaves out a part of the picture itself"
    if file.frame.frame_count == 1 and any(each.rendering == file.rendering for each in alike):
        return (
            "identical",
            f"its signature leaves out {count} bytes of metadata, which anybody may have changed",
        )
    return "edited", (
        "it has the signed pixels, but its signature leaves out what decides how they are shown, "
        "such as the orientation, colour profile, gain map or further frames"
    )


def _without_them(file: WholeFile, gaps: Gaps, max_pixels: int) -> Iterator[WholeFile]:
    """Cut out, which suits whole segments, and made junk, which suits a part of one."""
    junk = bytearray(file.data)
    for start, end in gaps.spans:
        junk[start:end] = junk[start:end].translate(_INVERTED)
    for data in (without(file.data, gaps.spans), bytes(junk)):
        try:
            yield load_whole(data, max_pixels)
        except SidemarkError:
            continue


def _has_same_pixels(first: WholeFile, second: WholeFile) -> bool:
    return np.array_equal(first.frame.raster.pixels, second.frame.raster.pixels)
