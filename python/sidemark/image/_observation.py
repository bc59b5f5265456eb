"""An image as the reader sees it under one geometry: wavelet coefficients, weighted, and despread."""

from __future__ import annotations

import numpy as np

from .. import _core
from ._affine import Affine
from ._format import BUCKETS, CHANNELS, PLANE_LEVELS
from ._grid import Source, Window
from ._tables import KeyTables
from ._wavelet import Floats, analyse

_WIDE = (1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9)
_NARROW = (1 / 3, 1 / 3, 1 / 3)
POOLING = 0.5
FLOORS = (8.0, 2.0)
EXPONENT = 0.75

BIN_VARIANCES = _core.bin_variances().astype(np.float64)


def local_variance(bands: Floats, channel: int) -> Floats:
    return _core.local_variance(bands, _WIDE if CHANNELS[channel].stride <= 4 else _NARROW, POOLING)


def weight_table(channel: int) -> Floats:
    """beta for each bin of variance. A crop undoes host cancellation, so busy places count for little."""
    return ((BIN_VARIANCES + FLOORS[CHANNELS[channel].plane]) ** -EXPONENT).astype(np.float32)


class Observation:
    def __init__(self, source: Source, to_grid: Affine) -> None:
        self.source = source
        self.to_grid = to_grid
        self.window = Window.around(source.size, to_grid)
        self.bands: list[Floats] = []  # by channel
        self.variances: list[Floats] = []
        self.weights: list[Floats] = []
        for plane in range(len(source.planes)):
            self.bands += analyse(source.on_grid(plane, to_grid, self.window), PLANE_LEVELS[plane])[0]
        for channel, bands in enumerate(self.bands):
            self.variances.append(local_variance(bands, channel))
            self.weights.append(self.weigh(channel, self.variances[channel]))

    def weigh(self, channel: int, variance: Floats) -> Floats:
        weights = _core.look_up(_core.variance_bins(variance), weight_table(channel))
        self.source.clear_padding(weights, CHANNELS[channel].stride, self.to_grid, self.window)
        return weights

    def despread(self, tables: KeyTables, shift: tuple[int, int] = (0, 0)) -> Floats:
        """Every symbol of every channel, with the carriers moved by `shift` grid samples."""
        symbols = np.empty((len(self.bands), BUCKETS), np.float32)
        for channel, (bands, weights) in enumerate(zip(self.bands, self.weights, strict=True)):
            symbols[channel] = tables.carriers(channel, self.window.moved(*shift)).despread(bands, weights)
        return symbols
