"""Several frames under one geometry, added up.

A symbol is a sum of weighted coefficients, so frames can be added before they are despread. A codec leaves
the mark in some frames and predicts it away in others, so each counts for as much as it shows of the pilot.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._format import KeyTables
from .._locating import Placement
from .._picture import Raster
from .._scheme import Floats
from .._tuning import ReadingTuning
from .observation import Observation

_LEAST_WEIGHT = 0.2  # in deviations: a still picture can hide the pilot in all its frames alike
_FINEST_LEVEL = 0  # a video has nothing there


class FrameSum(Observation):
    """Its bands are the sums of weighted coefficients, and its weights only say where the picture is."""

    def __init__(self, first: Observation, keys: Sequence[KeyTables]) -> None:
        vars(self).update(vars(first))
        self._keys = keys
        self.bands = self._weighted(first)
        self.weights = [(weights > 0).astype(np.float32) for weights in first.weights]

    @classmethod
    def of(
        cls, frames: Iterable[Raster], placement: Placement, keys: Sequence[KeyTables], tuning: ReadingTuning
    ) -> FrameSum:
        observations = (Observation(placement.planes.like(frame), placement, tuning) for frame in frames)
        total = cls(next(observations), keys)
        for observation in observations:
            total.add(observation)
        return total

    @classmethod
    def along(
        cls, placements: Sequence[Placement], keys: Sequence[KeyTables], tuning: ReadingTuning
    ) -> FrameSum:
        """Of frames with a placement each, over all the grid that they show. It is placed like the first."""
        whole = replace(placements[0], support=None)
        for each in placements[1:]:
            if (wider := replace(whole, window=whole.window.joined(each.window))).is_affordable:
                whole = wider
        total = cls(Observation(whole.planes, whole, tuning, luma_only=True), keys)
        for bands in (*total.bands, *total.weights):
            bands[...] = 0
        for placement in placements:
            if whole.window.overlap(placement.window) == placement.window:
                frame = cls(Observation(placement.planes, placement, tuning, luma_only=True), keys)
                for level, bands in enumerate(frame.bands):
                    stride = whole.planes.format.levels[level].stride
                    part = (slice(None), *whole.window.slices(placement.window, stride))
                    total.bands[level][part] += bands
                    total.weights[level][part] += frame.weights[level]
        return total

    def add(self, other: Observation) -> None:
        """One more frame, or another sum."""
        more = other.bands if isinstance(other, FrameSum) else self._weighted(other)
        for total, bands in zip(self.bands, more, strict=True):
            total += bands

    def with_second_weights(self) -> None:
        """The frames are gone, so they cannot be weighed again."""

    def _weighted(self, frame: Observation) -> list[Floats]:
        products = [bands * weights for bands, weights in zip(frame.bands, frame.weights, strict=True)]
        weight = max(_LEAST_WEIGHT, *(self._pilot_score(products, tables) for tables in self._keys))
        return [np.multiply(each, weight, out=each) for each in products]

    def _pilot_score(self, products: list[Floats], tables: KeyTables) -> float:
        """In deviations."""
        terms = [
            products[level] * tables.pilot(level, self.placement.window)
            for level in range(_FINEST_LEVEL + 1, len(products))
        ]
        power = sum(float(np.square(each).sum()) for each in terms)
        return sum(float(each.sum()) for each in terms) / math.sqrt(power + 1e-30)
