"""A last try at a place where a mark shows, but could not be read.

The host is filtered out. A faint pilot also leaves the geometry about a sample out, which costs the
finest level most. So the geometry is then moved to where the pilot and the payload together show best.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import _core
from .._format import KeyTables
from .._locating import Placement, Shift
from .._picture import Affine, samples_of
from .._scheme import Floats, analyse
from .._tuning import Tuning
from .decoding import Decoder
from .observation import CELL, Observation
from .whitening import fitted_filter, whiten

# These only bound the time.
_WORTH_ALIGNING = 3.7  # deviations of evidence
_STEPS = (0.6, 0.3)  # how far a correction moves a typical point, in grid samples
_MOST_SWEEPS = 3  # over the six terms, at each step


class Whitened(Observation):
    """Its bands have the host filtered out, and its weights only say where the picture is."""

    def __init__(self, seen: Observation) -> None:
        vars(self).update(vars(seen))
        colours, cells = seen.colour_planes(), seen.cells()
        rows, columns = (np.flatnonzero(cells.any(axis=axis)) for axis in (1, 0))
        box = np.s_[:, CELL * rows[0] : CELL * (rows[-1] + 1), CELL * columns[0] : CELL * (columns[-1] + 1)]
        self._clean = np.zeros_like(colours[: len(seen.on_grid)])
        self._clean[box] = whiten(colours[box], fitted_filter())[: len(self._clean)]
        self.weights = [(weights > 0).astype(np.float32) for weights in seen.weights]
        self.move(Affine())

    def with_second_weights(self) -> None:
        """There are no weights to change."""

    def move(self, correction: Affine) -> None:
        """Takes the bands from slightly other places of the grid, which is quicker than filtering again."""
        window, mark_format = self.placement.window, self.planes.format
        self.bands = []
        for samples, plane in zip(self._clean, mark_format.planes, strict=False):
            to_samples = samples_of(window, 1).inverse() @ correction @ samples_of(window, 1)
            own: Floats = _core.resample(samples, to_samples, window.width, window.height)
            self.bands += analyse(own[:: plane.step, :: plane.step].copy(), plane.depth, mark_format.wavelet)[
                0
            ]


def tuned_for_whitening(tuning: Tuning) -> Tuning:
    weightings = (*map(tuple, fitted_filter().weightings.tolist()), *tuning.reading.weightings[-1:])
    return replace(tuning, reading=replace(tuning.reading, weightings=weightings))


def whitened_views(placement: Placement, tables: KeyTables, tuning: Tuning) -> Iterator[Observation]:
    """Under the geometry as it was found, or else under a better one."""
    seen = Whitened(Observation(placement.planes, placement, tuning.reading))
    evidence, shift = max((_evidence(seen, tables, shift, tuning), shift) for shift in placement.shifts)
    yield seen
    if (
        evidence >= _WORTH_ALIGNING
        and (correction := _best_correction(seen, tables, shift, tuning)) != Affine()
    ):
        better = replace(placement, to_image=placement.to_image.after(correction), shifts=(shift,))
        yield Whitened(Observation(better.planes, better, tuning.reading))


def _evidence(seen: Observation, tables: KeyTables, shift: Shift, tuning: Tuning) -> float:
    return Decoder(seen.despread(tables, shift), tables.format, tuning).evidence


def _best_correction(seen: Whitened, tables: KeyTables, shift: Shift, tuning: Tuning) -> Affine:
    window, (rows, columns) = seen.placement.window, np.nonzero(seen.cells())
    pilots = [weights * tables.pilot(level, window) for level, weights in enumerate(seen.weights)]
    planes = [level.plane for level in tables.format.levels[: len(pilots)]]
    x, y = window.left + CELL * (columns.mean() + 0.5), window.top + CELL * (rows.mean() + 0.5)
    across, down = (1 / (CELL * (float(each.std()) + 0.5)) for each in (columns, rows))
    directions = np.kron(np.eye(2), [(0, 0, 1), (across, 0, -x * across), (0, down, -y * down)])

    def clarity(terms: Floats) -> float:
        """The squared deviations of the payload and of each plane's pilot, added up."""
        seen.move(Affine(*terms.tolist()))
        products = [bands * pilot for bands, pilot in zip(seen.bands, pilots, strict=True)]
        sums, powers = (
            np.bincount(
                planes, [_core.sum_of_products(each, each if is_squared else None) for each in products]
            )
            for is_squared in (False, True)
        )
        scores = [*(sums / np.sqrt(powers + 1e-30)), _evidence(seen, tables, shift, tuning)]
        return math.fsum(max(score, 0) ** 2 for score in scores)

    best = clarity(terms := np.array(Affine()))
    for step in _STEPS:
        for _ in range(_MOST_SWEEPS):
            before = best
            for direction in directions:
                for moved in (terms + step * direction, terms - step * direction):
                    if (score := clarity(moved)) > best:
                        best, terms = score, moved
                        break
            if best == before:
                break
    return Affine(*terms.tolist())
