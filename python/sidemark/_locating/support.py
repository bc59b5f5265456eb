"""From a noisy map of where the mark shows, to the region that holds it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._scheme import Floats

_POOL = (0.25, 0.8, 1.0, 0.8, 0.25)
_CLIP = 1.5  # deviations: a calm place shows far more than a busy one, and must not spill over its neighbours
_EDGE = 0.56  # a little over half, since one stray cell would stretch the region
_SURE, _LIKELY = 3.2, 1.4  # deviations of a pool


def _pooled(values: Floats) -> Floats:
    margin = len(_POOL) // 2  # the core's filters repeat the edges, which would count them twice
    padded = np.zeros([side + 2 * margin for side in values.shape], np.float32)
    padded[margin:-margin, margin:-margin] = values
    return _core.blur(padded, _POOL, 1)[margin:-margin, margin:-margin]


def grown(cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """With every cell's eight neighbours."""
    return ~_core.erode((~cells).astype(np.float32)).astype(bool)


def shown(scores: Floats) -> NDArray[np.bool_]:
    """The cells that hold the mark. `scores` are in deviations, and NaN where unknown."""
    known = np.isfinite(scores)
    counts = np.maximum(_pooled(known.astype(np.float32)), 1e-3)
    means = (_pooled(np.where(known, scores, 0).clip(-_CLIP, _CLIP)) / counts).astype(np.float32)
    deviations = means * np.sqrt(counts * (sum(_POOL) / sum(tap * tap for tap in _POOL)) ** 2)
    # At the mark's edge the pooled mean passes through half of what it is just inside.
    inside = known & (means >= -_EDGE * _core.erode(_core.erode(-means)))
    cells: NDArray[np.bool_] = inside & (deviations >= min(_SURE, 0.9 * deviations.max()))
    likely = inside & (deviations >= _LIKELY)
    while (more := grown(cells) & likely & ~cells).any():
        cells |= more
    return cells
