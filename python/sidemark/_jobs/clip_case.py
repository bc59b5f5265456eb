"""The search of a clip, or of one frame, for the marks of the ledger's films.

Each frame is aligned with the film's, and what is left of it is added up: over a stretch, which finds a short
piece of a splice, and over the whole clip, which finds a faint mark. The frames' own scores give the span.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._format import TryBudget
from .._ledger import Mark
from .._media import TimedFrame
from .._tracing import (
    FALSE_ALARM,
    Follower,
    Inquiry,
    Match,
    Messages,
    Original,
    Region,
    Residual,
    Scores,
    Suspect,
    chance_of_reading,
    codeword_of,
    is_same_place,
    presences,
    read_residual,
    soft_symbols,
)
from .films import StoredFilm
from .shelf import Entry
from .verdicts import Evidence, Naming, Span

_STRETCH_SECONDS = 2.0
_RUNNERS_UP = 5
_MOST_KEPT = 12  # frames, as evidence
_HELD_MARGIN, _HELD_LIKENESS = 1.0, 0.97  # seconds; a correlation of thumbnails
_NEIGHBOURS = 9  # frames
_LEVELS = 24  # for each deviation of a stored symbol


class Seen(NamedTuple):
    """A frame of the suspect that shows a film's."""

    start: float
    end: float
    film_time: float
    symbols: NDArray[np.int8]


class Appearance(NamedTuple):
    """A recipient's mark, over a span of the suspect."""

    mark: Mark
    naming: Naming
    film: StoredFilm
    span: Span
    original_span: Span
    evidence: Evidence
    suspect: Suspect  # the frame that the evidence is of
    time: float

    @property
    def region(self) -> Region:
        return self.evidence.comparison.region if self.evidence.comparison else ()


class _Shown(NamedTuple):
    suspect: Suspect
    match: Match
    time: float
    scores: Scores


@dataclass
class _Account:
    """Of one film's messages of one size."""

    film: StoredFilm
    size: int
    messages: Messages
    seen: list[Seen] = field(default_factory=list)
    total: Residual | None = None
    stretch: Residual | None = None
    stretch_start: float = 0.0
    stretches: int = 0
    best: tuple[Suspect, Match, float] | None = None  # of the stretch
    named: dict[int, tuple[Naming, NDArray[np.float32]]] = field(
        default_factory=dict
    )  # by row, with a codeword
    shown: dict[int | None, _Shown] = field(default_factory=dict)

    def mark(self, row: int) -> Mark:
        store, number = self.film.entry
        return store.mark_with_message(number, self.size, self.messages[row].tobytes())


class ClipCase:
    """It may spend `share` of the `allowance` of false alarms."""

    def __init__(
        self, films: Sequence[StoredFilm], share: float, mark_count: int, allowance: float = FALSE_ALARM
    ) -> None:
        self._films, self._mark_count = films, mark_count
        self._by_stretch, self._in_all = Inquiry(allowance, share / 2), Inquiry(allowance, share / 2)
        self._accounts: dict[int, list[_Account]] = {}
        self._budget = TryBudget()
        self.first: tuple[StoredFilm, Suspect, Match] | None = None
        self._regions: list[tuple[float, Entry, Region]] = []  # where a film showed, once a second
        self.inherited: list[tuple[StoredFilm, int | None]] = []  # with the original that held it

    def chance_of_reading(self, mark: Mark) -> float:
        """A clip may be read three times as often as a picture."""
        return 3 * chance_of_reading(len(mark.message), self._mark_count)

    def shows(self, film: Entry, region: Region, span: Span | None) -> bool:
        """Whether the suspect showed that film there, and then."""
        start, end = span or (0, 0)
        return any(
            entry == film and start - 1 <= time <= end and is_same_place(own, region, 0.6, max)
            for time, entry, own in self._regions
        )

    def follow(
        self, frames: Iterable[TimedFrame], patience: float
    ) -> Iterator[tuple[Suspect, float, Match | None]]:
        follower = Follower([each.film for each in self._films], patience)
        for raster, start, end in frames:
            suspect = Suspect(raster)
            if match := follower.match(suspect, start):
                self._add(suspect, match, start, end)
            yield suspect, start, match

    def _add(self, suspect: Suspect, match: Match, start: float, end: float) -> None:
        stored = self._films[match.film]
        store, number = stored.entry
        if match.film not in self._accounts:
            self._accounts[match.film] = [_Account(stored, *each) for each in store.messages(number).items()]
        self.first = self.first or (stored, suspect, match)
        if not self._regions or start >= self._regions[-1][0] + 1 or self._regions[-1][1] != stored.entry:
            self._regions.append((start, stored.entry, match.comparison.region))
        for account in self._accounts[match.film]:
            if account.stretch and start - account.stretch_start >= _STRETCH_SECONDS:
                self._close(account)
            residual = Original(match.reference, store.key, account.size).residual(match.comparison)
            symbols = np.rint(_LEVELS * soft_symbols(residual, account.messages)).astype(np.int8)
            account.seen.append(Seen(start, end, float(stored.film.times[match.frame]), symbols))
            if account.stretch is None:
                account.stretch_start, account.best = start, None
            account.stretch = residual + account.stretch if account.stretch else residual
            if account.best is None or match.mismatch < account.best[1].mismatch:
                account.best = suspect, match, start

    def _close(self, account: _Account) -> None:
        if residual := account.stretch:
            account.total = residual + account.total if account.total else residual
            account.stretch, account.stretches = None, account.stretches + 1
            self._score(account, residual, self._by_stretch)

    def _score(self, account: _Account, residual: Residual, inquiry: Inquiry) -> None:
        assert account.best is not None
        scores, key = inquiry.score(residual, account.messages), account.film.entry.store.key
        shown = _Shown(*account.best, scores)
        if None not in account.shown or scores.log_bounds.min() < account.shown[None].scores.log_bounds.min():
            account.shown[None] = shown
        is_new = any(row not in account.named or account.named[row][0].how != "read" for row in scores.named)
        found = read_residual(residual, key, self._budget) if is_new and len(scores.named) <= 2 else None
        for row in scores.named:
            naming = Naming("scored", math.exp(scores.log_bounds[row]))
            if found and found.payload == account.mark(row).payload:
                naming = Naming("read", self.chance_of_reading(account.mark(row)))
            if row not in account.named or naming < account.named[row][0]:
                account.named[row] = naming, codeword_of(account.messages[row])
                if row in account.shown or len(account.shown) <= _MOST_KEPT:
                    account.shown[row] = shown

    def appearances(self) -> list[Appearance]:
        """Once all frames have been followed. The strongest evidence comes first."""
        found: list[Appearance] = []
        for account in (each for own in self._accounts.values() for each in own):
            self._close(account)
            if account.total and account.stretches > 1:
                self._score(account, account.total, self._in_all)
            symbols = np.array([each.symbols for each in account.seen])
            scores = {
                row: np.einsum("ij,j->i", symbols, codeword) / _LEVELS / math.sqrt(len(codeword))
                for row, (_, codeword) in account.named.items()
            }
            for row in account.named:
                others = np.max(
                    [np.zeros(len(symbols)), *(own for other, own in scores.items() if other != row)], axis=0
                )
                found += self._appearances_of(account, row, scores[row], others)
        return sorted(found, key=lambda each: (each.naming, each.span))

    def _appearances_of(
        self, account: _Account, row: int, scores: NDArray[np.float64], others: NDArray[np.float64]
    ) -> Iterator[Appearance]:
        mark, naming, seen = account.mark(row), account.named[row][0], account.seen
        counts = self._counting_frames(account, mark)
        if not counts.all():
            symbols = np.sum([each.symbols for each, own in zip(seen, counts, strict=True) if own], axis=0)
            if not counts.any() or (chance := self._in_all.chance_of(symbols, account.messages, row)) is None:
                self.inherited += [
                    (account.film, holder) for holder, _ in account.film.entry.store.inherited(mark.payload)
                ]
                return
            naming, scores = Naming("scored", chance), scores * counts
        suspect, match, time, own = account.shown.get(row) or account.shown[None]
        leading = np.argsort(own.log_bounds)[: len(own.named) + _RUNNERS_UP].tolist()
        leaders = tuple((account.mark(each).recipient, each) for each in leading)
        evidence = Evidence(account.film.original(match.reference), match.comparison, own, leaders)
        for first, last in presences(scores, np.array([each[:2] for each in seen]), others):
            times = _film_times(seen[first : last + 1])
            spans = (
                (seen[first].start, seen[last].end),
                (min(times), max(times) + seen[last].end - seen[last].start),
            )
            span, original_span = ((round(start, 3), round(end, 3)) for start, end in spans)
            yield Appearance(mark, naming, account.film, span, original_span, evidence, suspect, time)

    def _counting_frames(self, account: _Account, mark: Mark) -> NDArray[np.bool_]:
        """Those that no other original shows with this mark. Frames that look alike may be mistaken."""
        counts = np.ones(len(account.seen), bool)
        for _, record in account.film.entry.store.inherited(mark.payload):
            start, end = np.frombuffer(record.corners, "<f4").tolist()
            is_held = account.film.film.resembling(start - _HELD_MARGIN, end + _HELD_MARGIN, _HELD_LIKENESS)
            counts &= [not is_held(each.film_time) for each in account.seen]
        return counts


def _film_times(seen: Sequence[Seen]) -> list[float]:
    """Frames that look alike can be mistaken, so each is placed as most of its neighbours are."""
    delays = [each.film_time - each.start for each in seen]
    firsts = (
        min(max(number - _NEIGHBOURS // 2, 0), max(len(seen) - _NEIGHBOURS, 0)) for number in range(len(seen))
    )
    return [
        max(each.start + statistics.median_low(delays[first : first + _NEIGHBOURS]), 0)
        for each, first in zip(seen, firsts, strict=True)
    ]
