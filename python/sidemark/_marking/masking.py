"""How much change each place of a picture can hide."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import LUMA
from .._reading import BIN_VARIANCES, Observation
from .._scheme import Floats
from .._tuning import CoarseTuning

_WRAPPED = 2  # coefficients at each side
_COARSEST_PITCH = 2.5  # in a larger picture the grid misses fine grain, and a halo is too broad to show


def masking_variance(bands: Floats) -> Floats:
    """How busy each place is, over all orientations.

    An edge hides less than its variance suggests: the calm beside it would show a halo. So the variance is
    pulled towards the least one nearby, which changes little within a texture.
    """
    energy = _core.band_energy(bands)
    # The transform wraps round, so it sees an edge along each side that the eye does not.
    for lines in (energy, energy.T):
        if len(lines) > 2 * _WRAPPED:
            lines[:_WRAPPED], lines[-_WRAPPED:] = lines[_WRAPPED], lines[-_WRAPPED - 1]
    variance = _core.blur(energy, (3**-1.5,) * 3, 1)  # the mean of nine places and three bands
    variance *= _core.erode(variance)
    return np.sqrt(variance, out=variance)


def without_halos(variances: list[Floats], host: Observation, pitch: float, slack: float) -> list[Floats]:
    """Limits each level's masking variance by the calmest spot that its coefficients reach.

    A coarse coefficient sees an edge from far off, and would spread the edge's share of the mark over the sky
    beside it. The finest detail shows where that sky ends. `slack` spares textures, whose detail is uneven.
    """
    if pitch > _COARSEST_PITCH or math.isinf(slack):
        return variances
    mark_format = host.planes.format
    least, limits = _finest_detail(host.luma), {}
    for stride in (level.stride for level in mark_format.levels if level.plane == LUMA):
        least = least if stride == 2 else _core.least_in_cells(least)
        # A level's variance grows about as the area of its coefficients does.
        limits[stride] = _core.erode(least) * np.float32(slack * stride**2)
    return [
        np.minimum(own, limits[stride])
        for own, (_, stride) in zip(variances, mark_format.levels, strict=False)
    ]


def _finest_detail(luma: Floats) -> Floats:
    """Its mean square around each 2 x 2 cell. An even slope has none."""
    sums = _core.squared_error_in_cells(luma, _core.blur(luma, (0.25, 0.5, 0.25), 1))
    return _core.blur(sums, (1 / 6, 1 / 6, 1 / 6), 1)  # a quarter of them


@functools.lru_cache(8)
def _gaussian_taps(deviation: float) -> list[float]:
    reach = math.ceil(2.5 * deviation)
    taps = [math.exp(-((at / deviation) ** 2) / 2) for at in range(-reach, reach + 1)]
    return [tap / sum(taps) for tap in taps]


def _gaussian(plane: Floats, deviation: float) -> Floats:
    return _core.blur(plane, _gaussian_taps(deviation), 1)


def coarse_variance(miniature: Floats, tuning: CoarseTuning) -> Floats:
    """How busy each place of a miniature is."""
    variance = _gaussian(miniature * miniature, tuning.variance_reach)
    variance -= _gaussian(miniature, tuning.variance_reach) ** 2
    return np.maximum(variance, 0, out=variance)


def coarse_mask(bins: NDArray[np.uint8], tuning: CoarseTuning) -> Floats:
    """From the variance's bins. It is a harmonic mean, so an edge lends nothing to the calm beside it."""
    law = (BIN_VARIANCES + tuning.variance_floor) ** -tuning.mask_exponent
    return np.reciprocal(_gaussian(_core.look_up(bins, law), tuning.mask_reach))
