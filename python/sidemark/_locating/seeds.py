"""A seed is a sighting of the pilot in one view: a map that holds there, and perhaps nowhere else."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import CHROMA, LUMA, KeyTables
from .._picture import Affine, Perspective
from .._tuning import SearchTuning
from .placement import Placement
from .pyramid import Level, Pyramid
from .views import Scan, View, tile, tile_places

_WIDEST_RADIUS = 330  # grid samples
_GAIN_OF_REFINING = 0.3  # deviations
_PIECE_TILE, _PIECE_STRIDE, _MOST_PIECE_TILES = 96, 64, 200
_MOST_SCATTERED_TILES = 64
_FEWEST_PIECES = 4  # chance gives one or two
_POOLED_SEEDS = 2
_STEP_TIMES_EXTENT = 2.0


@functools.lru_cache(16)
def pilot_for(tables: KeyTables) -> _core.Pilot:
    return _core.Pilot(tables.tones, tables.format.pilot_period)


class Seed(NamedTuple):
    score: float  # in deviations of an unmarked view's
    to_image: Affine | Perspective  # from the grid, modulo the pilot's period
    centre: tuple[float, float]  # the view's, on the grid
    radius: float
    signs: tuple[int, int]  # by plane: -1 in a negative
    is_piece: bool = False  # its turn and scale are another's, and only its shift was looked for

    @classmethod
    def of(cls, view: View, terms: Sequence[float], score: float, signs: Sequence[int]) -> Seed:
        to_grid = Affine(*terms)
        radius = min(0.6 * view.side * to_grid.scale, _WIDEST_RADIUS)
        return cls(
            score, view.to_image.after(to_grid.inverse()), to_grid(0, 0), radius, (signs[LUMA], signs[CHROMA])
        )


def seeds_in(view: View, scan: Scan, tables: KeyTables, least_score: float) -> list[Seed]:
    pilot, spectra, least = pilot_for(tables), view.spectra, least_score - _GAIN_OF_REFINING
    extent = _extent(view, scan.scales, tables)
    if scan.maps:
        sightings = pilot.examine(spectra, scan.terms, scan.shortlist, least, False)
    else:
        ranges = scan.scales, extent, scan.terms, scan.stretch, scan.along_axes
        sightings = pilot.find(spectra, *ranges, scan.shortlist, scan.count, least)
    if scan.upright:
        sightings += pilot.examine(spectra, _scalings(scan.scales, round(extent)), scan.upright, least, True)
    return [Seed.of(view, terms, score, signs) for terms, score, signs in sightings if score >= least_score]


@functools.lru_cache(64)
def _scalings(scales: tuple[float, float], extent: int) -> NDArray[np.float64]:
    """Maps that only scale, so close that a tone cannot fall between two."""
    count = math.ceil(math.log(scales[1] / scales[0]) * extent / _STEP_TIMES_EXTENT) + 1
    return np.outer(np.geomspace(*scales, count), Affine())


def shared_maps(views: list[View], scan: Scan, tables: KeyTables) -> list[tuple[Affine, float]]:
    """The linear maps under which luma's tones have most power in all the views, with their scores."""
    lumas, extent = [view.spectra[LUMA] for view in views], _extent(views[0], scan.scales, tables)
    maps = pilot_for(tables).scan_together(lumas, scan.scales, extent, scan.stretch, scan.count)
    return [(Affine(*terms), score) for terms, score in maps]


def pooled_seeds(views: list[View], scan: Scan, tables: KeyTables, tuning: SearchTuning) -> list[Seed]:
    """Each view is tested under the few maps that show best in all of them together."""
    maps = tuple(each for each, score in shared_maps(views, scan, tables) if score >= tuning.pooled_power)
    known = Scan(scales=scan.scales, maps=maps)
    seeds = [seed for view in views if maps for seed in seeds_in(view, known, tables, tuning.faint_seed)]
    return sorted(seeds, key=lambda seed: -seed.score)[:_POOLED_SEEDS]


def siblings(piece: Placement, pyramid: Pyramid, tables: KeyTables, least_score: float) -> list[Seed]:
    """Other pieces of a picture that was cut up: turned and scaled like this one, but moved. Best first."""
    to_image = piece.to_image.nearest_affine(*piece.window.centre)
    level = pyramid.nearest(to_image.scale)
    x, y = level.to_image.inverse()(*to_image(*piece.window.centre))
    places = tile_places(level, _PIECE_TILE, _PIECE_STRIDE, (x / level.width, y / level.height))
    views = (tile(level, _PIECE_TILE, *place) for place in places[:_MOST_PIECE_TILES])
    return _moved_in(views, to_image.inverse() @ level.to_image, tables, least_score)


def piece_views(level: Level) -> list[View]:
    """Small tiles over the middle of a level."""
    places = tile_places(level, _PIECE_TILE, _PIECE_STRIDE)
    return [tile(level, _PIECE_TILE, *place) for place in places[:_MOST_SCATTERED_TILES]]


def scattered(
    lumas: list[View], views: list[View], scales: tuple[float, float], tables: KeyTables, tuning: SearchTuning
) -> list[Seed]:
    """Pieces too small to find alone. The power of `lumas` is pooled to find their common turn and scale."""
    for to_grid, score in shared_maps(lumas, Scan(scales=scales), tables):
        for half_turn in (Affine.scaling(1), Affine.scaling(-1)) if score >= tuning.pooled_power else ():
            seeds = _moved_in(views, half_turn @ to_grid, tables, tuning.sibling)
            if len(seeds) >= _FEWEST_PIECES:
                return seeds
    return []


def _moved_in(views: Iterable[View], to_grid: Affine, tables: KeyTables, least_score: float) -> list[Seed]:
    """Where the pilot shows under this linear map, with any shift. Best first."""
    sightings = ((view, pilot_for(tables).best_shift(view.spectra, to_grid)) for view in views)
    seeds = (Seed.of(view, *seen) for view, seen in sightings if seen[1] >= least_score)
    # A tile is seldom all of one piece, so only its middle is trusted.
    found = [seed._replace(radius=0.7 * seed.radius, is_piece=True) for seed in seeds]
    return sorted(found, key=lambda seed: -seed.score)


def _extent(view: View, scales: tuple[float, float], tables: KeyTables) -> float:
    """About how many grid samples a view spans."""
    return min(max(view.side * math.sqrt(scales[0] * scales[1]), 64), tables.format.grid_sides[0])
