"""A fitted filter that takes the picture out of a copy, as far as it can, and leaves the mark.

The usual reader weighs each wavelet coefficient by its neighbours' variance. This filter looks at overlapping
patches of all three colour planes, so it also removes what edges and colours have in common. That gains most
in a sharp, colourful crop. It takes far longer, and so it is kept for marks that show but cannot be read.
`bench/fit_whitening.py` fits it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._scheme import Floats

PATCH, STRIDE = 4, 2  # grid samples
_PATCHES_AT_ONCE = 2048  # so that the intermediate results stay in the cache


class Filter(NamedTuple):
    """Each matrix has a row for every result, and takes a column for every patch."""

    analysis: Floats  # from the samples of Y, Cb and Cr to components
    pooling: Floats  # from the components' squares to their variances
    floors: Floats
    hidden: Floats  # from the components over their deviations, and from those deviations
    biases: Floats
    gates: Floats
    corrections: Floats
    synthesis: Floats  # to the samples of Y and Cb
    weightings: Floats  # of the channels afterwards, like `ReadingTuning.weightings`


@functools.cache
def fitted_filter() -> Filter:
    with resources.files(__package__).joinpath("whitening.npz").open("rb") as file, np.load(file) as arrays:
        return Filter(**arrays)


def filtered(patches: Any, own: Filter, multiply: Callable[[Any, Any], Any], arrays: Any = np) -> Any:
    """The fit passes its own kind of arrays. Nothing here rounds differently on another CPU."""
    components = multiply(own.analysis, patches)
    scales = 1 / arrays.sqrt(multiply(own.pooling, components * components) + own.floors)
    levelled = components * scales
    features = arrays.concatenate([levelled, 2 * arrays.sqrt(scales)])
    hidden = arrays.maximum(multiply(own.hidden, features) + own.biases, 0)
    gated = levelled * (1 + multiply(own.gates, hidden)) + multiply(own.corrections, hidden)
    return multiply(own.synthesis, gated * scales)


def whiten(planes: Floats, own: Filter) -> Floats:
    """From Y, Cb and Cr on the grid, whose sides are even, to the luma and chroma to correlate with."""
    margin = PATCH - STRIDE
    padded = np.pad(planes, ((0, 0), (margin, margin), (margin, margin)), "edge")
    sums = np.zeros_like(padded[:2])
    rows, columns = ((side - PATCH) // STRIDE + 1 for side in padded.shape[1:])
    step = max(_PATCHES_AT_ONCE // columns, 1)
    for top in range(0, rows, step):
        count = min(step, rows - top)
        places = [
            np.s_[:, y : y + STRIDE * count : STRIDE, x : x + STRIDE * columns : STRIDE]
            for y in range(STRIDE * top, STRIDE * top + PATCH)
            for x in range(PATCH)
        ]
        patches = np.stack([padded[place] for place in places], axis=1).reshape(-1, count * columns)
        results = filtered(patches, own, _core.mix_rows).reshape(2, len(places), count, columns)
        for number, place in enumerate(places):
            sums[place] += results[:, number]
    return sums[:, margin:-margin, margin:-margin]
