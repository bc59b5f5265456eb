"""Predicts how clearly a mark will show above its host, from the main level of the unmarked picture.

The marker cancels none of the host for the pilot, and a crop brings it back for the payload. So a picture, or
a part of one, that has no calm place is the first to lose its mark.
"""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._picture import Affine
from .._scheme import Floats

_CELL = 8  # coefficients
_NEIGHBOURS = (0.25, 0.5, 0.25)
_EDITS_VARIANCE = 12.0  # on a coefficient, so that a flat place does not count as perfect
_HIGHEST_GAIN = 2.5


class Clarity:
    """`weights` are the reader's, for the host's `bands`."""

    def __init__(self, bands: Floats, weights: Floats) -> None:
        self._weights = weights.sum(axis=0)
        self._host_noise = _core.band_energy(weights * bands)

    def score(self, shape: Floats) -> float:
        """The deviations by which a pattern of this amplitude stands out, over the whole picture."""
        noise = _core.sum_of_products(self._host_noise, None)
        return _core.sum_of_products(shape, self._weights) / math.sqrt(noise + 1e-9)

    def regional_gains(self, shape: Floats, coverage: Floats, evenness: float) -> Floats:
        """Raises each region that shows a mark less than the average. An `evenness` of 1 goes all the way."""
        noise = _core.add_scaled(self._host_noise, self._weights * self._weights, _EDITS_VARIANCE / 3)
        signal, noise, shown = map(_by_region, (shape * coverage * self._weights, noise * coverage, coverage))
        snrs = signal**2 / (noise * shown)
        gains = (np.average(snrs, weights=shown) / snrs).clip(1, None) ** (evenness / 2)
        to_regions = Affine.scaling(_CELL, (_CELL - 1) / 2, (_CELL - 1) / 2).inverse()
        return to_regions.resample(np.minimum(gains, _HIGHEST_GAIN, dtype=np.float32), *shape.shape[::-1])


def _by_region(values: Floats) -> Floats:
    """Means over about the area of a small crop."""
    to_values = Affine.scaling(_CELL, (_CELL - 1) / 2, (_CELL - 1) / 2)
    cells = to_values.resample(values, *(math.ceil(side / _CELL) for side in values.shape[::-1]))
    return _core.blur(np.maximum(cells, np.float32(1e-9)), _NEIGHBOURS, 1)
