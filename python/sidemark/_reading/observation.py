"""An image as the reader sees it under one geometry: wavelet coefficients, weighted, and despread."""

from __future__ import annotations

import copy
import math
from collections.abc import Container
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import CHROMA, LUMA, ChannelBands, KeyTables
from .._locating import Placement, Shift
from .._picture import Planes, samples_of
from .._scheme import Floats, analyse
from .._tuning import ReadingTuning

CELL = 16  # grid samples: regions are made of squares of this side
Cells = NDArray[np.bool_]
_Cell = TypeVar("_Cell", bound=np.generic)

BIN_VARIANCES = _core.bin_variances().astype(np.float64)

# The paper's beta is best once the host is cancelled. A crop brings the host back, so busy places must count
# for little. Each band is judged alone and close up: beside an edge, two of the three are still quiet.
_TAPS = (0.2, 0.6, 0.2)
OWN_SHARE = _TAPS[1] ** 2  # of a coefficient in the variance that weighs it


def close_variance(bands: Floats) -> Floats:
    return _core.local_variance(bands, _TAPS)


class Observation:
    def __init__(
        self, planes: Planes, placement: Placement, tuning: ReadingTuning, *, luma_only: bool = False
    ) -> None:
        self.planes = planes
        self.placement = placement
        self._tuning = tuning
        self.bands: list[Floats] = []  # by level, like the weights
        self.on_grid: list[Floats] = []  # by plane
        self.means: list[Floats] = []  # by plane, of each block
        self.weights: list[Floats] = []
        self._observe(1 if luma_only else len(planes.samples))

    def with_chroma(self) -> Observation:
        """Adds what `luma_only` left out."""
        self._observe(len(self.planes.samples))
        return self

    def _observe(self, count: int) -> None:
        planes, placement = self.planes, self.placement
        for number in range(len(self.on_grid), count):
            plane = planes.format.planes[number]
            on_grid = planes.on_grid(number, placement.to_image, placement.window)
            if placement.signs[number] < 0:
                on_grid = -on_grid
            self.on_grid.append(on_grid)
            details, approximation = analyse(on_grid, plane.depth, planes.format.wavelet)
            self.bands += details
            self.means.append(approximation * np.float32(0.5**plane.depth))
        self.weights += [
            self.weigh(level, self.bands[level]) for level in range(len(self.weights), len(self.bands))
        ]

    @property
    def luma(self) -> Floats:
        return self.on_grid[LUMA]

    @property
    def channels(self) -> list[ChannelBands]:
        """A grey image has no chroma channels."""
        return [channel for channel in self.planes.format.channels if channel.level < len(self.bands)]

    def weigh(self, level: int, bands: Floats, deviations: Floats | None = None) -> Floats:
        """The reader's beta for these coefficients, once a mark with these deviations is added."""
        floor = self._tuning.variance_floors[self.planes.format.levels[level].plane]
        weights = _core.weigh(bands, deviations, _TAPS[0], floor, self._tuning.variance_exponent)
        self.clear_padding(level, weights)
        return weights

    def with_second_weights(self) -> Observation | None:
        """The same coefficients, with luma weighed for a heavily compressed copy."""
        other, tuning = copy.copy(self), self._tuning
        floors = (tuning.second_floor, *tuning.variance_floors[1:])
        other._tuning = replace(tuning, variance_floors=floors, variance_exponent=tuning.second_exponent)
        other.weights = [
            other.weigh(level, bands) if self.planes.format.levels[level].plane == LUMA else weights
            for level, (bands, weights) in enumerate(zip(self.bands, self.weights, strict=True))
        ]
        return other

    def colour_planes(self) -> Floats:
        """Luma, chroma and the other chroma, each with a sample for every one of the grid's."""
        window, planes = self.placement.window, self.planes
        to_image = self.placement.to_image.after(samples_of(window, 1))
        colours = np.zeros((3, *self.luma.shape), np.float32)
        colours[LUMA] = self.luma
        for plane, own in enumerate((planes, planes.with_other_chroma()) if len(self.on_grid) > 1 else (), 1):
            for chroma in own.samples[CHROMA:]:
                colours[plane] = own.sample(chroma, to_image, window.width, window.height)
        colours[CHROMA:] *= self.placement.signs[CHROMA]
        return colours

    def clear_padding(self, level: int, bands: Floats) -> None:
        """Zeroes the coefficients that lie outside the image, or where the mark is not thought to be."""
        stride = self.planes.format.levels[level].stride
        self.placement.coefficients_to_pixels[stride].clear_outside(bands, self.planes.size)
        if (support := self.placement.support) is not None:
            bands *= _enlarged(support, bands.shape[1] // len(support))

    def cells(self) -> Cells:
        """The cells of the window that are read."""
        window, support = self.placement.window, self.placement.support
        if support is None:
            return np.ones((math.ceil(window.height / CELL), math.ceil(window.width / CELL)), bool)
        return _enlarged(support, window.height // CELL // len(support)) > 0

    def despread(
        self,
        tables: KeyTables,
        shift: Shift = (0, 0),
        among: Cells | None = None,
        levels: Container[int] | None = None,
    ) -> Floats:
        """Every symbol of every channel, with the carriers moved by `shift`, perhaps from some cells alone.

        Symbols are sums over coefficients, so those of several regions or frames can be added. Outside
        `levels` they are zero.
        """
        window, length = self.placement.window.moved(*shift), tables.format.buckets
        weights = self.weights
        if among is not None:
            weights = [
                own * _enlarged(among, CELL // level.stride)[: own.shape[1], : own.shape[2]]
                for own, level in zip(weights, tables.format.levels, strict=False)
            ]
        symbols = np.zeros((len(self.channels), length), np.float32)
        for number, channel in enumerate(self.channels):
            if levels is not None and channel.level not in levels:
                continue
            values, beta = self.bands[channel.level][channel.bands], weights[channel.level][channel.bands]
            symbols[number] = tables.carriers(number, window, length).despread(values, beta)
        return symbols


def _enlarged(cells: NDArray[_Cell], times: int) -> NDArray[_Cell]:
    return cells.repeat(times, 0).repeat(times, 1)
