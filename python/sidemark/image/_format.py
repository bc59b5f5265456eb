"""The constants of format 1, which marker and reader must share for ever. docs/format.md specifies them."""

from __future__ import annotations

import functools
from typing import NamedTuple

from .. import _core
from .._frame import HEADER_BYTES

GRID_SIDES = (512, 256, 128)  # an image is marked at the area of one of these squares
TORUS = 512  # carriers repeat after this many grid samples
BLOCK = 16  # the coarsest level's stride: windows on the grid start and end on its multiples
BUCKETS = 4096

LUMA, CHROMA = 0, 1
PLANE_STEPS = (1, 2)  # grid samples for each sample of the plane
PLANE_LEVELS = (4, 3)


class Channel(NamedTuple):
    """The three detail bands of one level of one plane."""

    plane: int
    level: int  # from 1, the finest

    @property
    def stride(self) -> int:
        """Grid samples for each coefficient."""
        return PLANE_STEPS[self.plane] << self.level


CHANNELS = tuple(
    Channel(plane, level) for plane in (LUMA, CHROMA) for level in range(1, PLANE_LEVELS[plane] + 1)
)


class PilotBand(NamedTuple):
    """Where a plane's tones lie, in steps of 1/128 cycle a grid sample."""

    tones: int
    lowest: int
    highest: int
    off_axis: int  # pictures and JPEG blocks have much of their energy on the axes


PILOT_BANDS = (PilotBand(48, 11, 32, 4), PilotBand(32, 8, 20, 2))

# The best known codes of constraint length 9, as in 3GPP TS 25.212.
_RATE_THIRD = (0o557, 0o663, 0o711)
_RATE_HALF = (0o561, 0o753)
_TAIL = 8


@functools.cache
def codes(size_class: int) -> tuple[_core.DirtyPaperCode, ...]:
    """The codes that a frame of this class may be in: one length, and rising numbers of index bits."""
    bits = 8 * (HEADER_BYTES + size_class)
    generators = _RATE_THIRD if size_class <= 32 else _RATE_HALF
    length = len(generators) * (bits + _TAIL)
    return tuple(_core.DirtyPaperCode(generators, bits, index, length) for index in (0, bits // 4))
