"""The coarse layer, which version 2 of the mark adds to the fine layer of version 1.

It lies in one band of the cosine transform of the picture's central square. The band is projected on keyed
carriers, and each projection is moved towards one of two interleaved lattices: one for the symbol +1, and one
for -1. The first few symbols are known, and the rest are the fine layer's codeword. docs/internals/format.md
is the specification.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._keys import Key
from .._scheme import Floats
from .definition import MarkFormat

VERSION = 2  # of this layer's subkey alone, so that a reader of version 1 still reads the fine layer
SYNC_SYMBOLS = 32
GRID_SIDE = 512  # a picture on a smaller grid has its fine layer at these frequencies already
# The lattice's step, in levels of one coefficient, times the root of the band's size.
SHORTEST_STEP, LONGEST_STEP = 1.0, 32.0

_ROW_STREAM, _DITHER_STREAM = 3, 4


class BandFormat(NamedTuple):
    inner_radius: int
    size: int  # coefficients
    size_classes: tuple[int, ...]
    orders: int  # of cosine, that those reach


BANDS = (
    BandFormat(8, 1024, (4, 8), 38),
    BandFormat(12, 2048, (16, 24, 32, 48), 53),
    BandFormat(16, 4096, (64, 96, 128), 75),
)


class Lattice:
    """What a key makes of one band: its carriers and their dither."""

    def __init__(self, key: Key, number: int, mark_format: MarkFormat) -> None:
        self.format = band = BANDS[number]
        seed = key._derive("lattice", VERSION)
        # The layer's codeword has no index bits: docs/internals/parts.md has what they would give and cost.
        self.codes = {size: mark_format.codes(size)[0] for size in band.size_classes}
        count = SYNC_SYMBOLS + max(code.length for code in self.codes.values())
        rows = _core.keyed_permutation(seed, (number, _ROW_STREAM, 0), band.size)[:count]
        self.band = _core.Band(band.inner_radius, _core.keyed_slots(seed, number, band.size, band.size), rows)
        self.dither = (_core.keystream(seed, (number, _DITHER_STREAM, 0), 0, count) / 256).astype(np.float32)
        # By size class. They are rows of a Hadamard matrix, so that they tell the classes apart.
        shared = np.arange(len(band.size_classes))[:, None] & np.arange(SYNC_SYMBOLS)
        self.sync_words: Floats = np.where(np.bitwise_count(shared) % 2, -1, 1).astype(np.float32)

    def word(self, size_class: int, codeword: Floats) -> Floats:
        """All the symbols that the layer carries."""
        return np.concatenate([self.sync_words[self.format.size_classes.index(size_class)], codeword])

    def rungs(self, gain: float) -> tuple[int, int]:
        """The lowest and highest rung of the ladder of steps, in a picture whose weights have this gain."""
        unit = gain / math.sqrt(self.format.size)
        return _core.nearest_rung(SHORTEST_STEP * unit), _core.nearest_rung(LONGEST_STEP * unit)
