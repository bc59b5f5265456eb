"""How much change each place of a picture can hide."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._format import LUMA
from .._reading import Observation
from .._scheme import Floats

_WRAPPED = 2  # coefficients at each side
_COARSEST_PITCH = 2.5  # in a larger picture the grid misses fine grain, and a halo is too broad to show


def masking_variance(bands: Floats) -> Floats:
    """How busy each place is, over all orientations.

    An edge hides less than its variance suggests: the calm beside it would show a halo. So the variance is
    pulled towards the least one nearby, which changes little within a texture.
    """
    energy = np.einsum("bij,bij->ij", bands, bands) / 3
    # The transform wraps round, so it sees an edge along each side that the eye does not.
    for lines in (energy, energy.T):
        if len(lines) > 2 * _WRAPPED:
            lines[:_WRAPPED], lines[-_WRAPPED:] = lines[_WRAPPED], lines[-_WRAPPED - 1]
    variance = _core.blur(energy, (1 / 3, 1 / 3, 1 / 3), 1)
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
        least = least if stride == 2 else _halved(np.minimum, least)
        # A level's variance grows about as the area of its coefficients does.
        limits[stride] = _core.erode(least) * np.float32(slack * stride**2)
    return [
        np.minimum(own, limits[stride])
        for own, (_, stride) in zip(variances, mark_format.levels, strict=False)
    ]


def _finest_detail(luma: Floats) -> Floats:
    """Its mean square around each 2 x 2 cell. An even slope has none."""
    detail = _core.blur(luma, (0.25, 0.5, 0.25), 1)
    detail -= luma
    detail *= detail
    return _core.blur(_halved(np.add, detail), (1 / 6, 1 / 6, 1 / 6), 1)  # a quarter of the sums


def _halved(combine: np.ufunc, plane: Floats) -> Floats:
    rows = combine(plane[::2], plane[1::2])
    halved: Floats = combine(rows[:, ::2], rows[:, 1::2])
    return halved
