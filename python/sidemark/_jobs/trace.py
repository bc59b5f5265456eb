"""Trace a suspect: read it blind, find its original, subtract that, read again, and score every recipient."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from .._batch import digest_of
from .._errors import InputError
from .._format import TryBudget
from .._ledger import Mark, Store
from .._media import FirstFrame, load_first_frame
from .._reading import Detection, Reader, Search
from .._streams import FileInput
from .._tracing import (
    MOST_SIGHTINGS,
    Comparison,
    Inquiry,
    Original,
    Scores,
    Shortlist,
    Suspect,
    chance_of_reading,
    likeness,
    opencv_threads,
    read_residual,
    require_opencv,
    sightings,
    sightings_of_mark,
)
from .originals import StoredOriginal, load_original, poses

_MOST_ORIGINALS = (
    8  # that one suspect is registered on, since a picture may be in a ledger in several versions
)
_FEW_ORIGINALS = 3  # are all tried, which also serves those that have no features
_RUNNERS_UP = 5
_LEAST_CHANCE = 1e-300  # since 0 would be a false claim

Region = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Recipient:
    """Somebody whose mark is in a suspect."""

    name: str
    how: Literal["read", "scored"]
    """Their payload was decoded, or their score passed the threshold."""
    false_alarm: float
    """A bound on the chance that a trace gives evidence this strong against anybody innocent."""
    payload: bytes
    issued: str
    """When, in UTC and ISO 8601."""
    outputs: tuple[Path, ...]
    """Where their copies were written."""


@dataclass(frozen=True)
class Trace:
    """What a trace found."""

    verdict: Literal["traced", "copied", "none"]
    """`copied` means that a recipient's mark is on a picture which was not issued with it."""
    recipients: tuple[Recipient, ...] = ()
    """The strongest evidence first."""
    original: Path | None = None
    """The input that the mark was issued for, or else the one that the suspect shows."""
    region: Region = ()
    """The corners of a polygon round that picture or mark, as (x, y) in the suspect's pixels."""
    unknown_payload: bytes | None = None
    """A payload that was read with the key, and that this ledger did not issue."""
    signed: bool = False
    """The mark of one of this ledger's signed pictures was read. `Ledger.verify` says more."""


class Evidence(NamedTuple):
    """One original, and what it showed of a suspect."""

    number: int
    original: StoredOriginal  # in the pose that was tried
    comparison: Comparison | None = None
    scores: Scores | None = None
    leaders: tuple[tuple[str, int], ...] = ()  # the name and place in `scores` of the highest


class Findings(NamedTuple):
    trace: Trace
    suspect: Suspect
    orientation: int  # the suspect's
    evidence: Evidence | None


class Tracer:
    """With `original`, suspects are compared with that picture alone."""

    def __init__(self, store: Store, original: Path | None, threads: int, max_pixels: int) -> None:
        require_opencv()
        store.check()
        self.store, self.threads, self.max_pixels = store, threads, max_pixels
        self.only = None if original is None else self._numbers_of(original)

    def _numbers_of(self, path: Path) -> list[int]:
        if number := self.store.original_with(digest_of(path)):
            return [number]
        with opencv_threads(self.threads):
            picture = Suspect(load_first_frame(path, self.max_pixels).raster)
            numbers = [
                number
                for number in next(shortlists(self.store, picture))
                if likeness(picture, load_original(self.store, number).reference) != "different"
            ]
        if not numbers:
            raise InputError(f"the ledger {self.store.path} has no copies of {path}")
        return numbers

    def trace(self, suspect: FileInput | FirstFrame) -> Findings:
        frame = (
            suspect
            if isinstance(suspect, FirstFrame)
            else load_first_frame(suspect, self.max_pixels, salvage=True)
        )
        with opencv_threads(self.threads):
            case = _Case(self, Suspect(frame.raster))
            trace, evidence = case.solve()
        if frame.damage and trace.verdict == "none":
            raise frame.damage
        return Findings(trace, case.suspect, frame.orientation, evidence)


def shortlists(store: Store, suspect: Suspect) -> Iterator[list[int]]:
    """For each of the suspect's levels of detail, the originals to try."""
    stored = store.signatures()
    numbers = list(stored)
    if len(numbers) <= _FEW_ORIGINALS:
        yield from itertools.repeat(numbers, Suspect.DETAILS)
        return
    shortlist = Shortlist(list(stored.values()))
    for detail in range(Suspect.DETAILS):
        yield [numbers[place] for place in shortlist.likeliest(suspect.features(detail), _MOST_ORIGINALS)]


class _Case:
    """One suspect's trace."""

    def __init__(self, tracer: Tracer, suspect: Suspect) -> None:
        self.suspect, self._store, self._only = suspect, tracer.store, tracer.only
        self._reader, self._inquiry = Reader(self._store.key, threads=tracer.threads), Inquiry()
        self._budget = TryBudget()  # for reading with the original
        self._shown: dict[int, Evidence] = {}  # by original that the suspect shows
        self._named: dict[Mark, tuple[Literal["read", "scored"], float]] = {}  # on their own originals
        self._strays: dict[Mark, Region] = {}  # read, but not yet seen on their own originals
        self._unknown: bytes | None = None
        self._is_signed = False
        self._examined: set[tuple[int, int]] = set()  # original and detail

    def solve(self) -> tuple[Trace, Evidence | None]:
        self._read_blind("normal")
        if not self._named:
            self._search_originals()
        if not (self._named or self._strays or self._unknown or self._is_signed):
            self._read_blind("deep")
        trace, evidence = self._verdict()
        return replace(trace, signed=self._is_signed), evidence

    def _read_blind(self, search: Search) -> None:
        found = self._reader.first(self.suspect.raster, search)
        if found and (mark := self._mark_of(found.payload)):
            if self._lies_on_its_original(mark, found):
                self._name_as_read(mark)
            else:
                self._strays[mark] = found.region

    def _mark_of(self, payload: bytes) -> Mark | None:
        mark = self._store.mark_with_payload(payload)
        if mark is None and self._store.signing_with_payload(payload):
            self._is_signed = True
        elif mark is None:
            self._unknown = payload
        return mark

    def _name_as_read(self, mark: Mark) -> None:
        self._named[mark] = "read", chance_of_reading(len(mark.message), self._store.mark_count())

    def _lies_on_its_original(self, mark: Mark, found: Detection) -> bool:
        """That the original shows somewhere is not enough, since a forger can paste in a piece of it."""
        self._examine(mark.original, 0)
        if mark in self._named:
            return True
        for pose in poses(load_original(self._store, mark.original)):
            if comparison := next(sightings_of_mark(self.suspect, pose.reference, found), None):
                self._subtract(Evidence(mark.original, pose, comparison))
                return True
        self._examine(mark.original, 1)
        return mark in self._named

    def _search_originals(self) -> None:
        lists = (
            shortlists(self._store, self.suspect) if self._only is None else [self._only] * Suspect.DETAILS
        )
        for detail, numbers in enumerate(lists):
            for number in numbers:
                self._examine(number, detail)
                # A whole payload leaves no doubt about which version of a picture this is.
                if any(how == "read" for how, _ in self._named.values()):
                    return
            for mark in list(self._strays):
                if mark.original not in numbers:
                    self._examine(mark.original, detail)
            comparisons = filter(None, (each.comparison for each in self._shown.values()))
            if self._named or any(each.is_clean for each in comparisons):
                return

    def _examine(self, number: int, detail: int) -> None:
        if (number, detail) in self._examined:
            return
        self._examined.add((number, detail))
        before = len(self._named)
        for pose in poses(load_original(self._store, number)):
            for comparison in itertools.islice(
                sightings(self.suspect, pose.reference, [detail]), MOST_SIGHTINGS
            ):
                self._subtract(Evidence(number, pose, comparison))
                if len(self._named) > before:
                    return
                if comparison.is_clean:
                    break

    def _subtract(self, evidence: Evidence) -> None:
        """Reads and scores what is left of the suspect without the original."""
        number, key, comparison = evidence.number, self._store.key, evidence.comparison
        assert comparison is not None
        self._shown.setdefault(number, evidence)
        for size, messages in self._store.messages(number).items():
            residual = Original(evidence.original.reference, key, size).residual(comparison)
            scores = self._inquiry.score(residual, messages)
            leading = np.argsort(scores.log_bounds)[: len(scores.named) + _RUNNERS_UP].tolist()
            marks = {
                place: self._store.mark_with_message(number, size, messages[place].tobytes())
                for place in leading
            }
            for place in scores.named:
                self._named.setdefault(marks[place], ("scored", math.exp(scores.log_bounds[place])))
            best = self._shown[number].scores
            if best is None or scores.log_bounds.min() < best.log_bounds.min():
                leaders = tuple((mark.recipient, place) for place, mark in marks.items())
                self._shown[number] = evidence._replace(scores=scores, leaders=leaders)
            is_mixture = len(scores.named) > 2  # which does not decode, however long one tries
            found = None if is_mixture else read_residual(residual, key, self._budget)
            if found and (mark := self._mark_of(found.payload)):
                if mark.original == number:
                    self._name_as_read(mark)
                else:
                    self._strays.setdefault(mark, comparison.region)

    def _verdict(self) -> tuple[Trace, Evidence | None]:
        if self._named:
            marks = sorted(
                self._named, key=lambda mark: (self._named[mark][0] != "read", self._named[mark][1])
            )
            recipients: dict[str, Recipient] = {}
            for mark in marks:
                recipients.setdefault(mark.recipient, _recipient(mark, *self._named[mark]))
            return self._showing(Trace("traced", tuple(recipients.values())), self._shown[marks[0].original])
        for mark, region in self._strays.items():
            recipient = _recipient(
                mark, "read", chance_of_reading(len(mark.message), self._store.mark_count())
            )
            original = load_original(self._store, mark.original)
            return Trace("copied", (recipient,), original.path, region), Evidence(mark.original, original)
        for evidence in self._shown.values():
            return self._showing(Trace("none"), evidence)
        return Trace("none", unknown_payload=self._unknown), None

    def _showing(self, trace: Trace, evidence: Evidence) -> tuple[Trace, Evidence]:
        assert evidence.comparison is not None
        region, path = evidence.comparison.region, evidence.original.path
        return replace(trace, original=path, region=region, unknown_payload=self._unknown), evidence


def _recipient(mark: Mark, how: Literal["read", "scored"], false_alarm: float) -> Recipient:
    return Recipient(
        mark.recipient, how, max(false_alarm, _LEAST_CHANCE), mark.payload, mark.issued, mark.outputs
    )
