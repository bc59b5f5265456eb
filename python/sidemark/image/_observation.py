"""An image as the reader sees it under one geometry: wavelet coefficients, weighted, and despread."""

from __future__ import annotations

import numpy as np

from .. import _core
from ._affine import Affine
from ._format import BUCKETS, CHANNELS, LEVELS, PLANE_LEVELS, Channel
from ._grid import Source, Window
from ._tables import KeyTables
from ._wavelet import Floats, analyse

BIN_VARIANCES = _core.bin_variances().astype(np.float64)

# The paper's beta is best once the host is cancelled. A crop brings the host back, so busy places must count
# for little. Each band is judged alone and close up: beside an edge, two of the three are still quiet.
_TAPS = (0.2, 0.6, 0.2)
_WEIGHTS = tuple(((BIN_VARIANCES + floor) ** -0.85).astype(np.float32) for floor in (12.0, 2.5))  # by plane


def close_variance(bands: Floats) -> Floats:
    return _core.local_variance(bands, _TAPS, 0.0)


def weights_for(variance: Floats, plane: int) -> Floats:
    return _core.look_up(_core.variance_bins(variance), _WEIGHTS[plane])


class Observation:
    def __init__(self, source: Source, to_grid: Affine) -> None:
        self.source = source
        self.to_grid = to_grid
        self.window = Window.around(source.size, to_grid)
        self.bands: list[Floats] = []  # by level, like the weights
        self.means: list[Floats] = []  # by plane, of each block
        for plane in range(len(source.planes)):
            details, approximation = analyse(source.on_grid(plane, to_grid, self.window), PLANE_LEVELS[plane])
            self.bands += details
            self.means.append(approximation * np.float32(0.5 ** PLANE_LEVELS[plane]))
        self.weights = [self.weigh(level, close_variance(bands)) for level, bands in enumerate(self.bands)]

    @property
    def channels(self) -> list[Channel]:
        """A grey image has no chroma channels."""
        return [channel for channel in CHANNELS if channel.level < len(self.bands)]

    def weigh(self, level: int, variance: Floats) -> Floats:
        weights = weights_for(variance, LEVELS[level].plane)
        self.clear_padding(level, weights)
        return weights

    def clear_padding(self, level: int, bands: Floats) -> None:
        self.source.clear_padding(bands, LEVELS[level].stride, self.to_grid, self.window)

    def despread(self, tables: KeyTables, shift: tuple[int, int] = (0, 0)) -> Floats:
        """Every symbol of every channel, with the carriers moved by `shift` grid samples."""
        symbols = np.empty((len(self.channels), BUCKETS), np.float32)
        for number, (level, bands) in enumerate(self.channels):
            carriers = tables.carriers(number, self.window.moved(*shift))
            symbols[number] = carriers.despread(self.bands[level][bands], self.weights[level][bands])
        return symbols
