"""Reads a mark in three steps: locate the grid, despread the symbols under it, and decode them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from .._errors import InputError
from .._format import FORMAT_1, MarkFormat, TryBudget, tables_for
from .._keys import Key
from .._locating import SEARCHES, Proposal, Pyramid, Search, locate, panned, unmoved
from .._picture import Planes, Raster, check_threads
from .._scheme import checks
from .._tuning import TUNING, Tuning
from .attempt import Attempt, Finding
from .coarse import CoarseReader
from .detection import Detection
from .observation import Observation
from .refining import refined

Enlarge = Callable[[], Raster]

SMALLEST_SIDE = 16
_FOR_THE_LAST_TRY = (
    17_000  # tries. Two long lists take about 12,000, and the budget keeps 4,096 for best words.
)


class Reading:
    """One call's keys and settings. Each key has one budget of tries, for all that the call reads."""

    def __init__(
        self,
        keys: Key | Sequence[Key],
        *,
        threads: int = 1,
        mark_format: MarkFormat = FORMAT_1,
        tuning: Tuning = TUNING,
    ) -> None:
        check_threads(threads)
        self.tables = [tables_for(key, mark_format) for key in as_keys(keys)]
        self.budgets = [TryBudget() for _ in self.tables]
        self._threads, self._format, self.tuning = threads, mark_format, tuning


class Reader(Reading):
    """Reads images, each by itself."""

    def first(
        self, raster: Raster, search: Search = "normal", full: Enlarge | None = None
    ) -> Detection | None:
        """`full` decodes the image at its full size, if `raster` is a draft and the search needs more."""
        return next(self._marks(raster, check_search(search), full), None)

    def every(self, raster: Raster, search: Search = "deep", full: Enlarge | None = None) -> list[Detection]:
        """One detection for each distinct key and payload, the clearest first."""
        marks: dict[tuple[int, bytes], Detection] = {}
        for found in sorted(
            self._marks(raster, check_search(search), full), key=lambda found: -found.margin_db
        ):
            marks.setdefault((found.key_index, found.payload), found)
        return list(marks.values())

    def as_it_lies(self, raster: Raster) -> Detection | None:
        """A clear fine layer over the whole image. It is quick, and spends no tries where no mark shows."""
        planes = Planes(raster, self._format, self._threads)
        for placement, keys in itertools.islice(unmoved(planes, len(self.tables)), 1):
            observation = Observation(planes, placement, self.tuning.reading)
            for key in keys:
                attempt = Attempt(
                    key, self.tables[key], self.budgets[key], self.tuning, "clear", _FOR_THE_LAST_TRY
                )
                if finding := next(attempt.findings(observation), None):
                    return finding.detection
        return None

    def _marks(self, raster: Raster, search: Search, full: Enlarge | None) -> Iterator[Detection]:
        if min(raster.size) < SMALLEST_SIDE:
            return
        attempts = [
            Attempt(index, tables, budget, self.tuning, reserve=_FOR_THE_LAST_TRY)
            for index, (tables, budget) in enumerate(zip(self.tables, self.budgets, strict=True))
        ]
        planes = Planes(raster, self._format, self._threads)
        pyramid = Pyramid(planes, full)

        def described(finding: Finding) -> Detection:
            tables = self.tables[finding.detection.key_index]
            return (
                finding if search == "aligned" else refined(finding, pyramid, tables, self.tuning)
            ).detection

        def fine_marks(proposals: Iterable[Proposal]) -> Iterator[Detection]:
            for placement, keys in proposals:
                observation = Observation(placement.planes, placement, self.tuning.reading)
                for index in keys:
                    yield from map(described, attempts[index].findings(observation))

        def searched(depth: Search) -> Iterator[Detection]:
            return fine_marks(locate(pyramid, self.tables, depth, self.tuning.search))

        yield from fine_marks(unmoved(planes, len(attempts)))
        # The central square does not say how much was cropped away, and the fine layer may.
        if unplaced := self._coarse_marks(planes, attempts, search):
            for placed in searched("normal" if search == "deep" else search):
                rough = unplaced.pop((placed.key_index, placed.payload), placed)
                yield replace(placed, margin_db=max(placed.margin_db, rough.margin_db))
            yield from unplaced.values()
            if search != "deep":
                return
        if search == "aligned":
            yield from fine_marks(panned(planes, self.tables))
        yield from searched(search)
        for attempt in attempts:
            yield from map(described, attempt.last_findings())

    def _coarse_marks(
        self, planes: Planes, attempts: list[Attempt], search: Search
    ) -> dict[tuple[int, bytes], Detection]:
        reader = CoarseReader(planes, self.tuning, may_be_turned=search != "aligned")
        marks = (
            reader.read(self.tables[index], self.budgets[index], index, hint=attempt.hint)
            for index, attempt in enumerate(attempts)
            if not attempt.has_found
        )
        return {(found.key_index, found.payload): found for found in marks if found}


def as_keys(keys: object) -> tuple[Key, ...]:
    several = tuple(keys) if isinstance(keys, list | tuple) else (keys,)
    if not several:
        raise InputError("the list of keys is empty")
    for key in several:
        if not isinstance(key, Key):
            raise InputError(f"key must be a sidemark.Key, or a list of them, not {type(key).__name__}")
    return several


def check_search(search: object) -> Search:
    return checks.choice("search", search, SEARCHES)
