"""The third step of marking: reads the real output, and measures what happened to the change on its way."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._format import CHROMA, GRID_SIDE, KeyTables, TryBudget
from .._locating import pilot_scores
from .._reading import CoarseReader, Decoded, Decoder, Observation
from .._scheme import Floats
from .._tuning import Tuning
from .aim import Feedback
from .recipe import Recipe

# A quarter of the coefficients, in which a mark that still reads shows by at least so many deviations.
_LASTING_LEVELS, _TRACE = (1, 2, 4), 2.2
# Two guards, neither of them fitted.
_HEAVIEST_WEIGHT = 0.05  # dead-flat places must not decide how much of a change is said to have arrived
_LEAST_SHARE = 0.05  # the next round must still have some power to aim


def decode(observation: Observation, tables: KeyTables, tuning: Tuning) -> Decoded | None:
    return Decoder(observation.despread(tables), tables.format, tuning).decode(tables.packer, TryBudget())


def is_marked(host: Observation, tables: KeyTables, recipe: Recipe, miniature: Floats | None) -> bool:
    """Whether either layer reads as the picture lies. `miniature` is its own, if that is at hand."""
    budget = TryBudget()
    is_small = math.prod(host.planes.size) < GRID_SIDE**2  # its mark may be all in the finest level
    if (
        is_small
        or Decoder(host.despread(tables, levels=_LASTING_LEVELS), tables.format, recipe.tuning).evidence
        >= _TRACE
    ):
        fine = Decoder(host.despread(tables), tables.format, recipe.tuning)
        if fine.decode(tables.packer, budget, lists=fine.is_promising):
            return True
    if not recipe.coarse_layer:
        return False
    coarse = CoarseReader(host.planes, recipe.tuning, may_be_turned=False, miniature=miniature)
    return coarse.read(tables, budget, lists=False) is not None


def pilot_seen(seen: Observation, tables: KeyTables, enough: float) -> list[float]:
    """The pilot's scores, by plane. The middle third of luma settles it for most pictures, and sooner."""
    window, rows = seen.placement.window, len(seen.luma) // 3
    if (opacity := seen.planes.opacity) is not None and opacity.min() < 1:  # the middle may be all there is
        return pilot_scores(seen.with_chroma().on_grid, window, tables)
    middle = window._replace(top=window.top + rows, height=rows)
    estimate = math.sqrt(3) * pilot_scores([seen.luma[rows : 2 * rows]], middle, tables)[0]
    return [estimate] if estimate >= enough else pilot_scores(seen.with_chroma().on_grid, window, tables)


def retained(host: Observation, changes: list[Floats], seen: Observation, level: int) -> float:
    """The share of a level's change that is in `seen`, as the reader weighs it."""
    weighted = changes[level] * np.minimum(host.weights[level], _HEAVIEST_WEIGHT)
    arrived = _core.sum_of_products(weighted, seen.bands[level] - host.bands[level])
    share = arrived / (_core.sum_of_products(weighted, changes[level]) + 1e-20)
    return min(max(share, _LEAST_SHARE), 1.0)


def wiped_colour(host: Observation, changes: list[Floats], seen: Observation, tuning: Tuning) -> list[int]:
    """Chroma's levels of which a codec left next to nothing. The few steps that they tip show as blotches."""
    return [
        level
        for level, (plane, _) in enumerate(host.planes.format.levels[: min(len(changes), len(seen.bands))])
        if plane == CHROMA and retained(host, changes, seen, level) < tuning.budget.wiped_share
    ]


def feedback(host: Observation, changes: list[Floats], seen: Observation) -> Feedback:
    levels = range(min(len(host.bands), len(seen.bands)))  # a codec may drop the colour, or add some
    gains = [retained(host, changes, seen, level) for level in levels]
    errors = [seen.bands[level] - host.bands[level] - gains[level] * changes[level] for level in levels]
    return Feedback(gains, errors, seen.weights)
