"""The search of one suspect: read it blind, find its originals, subtract each, read again, and score."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._format import TryBudget
from .._keys import Key
from .._ledger import Mark, Store
from .._reading import Detection, Reader, Search
from .._tracing import (
    MOST_SIGHTINGS,
    Comparison,
    Inquiry,
    Original,
    Region,
    Remainder,
    Suspect,
    beyond,
    chance_of_reading,
    is_same_place,
    read_residual,
    sightings,
)
from .documents import Documents
from .inheritance import Heirs
from .originals import poses
from .shelf import Entry, Shelf, issued_mark
from .verdicts import Evidence, Naming

_RUNNERS_UP = 5
_MOST_OF_A_PAGE = 0.1  # screening does not miss a larger picture
_LEAST_PROGRESS = 0.002  # of the suspect's area, which bounds the rounds of a search


@dataclass(eq=False)
class Place:
    """Where the suspect shows an original. Several names in one place are a mixture of copies."""

    entry: Entry
    evidence: Evidence  # under the alignment that scored best
    region: Region
    is_clean: bool
    named: dict[Mark, Naming] = field(default_factory=dict)
    inherited: dict[Mark, list[Entry | None]] = field(
        default_factory=dict
    )  # with the originals that held each

    def has(self, mark: Mark) -> bool:
        return mark in self.named or mark in self.inherited


def _is_on_page(inner: Place, outer: Place) -> bool:
    """Whether the suspect is a leak of a later original, on which screening missed this picture."""
    page = outer.evidence.comparison
    if page is None or inner.entry.store != outer.entry.store or inner.entry.number >= outer.entry.number:
        return False
    under = page.under(inner.region)
    return bool(
        under.any()
        and under.mean() < _MOST_OF_A_PAGE
        and page.kept[under].mean() > 0.8
        and page.agrees[under].any()
    )


class Stray(NamedTuple):
    """A mark that was read, but not seen on its own original."""

    entry: Entry
    region: Region


class Case:
    """With `only`, no other originals are searched for. All the ledgers share one bound on false alarms."""

    def __init__(
        self,
        suspect: Suspect,
        stores: Sequence[Store],
        keys: Sequence[Key],
        only: list[Entry] | None,
        threads: int,
        share: float = 1.0,
    ) -> None:
        self.suspect, self._stores, self._keys, self._only = suspect, stores, keys, only
        self._reader, self._inquiry = Reader(keys, threads=threads), Inquiry(share=share)
        self._budgets = {key: TryBudget() for key in keys}  # for reading with the original
        self._remainder, self._heirs = Remainder(suspect), Heirs(stores, suspect)
        self._documents = Documents()
        self._examined: set[tuple[Entry, int]] = set()  # at a level of detail
        self.places: list[Place] = []
        self.strays: dict[Mark, Stray] = {}
        self.unknown: bytes | None = None
        self.is_signed = False

    def solve(self) -> None:
        self._read_blind("normal")
        for detail in range(Suspect.DETAILS):
            while self._remainder.has_room and self._search_originals(detail):
                pass
        has_mark = any(place.named or place.inherited for place in self.places)
        if self._remainder.has_room if has_mark else not (self.strays or self.unknown or self.is_signed):
            self._read_blind("deep")
        for inner, outer in itertools.permutations(self.places, 2):
            if inner.named and outer.named and _is_on_page(inner, outer):
                inner.inherited |= {mark: [outer.entry] for mark in inner.named}
                inner.named.clear()

    def chance_of_reading(self, mark: Mark) -> float:
        return chance_of_reading(len(mark.message), self._mark_count)

    @cached_property
    def _mark_count(self) -> int:
        return sum(store.mark_count() for store in self._stores)

    @cached_property
    def _shelf(self) -> Shelf:
        return Shelf.of_issued(self._stores)

    def _read_blind(self, search: Search) -> None:
        raster = self.suspect.raster
        for found in (
            self._reader.every(raster, search) if search == "deep" else [self._reader.first(raster, search)]
        ):
            if found and (known := self._mark_of(found.payload, self._keys[found.key_index])):
                mark, entry = known
                if not entry.store.is_film(entry.number) and (place := self._place_of(mark, entry, found)):
                    self._name(place, mark, Naming("read", self.chance_of_reading(mark)), place.evidence)
                else:
                    self.strays[mark] = Stray(entry, found.region)

    def _mark_of(self, payload: bytes, key: Key) -> tuple[Mark, Entry] | None:
        stores = [store for store in self._stores if store.key == key]
        is_signed = any(store.signings_with_payload(payload) for store in stores)
        self.is_signed |= is_signed
        if not (known := issued_mark(stores, key, payload)) and not is_signed:
            self.unknown = payload
        return known

    def _place_of(self, mark: Mark, entry: Entry, found: Detection) -> Place | None:
        """That the original shows somewhere is not enough, since a forger can paste in a piece of it."""

        def scored() -> Place | None:
            return next((place for place in self.places if place.has(mark)), None)

        if not scored():
            self._examine(entry, 0)
        if place := scored():
            return place
        for own, pose, comparison in self._documents.under_mark(entry, self.suspect, found):
            return self._subtract(own, Evidence(pose, comparison))
        self._examine(entry, 1)
        return scored()

    def _search_originals(self, detail: int) -> bool:
        """Tries one list of originals on what is left of the suspect. True if less is left after it."""
        entries = self._only or self._shelf.likeliest_originals(
            partial(self._remainder.suspect.features, detail)
        )
        # A picture that was found once may be there again.
        self._examined -= {(place.entry.whole, detail) for place in self.places}
        count, share = len(self.places), self._remainder.share
        for entry in dict.fromkeys([*entries, *(stray.entry for stray in self.strays.values())]):
            if self._remainder.has_room:
                self._examine(entry, detail)
        # Only now, since another version of the same picture may have had more to say.
        for place in self.places:
            if place.evidence.comparison and (place.named or place.is_clean):
                self._remainder.set_aside(place.evidence.comparison)
        return len(self.places) > count and self._remainder.share > share + _LEAST_PROGRESS

    def _examine(self, entry: Entry, detail: int) -> None:
        if (entry.whole, detail) in self._examined or entry.store.is_film(entry.number):
            return
        self._examined.add((entry.whole, detail))
        left = self._remainder.suspect
        if document := self._documents.of(entry):
            for own, page, comparison in itertools.islice(document.pages_in(left, detail), MOST_SIGHTINGS):
                place = self._subtract(own, Evidence(page, comparison))
                if place.named or place.inherited:
                    break
            return
        for pose in poses(entry.load()):
            for comparison in itertools.islice(sightings(left, pose.reference, [detail]), MOST_SIGHTINGS):
                place = self._subtract(entry, Evidence(pose, comparison))
                if place.named or place.inherited:
                    return
                if comparison.is_clean:
                    break

    def _subtract(self, entry: Entry, evidence: Evidence) -> Place:
        """Reads and scores what is left of the suspect without the original."""
        store, number, comparison = entry.store, entry.number, evidence.comparison
        assert comparison is not None
        place = self._place_at(entry, evidence, comparison)
        for size, messages in store.messages(number).items():
            residual = Original(evidence.original.reference, store.key, size).residual(comparison)
            scores = self._inquiry.score(residual, messages)
            leading = np.argsort(scores.log_bounds)[: len(scores.named) + _RUNNERS_UP].tolist()
            marks = {row: store.mark_with_message(number, size, messages[row].tobytes()) for row in leading}
            best = place.evidence.scores
            if best is None or scores.log_bounds.min() < best.log_bounds.min():
                leaders = tuple((mark.recipient, row) for row, mark in marks.items())
                place.evidence, place.region = (
                    evidence._replace(scores=scores, leaders=leaders),
                    comparison.region,
                )
            for row in scores.named:
                self._name(place, marks[row], Naming("scored", math.exp(scores.log_bounds[row])), evidence)
            is_mixture = len(scores.named) > 2  # which does not decode, however long one tries
            found = None if is_mixture else read_residual(residual, store.key, self._budgets[store.key])
            if found and (known := self._mark_of(found.payload, store.key)):
                mark, own = known
                if own == entry.whole:
                    self._name(place, mark, Naming("read", self.chance_of_reading(mark)), evidence)
                else:
                    self.strays.setdefault(mark, Stray(own, comparison.region))
        return place

    def _place_at(self, entry: Entry, evidence: Evidence, comparison: Comparison) -> Place:
        for place in self.places:
            own = place.evidence.comparison
            assert own is not None
            if place.entry == entry and (
                own.lies_with(comparison) or is_same_place(place.region, comparison.region, of=max)
            ):
                place.is_clean |= comparison.is_clean
                return place
        self.places.append(Place(entry, evidence, comparison.region, comparison.is_clean))
        return self.places[-1]

    def _name(self, place: Place, mark: Mark, naming: Naming, evidence: Evidence) -> None:
        """A mark that another original held counts only for what the suspect has beyond that one."""
        assert evidence.comparison is not None
        if holdings := self._heirs.of(mark, place.entry, evidence.original):
            if place.has(mark):
                return
            store, size = place.entry.store, len(mark.payload)
            original, messages = (
                Original(evidence.original.reference, store.key, size),
                store.messages(mark.original)[size],
            )
            (row,) = np.flatnonzero((messages == np.frombuffer(mark.message, np.uint8)).all(axis=1))
            residuals = beyond(original, evidence.comparison, [each.footprint for each in holdings])
            tests = (self._inquiry.score(residual, messages) for residual in residuals)
            if not (scores := next((each for each in tests if row in each.named), None)):
                place.inherited[mark] = [each.holder for each in holdings]
                for holder, detail in itertools.product(
                    filter(None, place.inherited[mark]), range(Suspect.DETAILS)
                ):
                    if not any(other.entry.whole == holder.whole and other.named for other in self.places):
                        self._examine(holder, detail)
                return
            naming = Naming("scored", math.exp(scores.log_bounds[row]))
        place.named[mark] = min(naming, place.named.get(mark, naming))
        if naming.how == "read":  # a whole payload leaves no doubt about which version of a picture this is
            self._remainder.set_aside(evidence.comparison)
