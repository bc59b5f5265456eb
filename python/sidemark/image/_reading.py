"""Reads a mark: on the aligned grid first, and then wherever the pilot leads."""

from __future__ import annotations

import math
from collections.abc import Iterator

from .. import _core
from .._frame import TryBudget
from .._keys import Key
from ._affine import Affine
from ._decoding import Decoder
from ._detection import Detection, describe
from ._format import GRID_SIDES, TORUS
from ._grid import Source, Window, aligned, grid_side
from ._observation import Observation
from ._raster import Raster, check_threads
from ._search import SEARCH_SIDE, GridSearch
from ._tables import KeyTables, tables_for

_SMALLEST_SIDE = 16
_LARGEST_WINDOW = 12 * TORUS**2
_CLEAR_EVIDENCE = 5.0  # deviations: no other shift need be tried


def read(
    raster: Raster, key: Key, *, threads: int = 1, search: bool = True, budget: TryBudget | None = None
) -> Detection | None:
    """`search=False` tries the aligned grid alone. Several reads for one call share one `budget`."""
    tables = tables_for(key)
    check_threads(threads)
    if min(raster.size) < _SMALLEST_SIDE:
        return None
    budget = budget or TryBudget()
    source = Source(raster, threads)
    for to_grid, is_shifted in _geometries(source, tables, search):
        window = Window.around(source.size, to_grid)
        if window.width * window.height > _LARGEST_WINDOW:
            continue
        observation = Observation(source, to_grid)
        shifts = _shifts(to_grid) if is_shifted else [(0, 0)]
        for decoder, shift in _likeliest(observation, tables, shifts):
            if found := decoder.decode(tables.framer, budget):
                transform = describe(Affine.scaling(1, *shift) @ to_grid, source.size)
                return Detection(found.payload, round(found.margin_db, 2), transform)
    return None


def _geometries(source: Source, tables: KeyTables, search: bool) -> Iterator[tuple[Affine, bool]]:
    """Maps from the image to the grid, cheapest first, and whether each leaves the shift open."""
    # A small picture is either a small original or the thumbnail of a larger one.
    unmoved = [aligned(source.size, side) for side in reversed(GRID_SIDES) if side >= grid_side(source.size)]
    for to_grid in unmoved:
        yield to_grid, False
    if not search:
        return
    finder = GridSearch(source, tables)
    for to_grid in finder.flips():
        if to_grid not in unmoved:
            yield to_grid, False
    for to_grid in finder.poses():
        yield to_grid, True
    if math.sqrt(source.size[0] * source.size[1]) > 1.5 * SEARCH_SIDE:
        for to_grid in GridSearch(source, tables, 1.45 * SEARCH_SIDE).poses():
            yield to_grid, True


def _shifts(to_grid: Affine) -> list[tuple[int, int]]:
    """The pilot repeats four times each way on the carriers' torus. Nearest the original's centre first."""
    period = _core.PILOT_PERIOD
    across, down = (
        [period * step for step in range(-8, 8) if -TORUS / 2 <= origin + period * step < TORUS / 2]
        for origin in (to_grid.x0, to_grid.y0)
    )
    return sorted(
        ((x, y) for x in across for y in down), key=lambda s: math.hypot(to_grid.x0 + s[0], to_grid.y0 + s[1])
    )


def _likeliest(
    observation: Observation, tables: KeyTables, shifts: list[tuple[int, int]]
) -> Iterator[tuple[Decoder, tuple[int, int]]]:
    doubtful = []
    for shift in shifts:
        decoder = Decoder(observation.despread(tables, shift))
        if decoder.evidence >= _CLEAR_EVIDENCE:
            yield decoder, shift
        else:
            doubtful.append((decoder, shift))
    yield from sorted(doubtful, key=lambda pair: -pair[0].evidence)[:3]
