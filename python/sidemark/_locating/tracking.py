"""From a seed to a warp of all that carries the pilot. cpp/src/search/tracker.h has the method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._format import CHROMA, LUMA, KeyTables, MarkFormat, Window
from .._picture import Affine, Bend, Perspective, Planes, Warp
from .._scheme import Floats
from .._tuning import SearchTuning
from .placement import Placement, open_shifts
from .pyramid import Level, Pyramid
from .seeds import Seed, pilot_for
from .support import grown, shown

_BLOCK = _core.TRACK_BLOCK
_WITH_MARGIN = 20.0  # a mark this clear can afford some foreign content
_SAME_PLACE = 3.0  # grid samples


@dataclass(frozen=True)
class Track:
    placement: Placement

    @property
    def score(self) -> float:
        return self.placement.score

    def explains(self, seed: Seed) -> bool:
        """Whether the seed saw the same pilot, judged where this track comes closest to it."""
        gx, gy = self.placement.supported_points()
        sx, sy = (
            seed.to_image.nearest_affine(*seed.centre).inverse().apply(*self.placement.to_image.apply(gx, gy))
        )
        distances = np.hypot(sx - seed.centre[0], sy - seed.centre[1])
        near, period = int(distances.argmin()), self.placement.planes.format.pilot_period
        errors = (math.remainder(own[near] - seen[near], period) for own, seen in ((gx, sx), (gy, sy)))
        return bool(distances[near] <= 1.2 * seed.radius) and math.hypot(*errors) <= _SAME_PLACE

    def may_be_a_piece(self) -> bool:
        """It leaves room in the image for more."""
        placement = self.placement
        cell = _BLOCK * placement.to_image.nearest_affine(*placement.window.centre).scale
        return len(placement.supported_points()[0]) * cell**2 < 0.8 * math.prod(placement.planes.size)


class _Start(NamedTuple):
    """A map from the grid to the image, as the tracker takes it."""

    level: Level
    planes: list[tuple[Floats, float]]  # each with the step of its samples
    to_level: list[float]
    to_read: Callable[[], Planes]


def _start(to_image: Affine | Perspective, centre: tuple[float, float], pyramid: Pyramid) -> _Start:
    pitch = to_image.nearest_affine(*centre).scale
    level = pyramid.nearest(pitch)
    # Where the grid is finer than the level, smoothing would take the tones too.
    levelled = level.smoothed if level.pitch < 1.5 * pitch else level.levelled
    to_level = to_image.then(level.to_image.inverse()).homography
    depth = to_level[6] * centre[0] + to_level[7] * centre[1] + to_level[8]
    planes = [(plane, level.width / plane.shape[1]) for plane in levelled]
    return _Start(level, planes, [term / depth for term in to_level], lambda: pyramid.planes_for(pitch))


def follow(seed: Seed, pyramid: Pyramid, tables: KeyTables, tuning: SearchTuning) -> Track | None:
    start, hopeless = _start(seed.to_image, seed.centre, pyramid), tuning.hopeless_piece
    if not seed.is_piece:
        hopeless = tuning.hopeless_track if seed.score >= tuning.likely_seed else tuning.hopeless_faint_track
    track = pilot_for(tables).track(
        start.planes, start.to_level, seed.centre, seed.radius, seed.signs, seed.is_piece, hopeless
    )
    return _placed(track, start, tables.format) if track.score >= hopeless else None


def untracked(seed: Seed, pyramid: Pyramid, mark_format: MarkFormat) -> Placement:
    """The seed's own map, over its own view. Moiré can mislead the tracker and spare the payload."""
    reach = _BLOCK * math.ceil(seed.radius / _BLOCK)
    left, top = (_BLOCK * round(at / _BLOCK) - reach for at in seed.centre)
    window, blocks = Window(left, top, 2 * reach, 2 * reach), 2 * reach // _BLOCK
    planes = pyramid.planes_for(seed.to_image.nearest_affine(*seed.centre).scale)
    shifts, support = open_shifts(window.centre, mark_format), np.ones((blocks, blocks), np.float32)
    return Placement(planes, seed.to_image, window, shifts, support, seed.signs, seed.score)


def follow_pattern(
    periods: list[Floats],
    to_image: Affine | Perspective,
    centre: tuple[float, float],
    radius: float,
    signs: tuple[int, int],
    pyramid: Pyramid,
) -> Placement | None:
    """Tracks a whole mark, which is far stronger than its pilot. `periods` has one of it for each plane."""
    start = _start(to_image, centre, pyramid)
    planes = [(*plane, period) for plane, period in zip(start.planes, periods, strict=False)]
    track = _core.track_pattern(planes, start.to_level, centre, radius, signs)
    found = _placed(track, start, pyramid.planes.format) if track.score > 0 else None
    return replace(found.placement, shifts=((0, 0),)) if found else None


def _placed(track: _core.Track, start: _Start, mark_format: MarkFormat) -> Track | None:
    if not (cells := grown(shown(track.block_scores))).any():
        return None
    if track.score >= _WITH_MARGIN:
        cells = grown(cells)  # the codeword will show in busy places where the pilot did not
    rows, columns = (np.flatnonzero(cells.any(axis)).tolist() for axis in (1, 0))
    cells = cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    left, top = track.corner[0] + columns[0], track.corner[1] + rows[0]
    window = Window(*(_BLOCK * blocks for blocks in (left, top, *cells.shape[::-1])))
    signs = [-1 if score < 0 else 1 for score in track.plane_scores]
    placement = Placement(
        start.to_read(),
        _warp(track).then(start.level.to_image),
        window,
        open_shifts(window.centre, mark_format),
        cells.astype(np.float32),
        (signs[LUMA], signs[CHROMA]),
        track.score,
    )
    return Track(placement)


def _warp(track: _core.Track) -> Warp:
    terms, shifts = tuple(track.perspective), track.bend
    if shifts is None:
        return (
            Perspective(terms) if terms[6] or terms[7] else Affine(*(term / terms[8] for term in terms[:6]))
        )
    first_centre = (_BLOCK * (block + 0.5) - 1 for block in track.corner)
    return Perspective(terms, Bend(shifts, Affine.scaling(_BLOCK, *first_centre).inverse()))
