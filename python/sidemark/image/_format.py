"""The constants of format 1, which marker and reader must share for ever. docs/format.md specifies them."""

from __future__ import annotations

import functools
from typing import NamedTuple

from .. import _core
from .._frame import HEADER_BYTES

GRID_SIDES = (512, 256, 128)  # an image is marked at the area of one of these squares
TORUS = 512  # carriers repeat after this many grid samples
BLOCK = 8  # the coarsest level's stride: windows on the grid start and end on its multiples
BUCKETS = 4096

LUMA, CHROMA = 0, 1
PLANE_STEPS = (1, 2)  # grid samples for each sample of the plane
PLANE_LEVELS = (3, 2)


class Level(NamedTuple):
    """The horizontal, vertical and diagonal detail bands of one scale of one plane."""

    plane: int
    stride: int  # grid samples for each coefficient


class Channel(NamedTuple):
    """Bands that edits treat alike. Every channel carries the whole codeword."""

    level: int  # its place in LEVELS
    bands: slice


LEVELS = (Level(LUMA, 2), Level(LUMA, 4), Level(LUMA, 8), Level(CHROMA, 4), Level(CHROMA, 8))
MAIN_LEVEL = 1  # it has most of the energy
_AXIAL, _DIAGONAL, _ALL = slice(0, 2), slice(2, 3), slice(0, 3)
CHANNELS = (
    *(Channel(level, bands) for level in (0, 1, 2) for bands in (_AXIAL, _DIAGONAL)),
    Channel(3, _ALL),
    Channel(4, _ALL),
)


class PilotBand(NamedTuple):
    """Where a plane's tones lie, in steps of 1/128 cycle a grid sample."""

    tones: int
    lowest: int
    highest: int
    off_axis: int  # pictures and JPEG blocks have much of their energy on the axes


PILOT_BANDS = (PilotBand(32, 11, 29, 4), PilotBand(24, 8, 20, 2))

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
    return tuple(_core.DirtyPaperCode(generators, bits, index, length) for index in (0, bits // 8, bits // 2))
