"""Which payload a video carries when, for one that was spliced from several copies.

Once a mark has been read its codeword is known, and that shows in a single frame, far below where it could be
decoded. So each frame is scored against the known marks, and only frames that show none are read. A span is a
run of high scores (Page's cumulative sum), and counts only if its frames together leave no doubt.
"""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from .._locating import Placement, Run, Search, Shift
from .._scheme import Floats
from .attempt import Finding
from .detection import Detection
from .frames import FrameReader
from .observation import Observation
from .shots import Shot
from .sums import FrameSum

# Scores, in deviations of a frame that lacks the mark. One that can just be decoded has about 11.
_NEUTRAL, _HIGHEST = 3.0, 8.0  # a frame adds its score, up to the second, less the first
_LINGERING = 0.35  # of its usual score: after a splice, a codec goes on predicting some of the old mark
_ENDED = 12.0  # a run is over once its sum has fallen this far
_EXPLAINED = 4.0
_CERTAIN = 6.6  # for a run's frames together: chance gives this less than once in 10^9
_LONGEST_GAP = 2.0  # seconds: fast motion can hide a mark for a moment
_MOST_SEARCHES = 24
_MOST_MARKS = 24  # that are followed at a time; a forgotten one is read again

_Identity = tuple[int, bytes]

_log = logging.getLogger("sidemark")


@dataclass
class _Run:
    start: float
    end: float = 0.0
    total: float = 0.0
    peak: float = 0.0
    symbols: NDArray[np.float64] | float = 0.0
    last: float = 0.0  # score
    usual: float = 0.0
    certainty: float = 0.0  # at the peak


@dataclass
class _Mark:
    """A mark that has been read, and the spans in which it shows."""

    detection: Detection
    placement: Placement
    shift: Shift
    weights: NDArray[np.float64]
    codeword: Floats
    run: _Run | None = None
    spans: list[tuple[float, float]] = field(default_factory=list)

    def added(self, symbols: Floats) -> NDArray[np.float64]:
        """Over the channels."""
        total: NDArray[np.float64] = (self.weights[:, None] * symbols[:, : len(self.codeword)]).sum(axis=0)
        return total

    def score(self, symbols: NDArray[np.float64]) -> float:
        return float((symbols * self.codeword).sum()) / math.sqrt(float((symbols * symbols).sum()) + 1e-30)

    def follow(self, shot: Shot, symbols: NDArray[np.float64]) -> None:
        run = self.run = self.run or _Run(shot.start)
        score, run.usual = self.score(symbols), (3 * run.usual + run.last) / 4
        run.total += min(score - max(_NEUTRAL, _LINGERING * run.usual), _HIGHEST - _NEUTRAL)
        run.last = score
        run.symbols = together = run.symbols + symbols
        if run.total > run.peak:
            run.peak, run.end, run.certainty = run.total, shot.end, max(run.certainty, self.score(together))
        if run.total <= max(run.peak - _ENDED, 0):
            self.end_run()

    def end_run(self) -> None:
        if self.run and self.run.certainty >= _CERTAIN:
            self.spans.append((self.run.start, self.run.end))
        self.run = None


class _Stretch:
    """Its frames' symbols under each known geometry, despread once."""

    def __init__(self, shots: list[Shot], reader: FrameReader) -> None:
        self.shots, self._reader = shots, reader
        self._despread: dict[tuple[Placement, Shift, int], list[Floats]] = {}
        self._runs: dict[tuple[Placement, int], list[tuple[Run, dict[Shift, Floats]]]] = {}

    def symbols(self, mark: _Mark) -> list[NDArray[np.float64]]:
        """Under the mark's own placement, or along the pilot's path where it shows better there."""
        placement, key = mark.placement, mark.detection.key_index
        if not self.shots or any(shot.raster.size != placement.planes.size for shot in self.shots):
            return [np.zeros(len(mark.codeword))] * len(self.shots)
        frames = (replace(placement, planes=placement.planes.like(shot.raster)) for shot in self.shots)
        symbols = self._under(mark, placement, frames, mark.shift)
        if all(mark.score(each) >= _EXPLAINED for each in symbols):
            return symbols
        for (first, placements), totals in self._runs_for(placement, key):
            part = slice(first, first + len(placements))
            score, shift = max((mark.score(mark.added(total)), shift) for shift, total in totals.items())
            if score > max(mark.score(np.sum(symbols[part], 0)), _EXPLAINED):
                symbols[part] = self._under(mark, placements[0], placements, shift)
        return symbols

    def _under(
        self, mark: _Mark, name: Placement, frames: Iterable[Placement], shift: Shift
    ) -> list[NDArray[np.float64]]:
        reader, key = self._reader, mark.detection.key_index
        if (name, shift, key) not in self._despread:
            self._despread[name, shift, key] = [
                Observation(each.planes, each, reader.tuning.reading).despread(reader.tables[key], shift)
                for each in frames
            ]
        return [mark.added(each) for each in self._despread[name, shift, key]]

    def _runs_for(self, placement: Placement, key: int) -> list[tuple[Run, dict[Shift, Floats]]]:
        """Each with its frames' symbols together, under every shift that the pilot leaves open."""
        if (placement, key) not in self._runs:
            reader, tables = self._reader, self._reader.tables[key]
            self._runs[placement, key] = [
                (run, {shift: total.despread(tables, shift) for shift in total.placement.shifts})
                for run in reader.runs(self.shots, [placement], key)
                for total in [FrameSum.along(run.placements, [tables], reader.tuning.reading)]
            ]
        return self._runs[placement, key]

    def unexplained(self, marks: Sequence[_Mark]) -> list[Shot]:
        scores = [[mark.score(symbols) for symbols in self.symbols(mark)] for mark in marks]
        return [
            shot for shot, *own in zip(self.shots, *scores, strict=True) if max(own, default=0) < _EXPLAINED
        ]

    def show_to(self, mark: _Mark) -> None:
        for shot, symbols in zip(self.shots, self.symbols(mark), strict=True):
            mark.follow(shot, symbols)


def spans_in(
    stretches: Iterable[Iterable[Shot]], reader: FrameReader, search: Search, duration: float
) -> list[Detection]:
    """A detection for each span, in order of time. The stretches follow one another, and last `duration`."""
    marks: list[_Mark] = []
    spans: list[Detection] = []
    before, next_search = _Stretch([], reader), -math.inf
    for shots in filter(None, map(list, stretches)):
        stretch, may_search = _Stretch(shots, reader), shots[0].start >= next_search
        met: set[_Identity] = set()
        while (left := stretch.unexplained(marks)) and (
            found := _new_marks(left, marks, met, reader, search if may_search else "aligned")
        ):
            marks += found
            for mark in found:
                before.show_to(mark)
        if may_search and left:
            next_search = shots[0].start + duration / _MOST_SEARCHES
        for mark in marks:
            stretch.show_to(mark)
        marks.sort(key=lambda mark: math.inf if mark.run else max(mark.spans, default=(0, 0))[1])
        while len(marks) > _MOST_MARKS:
            spans += _spans_of(marks.pop(0))
        before = stretch
    if any(budget.left == 0 for budget in reader.budgets):
        _log.warning("the video used up a call's tries, so marks may have been missed; read it in parts")
    return _joined([*spans, *(span for mark in marks for span in _spans_of(mark))])


def _new_marks(
    shots: list[Shot], known: list[_Mark], met: set[_Identity], reader: FrameReader, search: Search
) -> list[_Mark]:
    """The marks that the cheapest way finds, and that are not among those `met` in this stretch.

    A search goes on to its end, since clips may stand side by side.
    """
    placements = [
        placement
        for placement in dict.fromkeys(mark.placement for mark in known)
        if placement.planes.size == shots[0].raster.size
    ]

    # A stretch may hold the end of one copy and the start of another, which drown each other.
    middle = len(shots) // 2
    parts = [shots, shots[:middle], shots[middle:]] if middle > 1 else [shots]

    def as_before() -> Iterator[Finding]:
        for placement, part in itertools.product(placements, parts):
            yield from reader.read(reader.summed(part, placement), effort="clear")

    def unmoved() -> Iterator[Finding]:
        for part in parts:
            yield from reader.unmoved(part, [], [], "clear")

    def travelled() -> Iterator[Finding]:
        for part in parts:
            yield from reader.travelled(part)

    # A known mark that is too weak for single frames is no reason to search.
    together = _Stretch(shots, reader)
    faint = [mark for mark in known if mark.score(np.sum(together.symbols(mark), 0)) >= _CERTAIN]
    met.update(_identity(mark.detection) for mark in faint)
    ways = (
        (as_before(), 1),
        (unmoved(), 1),
        (travelled(), 1),
        (reader.moved(shots, "aligned" if faint else search, "clear"), _MOST_MARKS),
    )
    for findings, most in ways:
        new: list[_Mark] = []
        for detection, decoded, placement, shift, _ in findings:
            if _identity(detection) not in met:
                met.add(_identity(detection))
                new.append(_Mark(detection, placement, shift, decoded.weights, decoded.codeword))
                if len(new) == most:
                    break
        if new:
            return new
    return []


def _identity(found: Detection) -> _Identity:
    return found.key_index, found.payload


def _spans_of(mark: _Mark) -> list[Detection]:
    mark.end_run()
    return [replace(mark.detection, span=(round(start, 3), round(end, 3))) for start, end in mark.spans]


def _joined(spans: list[Detection]) -> list[Detection]:
    """One payload's spans are joined where they overlap, and across a short gap that no other fills."""
    joined: list[Detection] = []
    for found in sorted(spans, key=_times):
        start, end = _times(found)
        same = [place for place, old in enumerate(joined) if _identity(old) == _identity(found)]
        if same:
            old_start, old_end = _times(joined[same[-1]])
            if start <= old_end + (_LONGEST_GAP if same[-1] == len(joined) - 1 else 0):
                joined[same[-1]] = replace(joined[same[-1]], span=(old_start, max(old_end, end)))
                continue
        joined.append(found)
    return joined


def _times(found: Detection) -> tuple[float, float]:
    assert found.span is not None
    return found.span
