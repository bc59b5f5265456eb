"""Where each depth of search looks for the pilot, cheapest and likeliest first.

A plan is a series of views, each with the maps to try in it. Nothing here depends on the key or on the clock,
so a slower machine finds as much. The number of views grows with the image's area, up to a limit.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from .. import _core
from .._format import FORMAT_1
from .._picture import Affine, Perspective, aligned
from .pyramid import Level, Pyramid
from .tilts import tilts
from .views import LONGEST_SIDE, Scan, View, level_for, rectified, tile, tiles, to_level


class Step(NamedTuple):
    """Several views have their power pooled, to find a linear map that they share."""

    views: list[View]
    scan: Scan


Steps = Iterator[Step]

_LARGE_TILE, _SMALL_TILE = 300, 148  # the most that transforms of 512 and 256 take
_MEDIUM_TILE = 220
_SMALL_STRIDE, _MOST_POOLED = 120, 32
SCALES = (0.85, 1.65)  # a little more than lies between two levels
_ANY_SCALE = (0.5, 2.3)
_COARSE_SCALES = (0.7, 1.9)
_TILT_SCALES, _CLOSE_UP_SCALES = (1.0, 2.1), (1.0, 1.8)
# The change of depth across the image, as a share of the distance. These are 42° at a focal length
# of 0.7 image widths, and 40° at 0.9.
_STEEPEST, _STEEPEST_CLOSE_UP = 1.29, 0.93
_LARGEST_SCALE = 2.8  # beyond it too few tones are left
_OUTLINE_SIDE, _ROUGH_OUTLINE_SIDE = 310, 150  # at the second size, a screen's moiré has averaged out
_OUTLINE_SPAN, _OUTLINE_SCALES = _LARGE_TILE / 0.85, (0.8, 2.2)  # the former in samples of its view
_ASPECT_STEP, _ASPECT_STEPS = 0.005, 45  # a tilt hides the picture's proportions by up to 1.5 times
_FIRST_OUTLINES, _MOST_OUTLINES, _CLEAR_OUTLINE = 2, 3, 0.6

WHOLE = Scan(scales=_ANY_SCALE, along_axes=True, shortlist=12, count=2)
_LONG_SHORTLIST = 36  # the deep search goes back to the likeliest views, and tests the phases of more maps


class SearchPlan:
    """For one image. It keeps what the two depths share."""

    def __init__(self, pyramid: Pyramid) -> None:
        self._pyramid, self.whole = pyramid, tile(pyramid.whole)

    def normal(self) -> Steps:
        """After the whole image's own view."""
        pyramid = self._pyramid
        yield from self._crops
        yield from self._rectified(self._outlines[: self._clear_outlines])
        yield from self._stretches(1.5)
        if not _is_small(pyramid):
            yield from _large_tiles(pyramid)

    def deep(self) -> Steps:
        """After the normal plan."""
        pyramid = self._pyramid
        yield Step([self.whole], replace(WHOLE, shortlist=_LONG_SHORTLIST, upright=4))
        del self.whole  # its spectra are the largest
        for step in self._crops:
            yield Step(step.views, replace(step.scan, shortlist=_LONG_SHORTLIST // 2, upright=4))
        if _is_small(pyramid):
            yield from _large_tiles(pyramid)
        yield from self._rectified(self._outlines[self._clear_outlines :])
        yield from self._rectified(_outlines(pyramid, _ROUGH_OUTLINE_SIDE, _FIRST_OUTLINES))
        yield from _tilts(pyramid, 0.9 * pyramid.whole.pitch, _STEEPEST, _TILT_SCALES)
        # The picture may also fill the image.
        yield from _tilts(pyramid, 1.5 * pyramid.whole.pitch, _STEEPEST_CLOSE_UP, _CLOSE_UP_SCALES)
        yield from self._stretches(2.3)
        # Close up, perspective and bends are no more than a stretch.
        scan = Scan(scales=SCALES, stretch=1.25, shortlist=3)
        yield from (Step([view], scan) for view in self._small_tiles)
        yield from _medium_tiles(pyramid)

    @functools.cached_property
    def _crops(self) -> list[Step]:
        return list(crops(self._pyramid))

    @functools.cached_property
    def _small_tiles(self) -> list[View]:
        return list(tiles(self._pyramid.whole, _SMALL_TILE, _SMALL_STRIDE, planes=1))

    @functools.cached_property
    def _middle(self) -> View:
        return tile(self._pyramid.whole, _SMALL_TILE, planes=1)

    @property
    def pooled_tiles(self) -> list[View]:
        return self._small_tiles[:_MOST_POOLED]

    def _stretches(self, ratio: float) -> Steps:
        """All the tiles of a stretched picture show one map. A pasted one may lie only in the middle."""
        scan = Scan(scales=SCALES, stretch=ratio, shortlist=8, count=2)
        if len(self.pooled_tiles) > 1:
            yield Step(self.pooled_tiles, scan)
        yield Step([self._middle], replace(scan, count=1))

    @functools.cached_property
    def _outlines(self) -> list[tuple[Perspective, float]]:
        return _outlines(self._pyramid, _OUTLINE_SIDE, _MOST_OUTLINES)

    @property
    def _clear_outlines(self) -> int:
        return sum(score >= _CLEAR_OUTLINE for _, score in self._outlines[:_FIRST_OUTLINES])

    def _rectified(self, outlines: list[tuple[Perspective, float]]) -> Steps:
        for outline, _ in outlines:
            sides = outline.nearest_affine(0.5, 0.5)
            aspect = math.sqrt(math.hypot(sides.xx, sides.yx) / math.hypot(sides.xy, sides.yy))
            share = 1 / _OUTLINE_SPAN  # of the outline, in each sample
            to_image = outline.after(Affine(share / aspect, 0, 0.5, 0, share * aspect, 0.5))
            level = level_for(self._pyramid, to_image.nearest_affine(0, 0).scale)
            view = rectified(level, to_image, to_level(to_image, _LARGE_TILE, level.to_image), _LARGE_TILE)
            yield Step([view], _whole_pictures())
            yield Step([view], Scan(scales=_OUTLINE_SCALES, corrections=(), along_axes=True, shortlist=4))


def _outlines(pyramid: Pyramid, side: int, count: int) -> list[tuple[Perspective, float]]:
    """A picture's four sides, where they show, give its perspective and leave only its proportions."""
    planes = pyramid.planes
    to_small = aligned(planes.size, side)
    width, height = (round(length * to_small.scale) for length in planes.size)
    if not 32 <= min(width, height) <= max(width, height) <= 1024:
        return []
    to_image = to_small.inverse() @ Affine.scaling(1, (1 - width) / 2, (1 - height) / 2)
    planes = pyramid.small_planes
    small = [planes.sample(samples, to_image, width, height) for samples in planes.samples]
    return [
        (Perspective.onto([to_image(*terms[place : place + 2]) for place in range(0, 8, 2)]), score)
        for terms, score in _core.find_outlines(small, count)
    ]


@functools.cache
def _whole_pictures() -> Scan:
    """If an outline holds the whole original, its area is known. Of so few maps, a faint one stands out."""
    scale, steps = FORMAT_1.grid_sides[0] / _OUTLINE_SPAN, range(-_ASPECT_STEPS, _ASPECT_STEPS + 1)
    maps = tuple(
        flip @ Affine(xx=scale * (1 + _ASPECT_STEP) ** step, yy=scale / (1 + _ASPECT_STEP) ** step)
        for step in steps
        for flip in (Affine(), Affine(xx=-1), Affine(0, 1, 0, 1, 0, 0), Affine(0, -1, 0, 1, 0, 0))
    )
    return Scan(scales=_OUTLINE_SCALES, maps=maps, shortlist=8)


def _tile_levels(pyramid: Pyramid) -> list[Level]:
    """A level that is barely coarser than the next adds too little to be worth its time."""
    return pyramid.finer if pyramid.finer and _is_small(pyramid) else [pyramid.whole, *pyramid.finer]


def _is_small(pyramid: Pyramid) -> bool:
    """Whether the whole image's view has nearly all of its detail."""
    whole = pyramid.whole
    return whole.pitch < 1.3 and max(whole.width, whole.height) <= LONGEST_SIDE


def _large_tiles(pyramid: Pyramid) -> Steps:
    for number, level in enumerate(_tile_levels(pyramid)):
        yield from _tiles(level, _LARGE_TILE, 0.9, _scales(pyramid, level), 1 if number else 4)


def _medium_tiles(pyramid: Pyramid) -> Steps:
    """A faint mark in a cut-out, which a large tile would drown."""
    levels = _tile_levels(pyramid)[:3]
    yield from _tiles(levels[0], _MEDIUM_TILE, 0.8, SCALES, 1 if _is_small(pyramid) else 4)
    # The same on finer levels, with a quarter of the transform.
    for coarser, level in itertools.pairwise(levels):
        ratio = coarser.pitch / level.pitch
        yield from _tiles(coarser, _SMALL_TILE, 0.85, (ratio * SCALES[0], ratio * SCALES[1]), 1)


def _scales(pyramid: Pyramid, level: Level) -> tuple[float, float]:
    """The finest level has to serve for all smaller pictures too."""
    return SCALES[0], _LARGEST_SCALE if level is (pyramid.whole, *pyramid.finer)[-1] else SCALES[1]


def crops(pyramid: Pyramid) -> Steps:
    """A small crop is a few grid samples, much enlarged."""
    for level in pyramid.coarser:
        yield Step([tile(level, _LARGE_TILE)], Scan(scales=_COARSE_SCALES, shortlist=4))


def _tiles(level: Level, side: int, stride: float, scales: tuple[float, float], shortlist: int) -> Steps:
    """A picture that is one part of the image."""
    scan = Scan(scales=scales, shortlist=shortlist, upright=1)
    return (Step([view], scan) for view in tiles(level, side, stride * side, largest_scale=scales[1]))


def _tilts(pyramid: Pyramid, pitch: float, steepest: float, scales: tuple[float, float]) -> Steps:
    """A camera's perspective, where no outline gives it away."""
    level, width = level_for(pyramid, pitch), round(max(pyramid.planes.size) / pitch / 10) * 10
    for to_image, matrix, scan in _tilted_maps(width, pitch, level.to_image, steepest, scales):
        yield Step([rectified(level, to_image, matrix, _SMALL_TILE)], scan)


@functools.lru_cache(8)  # a batch has few sizes of picture
def _tilted_maps(
    width: int, pitch: float, level: Affine, steepest: float, scales: tuple[float, float]
) -> list[tuple[Perspective, tuple[float, ...], Scan]]:
    guesses = ((tilt.then(Affine.scaling(pitch)), own) for tilt, own in tilts(width, _SMALL_TILE, steepest))
    return [
        (to_image, to_level(to_image, _SMALL_TILE, level), Scan(scales=scales, corrections=corrections))
        for to_image, corrections in guesses
    ]
