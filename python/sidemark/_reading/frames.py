"""Reads a mark from a video's frames: adds them up, and stops as soon as a tag passes.

Frames come in *stretches* of a second or two, within which the geometry is fixed but for a shift:
the mark travels with a pan, and a camera in the hand shakes. Each stretch is read unmoved, then along the
pilot's path, and then searched with the pilot's evidence of all its frames. At the end all are read together.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from .._locating import Placement, Pyramid, Run, Search, Step, best_path, locate
from .._picture import Planes, aligned
from .attempt import Attempt, Effort, Finding
from .detection import Detection
from .observation import Observation
from .reader import SMALLEST_SIDE, Reading
from .shots import Shot, is_moving, registered, steadied, steps_of
from .sums import FrameSum

_CHECKPOINTS = (1, 4, 12)  # frames after which a stretch's best words are tried
_SEARCHED_FRAMES, _SEARCHED_ALONE = 12, {"normal": 1, "deep": 2}
_KEPT_TRIES = 16384  # for the stretches that follow
_FOLLOWED_GEOMETRIES, _READ_RUNS = 3, 2
_KEPT_OF_A_STRETCH = 2
_FEWEST_PIXELS_A_SAMPLE = 0.4  # a finer grid than this holds nothing that a codec leaves


class FrameReader(Reading):
    _stepped: Sequence[Shot] = ()
    _steps: list[Step]
    _last_tries = 3  # runs, since whitening is slow

    def first(self, stretches: Iterable[Iterable[Shot]], search: Search) -> Detection | None:
        """The frames of a stretch have one size."""
        totals: list[FrameSum] = []
        samples: list[Shot] = []  # of the stretches that have the last one's size
        count = 0
        for stretch in stretches:
            shots: list[Shot] = []
            sums: list[FrameSum] = []
            for finding in self.unmoved(stretch, shots, sums):
                return _during(finding, shots)
            if not shots:
                continue
            for finding in itertools.chain(self.travelled(shots), self.moved(shots, search)):
                return _during(finding, shots)
            if samples and samples[0].raster.size == shots[0].raster.size:
                for total, own in zip(totals, sums, strict=True):
                    total.add(own)
            else:
                totals, samples, count = sums, [], 0
            samples += _spread(shots, _KEPT_OF_A_STRETCH)
            count += 1
        if count > 1:
            for total in totals:
                for finding in self.read(total):
                    return _during(finding, samples)
            for finding in self._located(samples, search, "full"):
                return _during(finding, samples)
        return None

    def unmoved(
        self, stretch: Iterable[Shot], shots: list[Shot], sums: list[FrameSum], effort: Effort = "full"
    ) -> Iterator[Finding]:
        """The whole picture on each grid. `shots` and `sums` receive what has been read so far."""
        for shot in stretch:
            if min(shot.raster.size) < SMALLEST_SIDE:
                continue
            shots.append(shot)
            planes = Planes(shot.raster, self._format, self._threads)
            for number, placement in enumerate(self._grids(planes)):
                observation = Observation(planes, placement, self.tuning.reading)
                if number < len(sums):
                    sums[number].add(observation)
                else:
                    sums.append(FrameSum(observation, self.tables))
                if len(shots) in _CHECKPOINTS:
                    yield from self.read(sums[number], effort="glance")
        for total in sums:
            yield from self.read(total, effort=effort)

    def moved(self, shots: Sequence[Shot], search: Search, effort: Effort = "full") -> Iterator[Finding]:
        """Searches for the grid in the frames together: as they are, and with the picture's motion undone.

        It also takes some alone, since that motion may be misjudged, and a camera in the hand also turns.
        """
        if search == "aligned":
            return
        groups = [shots]
        if is_moving(steps := self.steps(shots)):
            groups.append(steadied(shots, steps))
            groups += [registered(shots, steps)] if search == "deep" else []
        if len(shots) > 1:
            groups += [[shot] for shot in _spread(shots, _SEARCHED_ALONE[search])]
        for group in groups:
            yield from self._located(group, search, effort, shots if is_moving(steps) else ())

    def _located(
        self, group: Sequence[Shot], search: Search, effort: Effort, moving: Sequence[Shot] = ()
    ) -> Iterator[Finding]:
        """Under the first few geometries that `group` shows, the `moving` frames are also followed."""
        first, *others = (shot.raster for shot in _spread(group, _SEARCHED_FRAMES))
        pyramid = Pyramid(Planes(first, self._format, self._threads), None, others)
        for number, (placement, keys) in enumerate(locate(pyramid, self.tables, search, self.tuning.search)):
            yield from self.read(self.summed(group, placement), keys, effort)
            if moving and number < _FOLLOWED_GEOMETRIES:
                yield from self.along(moving, [placement], keys)

    def travelled(self, shots: Sequence[Shot]) -> Iterator[Finding]:
        """The whole picture, on a grid that has moved or is moving with the scene."""
        if shots:
            yield from self.along(shots, self._grids(Planes(shots[0].raster, self._format, self._threads)))

    def along(
        self, shots: Sequence[Shot], geometries: Sequence[Placement], keys: Iterable[int] | None = None
    ) -> Iterator[Finding]:
        """Adds the frames along the pilot's best path, under the geometry where that is clearest."""
        for key in range(len(self.tables)) if keys is None else keys:
            runs = self.runs(shots, geometries, key)
            for run in sorted(runs, key=lambda run: -len(run.placements))[:_READ_RUNS]:
                total = FrameSum.along(run.placements, [self.tables[key]], self.tuning.reading)
                has_found = False
                for finding in self.read(total, [key], "clear"):
                    has_found = True
                    yield finding._replace(placement=run.placements[0])
                if not has_found:
                    yield from self._whitened(run, key)

    def _whitened(self, run: Run, key: int) -> Iterator[Finding]:
        """A mark that lies on the scene meets the same detail in every frame, so a sum gains little."""
        if run.placements[0].score < self.tuning.search.clear_place or not self._last_tries:
            return
        self._last_tries -= 1
        for placement in run.placements[:: max(len(run.placements) - 1, 1)]:
            attempt = Attempt(key, self.tables[key], self.budgets[key], self.tuning, reserve=_KEPT_TRIES)
            yield from attempt.findings(Observation(placement.planes, placement, self.tuning.reading))
            yield from attempt.last_findings()

    def runs(self, shots: Sequence[Shot], geometries: Sequence[Placement], key: int) -> list[Run]:
        frames = [geometries[0].planes.like(shot.raster) for shot in shots]
        paths = (best_path(frames, self.steps(shots), each, self.tables[key]) for each in geometries)
        return max(paths, key=lambda path: path.score).runs

    def steps(self, shots: Sequence[Shot]) -> list[Step]:
        """The picture's motion from each to the next. The last answer is kept."""
        if len(shots) != len(self._stepped) or not all(map(operator.is_, shots, self._stepped)):
            self._stepped, self._steps = tuple(shots), steps_of(shots)
        return self._steps

    def summed(self, shots: Iterable[Shot], placement: Placement) -> FrameSum:
        return FrameSum.of((shot.raster for shot in shots), placement, self.tables, self.tuning.reading)

    def read(
        self, total: Observation, keys: Iterable[int] | None = None, effort: Effort = "full"
    ) -> Iterator[Finding]:
        for index in range(len(self.tables)) if keys is None else keys:
            attempt = Attempt(index, self.tables[index], self.budgets[index], self.tuning, effort)
            yield from attempt.findings(total)

    def _grids(self, planes: Planes) -> list[Placement]:
        """A video is often resized past the limits of its grid. The likeliest comes first."""
        own = self._format.video_grid_side(planes.size)
        others = (side for side in self._format.grid_sides if side != own)
        maps = [aligned(planes.size, side) for side in (own, *others)]
        return [
            Placement.whole(planes, to_grid)
            for to_grid in maps
            if to_grid is maps[0] or to_grid.scale <= 1 / _FEWEST_PIXELS_A_SAMPLE
        ]


def _spread(shots: Sequence[Shot], most: int) -> Sequence[Shot]:
    return shots[:: -(-len(shots) // most)]


def _during(finding: Finding, shots: Sequence[Shot]) -> Detection:
    return replace(finding.detection, span=(round(shots[0].start, 3), round(shots[-1].end, 3)))
