"""What a clip's frames leave once a film's are subtracted, added up and scored.

A sum over a stretch finds a short piece of a splice, and one over the whole clip finds a faint mark.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._format import TryBudget
from .._ledger import Mark
from .._tracing import (
    Inquiry,
    Match,
    Messages,
    Original,
    Region,
    Residual,
    Scores,
    Suspect,
    codeword_of,
    read_residual,
    soft_symbols,
)
from .films import StoredFilm
from .verdicts import Evidence, Naming

_STRETCH_SECONDS = 2.0
_RUNNERS_UP = 5
_MOST_KEPT = 12  # frames, as evidence
_LEVELS = 24  # for each deviation of a stored symbol


class Seen(NamedTuple):
    """A frame of the suspect that shows a film's."""

    start: float
    end: float
    frame: int
    region: Region


class Tests(NamedTuple):
    """What all the accounts of one trace share."""

    by_stretch: Inquiry
    in_all: Inquiry
    budget: TryBudget
    chance_of_reading: Callable[[Mark], float]


class _Frame(NamedTuple):
    suspect: Suspect
    match: Match
    time: float


class Account:
    """Of one film's messages of one size."""

    def __init__(self, film: StoredFilm, size: int, messages: Messages, tests: Tests) -> None:
        self._film, self._size, self._messages, self._tests = film, size, messages, tests
        self._symbols: list[NDArray[np.int8]] = []  # by frame
        self._total: Residual | None = None
        self._stretch: Residual | None = None
        self._stretch_start, self._stretches = 0.0, 0
        self._best: _Frame | None = None  # of the stretch
        self._shown: dict[int | None, tuple[_Frame, Scores]] = {}  # by row, and the clearest of all
        self.named: dict[int, Naming] = {}  # by row

    def mark(self, row: int) -> Mark:
        store, number, _ = self._film.entry
        return store.mark_with_message(number, self._size, self._messages[row].tobytes())

    def add(self, suspect: Suspect, match: Match, time: float) -> None:
        if time - self._stretch_start >= _STRETCH_SECONDS:
            self._close_stretch()
        residual = Original(match.reference, self._film.entry.store.key, self._size).residual(
            match.comparison
        )
        self._symbols.append(np.rint(_LEVELS * soft_symbols(residual, self._messages)).astype(np.int8))
        if self._stretch is None:
            self._stretch_start, self._best = time, None
        self._stretch = residual + self._stretch if self._stretch else residual
        if self._best is None or match.mismatch < self._best.match.mismatch:
            self._best = _Frame(suspect, match, time)

    def close(self) -> None:
        self._close_stretch()
        if self._total and self._stretches > 1:
            self._score(self._total, self._tests.in_all)

    def frame_scores(self) -> dict[int, NDArray[np.float64]]:
        """In deviations, for each row that is named."""
        symbols = np.array(self._symbols)
        scale = _LEVELS * math.sqrt(symbols.shape[1])
        return {
            row: np.einsum("ij,j->i", symbols, codeword_of(self._messages[row])) / scale for row in self.named
        }

    def naming_among(self, row: int, frames: NDArray[np.bool_]) -> Naming | None:
        """By those frames alone."""
        if frames.all():
            return self.named[row]
        symbols = np.array(self._symbols)[frames].sum(axis=0)
        chance = self._tests.in_all.chance_of(symbols, self._messages, row) if frames.any() else None
        return None if chance is None else Naming("scored", chance)

    def evidence(self, row: int) -> Evidence:
        (suspect, match, time), scores = self._shown.get(row) or self._shown[None]
        leading = np.argsort(scores.log_bounds)[: len(scores.named) + _RUNNERS_UP].tolist()
        leaders = tuple((self.mark(each).recipient, each) for each in leading)
        return Evidence(
            self._film.original(match.reference), match.comparison, scores, leaders, (suspect, time)
        )

    def _close_stretch(self) -> None:
        if residual := self._stretch:
            self._total = residual + self._total if self._total else residual
            self._stretch, self._stretches = None, self._stretches + 1
            self._score(residual, self._tests.by_stretch)

    def _score(self, residual: Residual, inquiry: Inquiry) -> None:
        assert self._best is not None
        scores, shown = inquiry.score(residual, self._messages), self._shown
        if None not in shown or scores.log_bounds.min() < shown[None][1].log_bounds.min():
            shown[None] = self._best, scores
        is_unread = any(row not in self.named or self.named[row].how != "read" for row in scores.named)
        may_read = is_unread and len(scores.named) <= 2  # a larger mixture never does
        found = read_residual(residual, self._film.entry.store.key, self._tests.budget) if may_read else None
        for row in scores.named:
            naming = Naming("scored", math.exp(scores.log_bounds[row]))
            if found and found.payload == (mark := self.mark(row)).payload:
                naming = Naming("read", self._tests.chance_of_reading(mark))
            if row not in self.named or naming < self.named[row]:
                self.named[row] = naming
                if row in shown or len(shown) <= _MOST_KEPT:
                    shown[row] = self._best, scores
