"""Proposes where the grid may lie, cheapest first, and drops hopeless guesses as early as it can.

Each view is scanned for the power of the pilot's tones. The best few maps have their phases tested. One that
passes is a *seed*, and is tracked over the picture. A strong track is read at once, and weak ones wait until
the search has nothing better. A false guess costs time, but never a wrong answer: only the tag decides.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, get_args

from .._format import KeyTables
from .._picture import Affine, Planes, aligned
from .._tuning import SearchTuning
from . import plans
from .ahead import in_order
from .paths import best_path
from .placement import Placement, open_shifts
from .pyramid import Pyramid
from .seeds import Seed, piece_views, pilot_for, pooled_seeds, scattered, seeds_in, siblings
from .tracking import Track, follow, untracked
from .views import View

Search = Literal["aligned", "normal", "deep"]
SEARCHES: tuple[Search, ...] = get_args(Search)

_FLIPS = [Affine(x, 0, 0, 0, y, 0) for x in (1, -1) for y in (1, -1)]
_FLIPS += [Affine(0, x, 0, y, 0, 0) for x in (1, -1) for y in (1, -1)]

# Limits for each key, which bound the time that any picture can take.
_MOST_SEEDS = {"normal": 24, "deep": 160}
_MOST_STRONG_READS = {"normal": 12, "deep": 64}
_WEAK_READS = {"normal": 1, "deep": 4}
_MOST_SWEEPS = 2  # for other pieces of a picture
_CLEAR_SHIFT = 4.2  # deviations, which chance seldom reaches at any shift


class Proposal(NamedTuple):
    placement: Placement
    keys: Sequence[int]  # whose mark may be there


def unmoved(planes: Planes, keys: int) -> Iterator[Proposal]:
    """The image as a whole original, which needs no search."""
    proposals = (Proposal(Placement.whole(planes, to_grid), range(keys)) for to_grid in _unmoved(planes))
    return filter(_is_affordable, proposals)


def panned(planes: Planes, tables: Sequence[KeyTables]) -> Iterator[Proposal]:
    """The image as a whole frame of a video, whose mark has moved with the scene. A search finds that too."""
    whole = Placement.whole(planes, aligned(planes.size, planes.format.video_grid_side(planes.size)))
    for key, own in enumerate(tables if whole.is_affordable else ()):
        if (path := best_path([planes], [], whole, own)).score >= _CLEAR_SHIFT:
            yield Proposal(path.runs[0].placements[0], [key])


def locate(
    pyramid: Pyramid, tables: Sequence[KeyTables], search: Search, tuning: SearchTuning
) -> Iterator[Proposal]:
    if search != "aligned":
        yield from filter(_is_affordable, _searched(pyramid, tables, search, tuning))


def _is_affordable(proposal: Proposal) -> bool:
    return proposal.placement.is_affordable


def _unmoved(planes: Planes) -> list[Affine]:
    """A small picture is a small original or the thumbnail of a larger one. Any may be a video's frame."""
    own, of_video = planes.format.grid_side(planes.size), planes.format.video_grid_side(planes.size)
    sides = [side for side in reversed(planes.format.grid_sides) if side >= own]
    return [aligned(planes.size, side) for side in dict.fromkeys((*sides, of_video))]


def _searched(
    pyramid: Pyramid, tables: Sequence[KeyTables], search: Search, tuning: SearchTuning
) -> Iterator[Proposal]:
    finders = [_Finder(own, tuning) for own in tables]

    def by_each(find: Callable[..., Iterator[Placement]], *shared: object) -> Iterator[Proposal]:
        """What is `shared` needs no key, so it is made once for them all."""
        for key, finder in enumerate(finders):
            yield from (Proposal(placement, [key]) for placement in find(finder, *shared))

    def through(pyramid: Pyramid, steps: plans.Steps) -> Iterator[Proposal]:
        scanned = in_order(lambda step: [each.seeds(step) for each in finders], steps, pyramid.planes.threads)
        for by_key in scanned:
            for key, seeds in enumerate(by_key):
                yield from (Proposal(placement, [key]) for placement in finders[key].follow(pyramid, seeds))

    plan = plans.SearchPlan(pyramid)
    yield from by_each(_Finder.flips, pyramid.planes, plan.whole)
    yield from by_each(_Finder.search_whole, pyramid, plan.whole)
    yield from through(pyramid, plan.normal())
    yield from by_each(_Finder.best_weak)
    if search != "deep":
        return
    for finder in finders:
        finder.depth = "deep"
    yield from through(pyramid, plan.deep())
    pyramid.release_detail()
    yield from by_each(_Finder.search_scattered, pyramid, plan.pooled_tiles, piece_views(pyramid.whole))
    if turned := pyramid.with_other_chroma():  # only a crop needs chroma at all
        yield from through(turned, plans.crops(turned))
    yield from by_each(_Finder.best_weak)


class _Finder:
    """One key's search."""

    def __init__(self, tables: KeyTables, tuning: SearchTuning) -> None:
        self.depth: Search = "normal"
        self._tables, self._tuning = tables, tuning
        self._seeds_tracked = self._sweeps = 0
        self._proposed: list[Track] = []
        self._weak: list[tuple[Seed, Track]] = []
        self._clear: list[tuple[Seed, Pyramid]] = []

    def flips(self, planes: Planes, whole: View) -> Iterator[Placement]:
        """The whole picture on any grid: mirrored, turned by quarters, or inverted."""
        assert isinstance(whole.to_image, Affine)
        flips = [flip @ aligned(planes.size, side) for side in planes.format.grid_sides for flip in _FLIPS]
        judged = [
            (*pilot_for(self._tables).judge(whole.spectra, flip @ whole.to_image)[1:], flip) for flip in flips
        ]
        for score, (luma, chroma), flip in heapq.nlargest(2, judged):
            if score >= self._tuning.flip and (flip not in _unmoved(planes) or luma < 0):
                yield replace(Placement.whole(planes, flip), signs=(luma, chroma))

    def search_whole(self, pyramid: Pyramid, whole: View) -> Iterator[Placement]:
        for seed in seeds_in(whole, plans.WHOLE, self._tables, self._tuning.likely_seed):
            if not self._is_known(seed):
                yield from self._follow(seed, pyramid)
                # A pilot too faint to track may still be exact, and the mark everywhere.
                assert isinstance(seed.to_image, Affine)
                placement = Placement.whole(pyramid.planes, seed.to_image.inverse())
                yield replace(
                    placement, shifts=open_shifts(seed.centre, self._tables.format), signs=seed.signs
                )

    def seeds(self, step: plans.Step) -> list[Seed]:
        """It changes nothing, so any thread may run it."""
        least = self._tuning.faint_seed if self.depth == "deep" else self._tuning.likely_seed
        if len(step.views) > 1:
            return pooled_seeds(step.views, step.scan, self._tables, self._tuning)
        return seeds_in(step.views[0], step.scan, self._tables, least)

    def search_scattered(self, pyramid: Pyramid, lumas: list[View], views: list[View]) -> Iterator[Placement]:
        return self.follow(pyramid, scattered(lumas, views, plans.SCALES, self._tables, self._tuning))

    def follow(self, pyramid: Pyramid, seeds: list[Seed]) -> Iterator[Placement]:
        for seed in seeds:
            if not self._is_known(seed):
                yield from self._follow(seed, pyramid)

    def best_weak(self) -> Iterator[Placement]:
        self._weak.sort(key=lambda pair: pair[0].score + pair[1].score / 2)
        for _ in range(_WEAK_READS[self.depth]):
            self._weak = [(seed, track) for seed, track in self._weak if not self._is_known(seed)]
            if self._weak:
                self._proposed.append(self._weak.pop()[1])
                yield self._proposed[-1].placement
        if self._clear:
            seed, pyramid = max(self._clear, key=lambda pair: pair[0].score)
            self._clear.clear()
            yield untracked(seed, pyramid, self._tables.format)

    def _is_known(self, seed: Seed) -> bool:
        return any(track.explains(seed) for track in self._proposed)

    def _follow(self, seed: Seed, pyramid: Pyramid) -> Iterator[Placement]:
        if (
            self._seeds_tracked >= _MOST_SEEDS[self.depth]
            or len(self._proposed) >= _MOST_STRONG_READS[self.depth]
        ):
            return
        self._seeds_tracked += 1
        track = follow(seed, pyramid, self._tables, self._tuning)
        if seed.score >= self._tuning.clear_seed and not seed.is_piece:
            self._clear.append((seed, pyramid))
        if track is None:
            return
        is_weak = track.score < self._tuning.strong_track and seed.score < self._tuning.clear_seed
        if is_weak and not seed.is_piece:
            self._weak.append((seed, track))
            return
        self._proposed.append(track)
        yield track.placement
        # The caller wants more, so this may be one of several pieces.
        if not seed.is_piece and self._sweeps < _MOST_SWEEPS and track.may_be_a_piece():
            self._sweeps += 1
            pieces = siblings(track.placement, pyramid, self._tables, self._tuning.sibling)
            yield from self.follow(pyramid, pieces)
