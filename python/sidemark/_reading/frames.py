"""Reads a mark from a video's frames: adds them up, and stops as soon as a tag passes.

Frames come in *stretches* of a second or two, within which the geometry is taken to be fixed. Each stretch is
read unmoved, and then searched with the pilot's evidence of all its frames. At the end all are read
together.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._locating import Placement, Pyramid, Search, locate
from .._picture import Planes, Raster, aligned
from .attempt import Attempt, Effort, Finding
from .detection import Detection
from .observation import Observation
from .reader import SMALLEST_SIDE, Reading
from .sums import FrameSum

_CHECKPOINTS = (1, 4, 12)  # frames after which a stretch's best words are tried
_SEARCHED_FRAMES = 12
_KEPT_OF_A_STRETCH = 2
_FEWEST_PIXELS_A_SAMPLE = 0.4  # a finer grid than this holds nothing that a codec leaves


class Shot(NamedTuple):
    """One frame's luma, and the seconds for which it stands."""

    raster: Raster
    start: float
    end: float


class FrameReader(Reading):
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
            for finding in self.moved(shots, search):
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
            for finding in self.moved(samples, search):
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
        """Searches for the grid in the frames together.

        A deep search also takes the first one alone, since a camera in the hand moves from frame to frame.
        """
        if search == "aligned":
            return
        groups = [shots, shots[:1]] if search == "deep" and len(shots) > 1 else [shots]
        for group in groups:
            first, *others = (shot.raster for shot in _spread(group, _SEARCHED_FRAMES))
            planes = Planes(first, self._format, self._threads)
            for placement, keys in locate(
                Pyramid(planes, None, others), self.tables, search, self.tuning.search
            ):
                yield from self.read(self.summed(group, placement), keys, effort)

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
