"""How clearly the search would see the pilot of a picture whose geometry is known."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import KeyTables, Window
from .._scheme import Floats
from .pyramid import ENERGY_FLOORS

_Bins = tuple[NDArray[np.intp], NDArray[np.intp]]


@functools.lru_cache(32)
def _bins(tables: KeyTables, plane: int) -> tuple[_Bins, NDArray[np.float64], _Bins]:
    """The tones' bins and phases, and the other bins of their band."""
    band = tables.format.planes[plane].pilot
    fx, fy, phases = np.array(tables.tones[plane]).T
    down, across = np.mgrid[band.off_axis : band.highest + 1, -band.highest : band.highest + 1]
    radii = np.hypot(down, across)
    others = (band.lowest <= radii) & (radii <= band.highest) & (np.abs(across) >= band.off_axis)
    rows, columns = fy.astype(np.intp), fx.astype(np.intp)
    others[rows - band.off_axis, columns + band.highest] = False
    return (rows, columns), phases, (down[others], across[others])


def _folded(plane: Floats, left: int, top: int, period: int) -> Floats:
    """The sum of all of its periods."""
    for start in (top, left):
        sums = np.zeros((period, plane.shape[1]), np.float32)
        for first in range(-(start % period), len(plane), period):
            part = plane[max(first, 0) : first + period]
            sums[max(-first, 0) :][: len(part)] += part
        plane = sums.T
    return plane


def pilot_scores(on_grid: Sequence[Floats], window: Window, tables: KeyTables) -> list[float]:
    """By plane, in deviations of an unmarked picture's. A part with a quarter of the area has half of it."""
    scores = []
    for number, (samples, plane) in enumerate(zip(on_grid, tables.format.planes, strict=False)):
        tones, phases, others = _bins(tables, number)
        corner = (window.left // plane.step, window.top // plane.step)
        levelled = _core.level_out(samples, ENERGY_FLOORS[number])
        folded = _folded(levelled, *corner, tables.format.pilot_period // plane.step)
        spectrum = np.fft.fft(np.fft.rfft(folded, axis=0)[: plane.pilot.highest + 1], axis=1)
        noise = float(np.square(np.abs(spectrum[others])).mean()) / 2
        agreement = float((spectrum[tones] * np.exp(-1j * phases)).real.sum())
        scores.append(max(agreement, 0) / math.sqrt(noise * len(phases) + 1e-20))
    return scores
