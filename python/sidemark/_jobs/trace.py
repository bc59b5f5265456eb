"""Trace a suspect, and give the verdict on what its search found."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from .._batch import digest_of
from .._errors import InputError
from .._keys import Key
from .._ledger import Mark, stores_for
from .._media import FirstFrame, load_first_frame
from .._streams import FileInput
from .._tracing import (
    Region,
    Suspect,
    altered_places,
    is_same_place,
    likeness,
    opencv_threads,
    require_opencv,
)
from .case import Case, Evidence, Naming, Place
from .shelf import Entry, Shelf

_LEAST_CHANCE = 1e-300  # since 0 would be a false claim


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
    original: Path | None = None
    """The input that they got a copy of."""
    region: Region = ()
    """Where the suspect shows it. Recipients with the same region mixed their copies."""


@dataclass(frozen=True)
class Trace:
    """What a trace found."""

    verdict: Literal["traced", "copied", "none"]
    """`copied` means that a recipient's mark is on a picture which was not issued with it."""
    recipients: tuple[Recipient, ...] = ()
    """The strongest evidence first."""
    original: Path | None = None
    """The input that the mark was issued for, or else the one that the suspect shows.

    On a sheet of several leaks, this and `region` are the first recipient's.
    """
    region: Region = ()
    """The corners of a polygon round that picture or mark, as (x, y) in the suspect's pixels."""
    unknown_payload: bytes | None = None
    """A payload that was read with the key, and that this ledger did not issue."""
    signed: bool = False
    """The mark of one of this ledger's signed pictures was read. `Ledger.verify` says more."""
    altered: tuple[Region, ...] = ()
    """Polygons round what was pasted, painted out or rewritten. A recipient's copy did not show that."""
    warnings: tuple[str, ...] = ()


class Findings(NamedTuple):
    trace: Trace
    suspect: Suspect
    orientation: int  # the suspect's
    evidence: tuple[Evidence, ...]  # for each picture in the verdict


class Tracer:
    """Each ledger finds its key. With `original`, no other picture is searched for."""

    def __init__(
        self,
        ledgers: Sequence[Path],
        keys: Sequence[Key],
        original: Path | None,
        threads: int,
        max_pixels: int,
    ) -> None:
        require_opencv()
        self._keys, self._threads, self._max_pixels = tuple(dict.fromkeys(keys)), threads, max_pixels
        self._stores = stores_for(ledgers, self._keys)
        self._only = None if original is None else self._entries_of(original)

    def _entries_of(self, path: Path) -> list[Entry]:
        sha256 = digest_of(path)
        entries = [Entry(store, number) for store in self._stores if (number := store.original_with(sha256))]
        if not entries:
            with opencv_threads(self._threads):
                picture = Suspect(load_first_frame(path, self._max_pixels).raster)
                entries = [
                    entry
                    for entry in Shelf.of_issued(self._stores).likeliest(partial(picture.features, 0))
                    if likeness(picture, entry.load().reference) != "different"
                ]
        if not entries:
            ledgers = " or ".join(str(store.path) for store in self._stores)
            raise InputError(f"the ledger {ledgers} has no copies of {path}")
        return entries

    def trace(self, suspect: FileInput | FirstFrame) -> Findings:
        frame = (
            suspect
            if isinstance(suspect, FirstFrame)
            else load_first_frame(suspect, self._max_pixels, salvage=True)
        )
        with opencv_threads(self._threads):
            case = Case(Suspect(frame.raster), self._stores, self._keys, self._only, self._threads)
            case.solve()
            trace, evidence = _verdict(case)
        if frame.damage and trace.verdict == "none":
            raise frame.damage
        trace = replace(trace, signed=case.is_signed, warnings=tuple(dict.fromkeys(_warnings(case, trace))))
        return Findings(trace, case.suspect, frame.orientation, evidence)


def _verdict(case: Case) -> tuple[Trace, tuple[Evidence, ...]]:
    if places := sorted(
        (each for each in case.places if each.named), key=lambda each: min(each.named.values())
    ):
        namings = sorted(
            ((naming, mark, place) for place in places for mark, naming in place.named.items()),
            key=lambda each: each[0],
        )
        recipients: dict[tuple[str, Place], Recipient] = {}
        for naming, mark, place in namings:
            # Versions of one picture that were mixed lie in one place.
            region = next(
                (each.region for each in places if is_same_place(each.region, place.region, 0.9, max)),
                place.region,
            )
            recipient = _recipient(mark, naming, place.evidence.original.path, region)
            recipients.setdefault((mark.recipient, place), recipient)
        return _showing(Trace("traced", tuple(recipients.values()), unknown_payload=case.unknown), places)
    for mark, (entry, region) in case.strays.items():
        if not any(place.has(mark) for place in case.places):
            original = entry.load()
            recipient = _recipient(mark, Naming("read", case.chance_of_reading(mark)), original.path, region)
            return Trace("copied", (recipient,), original.path, region), (Evidence(original),)
    return _showing(
        Trace("none", unknown_payload=case.unknown),
        sorted(case.places, key=lambda each: not each.is_clean)[:1],
    )


def _showing(trace: Trace, places: list[Place]) -> tuple[Trace, tuple[Evidence, ...]]:
    if not places:
        return trace, ()
    altered: list[Region] = []
    for number, place in enumerate(places):
        original, comparison = place.evidence[:2]
        assert comparison is not None
        # Versions of one picture lie in one place, and a sheet's other pictures are not changes to this one.
        others = [each.region for each in places if each is not place]
        if not any(is_same_place(place.region, each, share=0.8, of=max) for each in others[:number]):
            apart = [each for each in others if not is_same_place(each, place.region)]
            altered += [
                each
                for each in altered_places(original.reference, comparison.alignment)
                if not any(is_same_place(each, other) for other in apart) or is_same_place(each, place.region)
            ]
    first = places[0]
    trace = replace(trace, original=first.evidence.original.path, region=first.region, altered=tuple(altered))
    return trace, tuple(_without_inherited(place) for place in places)


def _without_inherited(place: Place) -> Evidence:
    """The scores of a mark that is no evidence would still show a name."""
    return Evidence(*place.evidence[:2]) if place.inherited else place.evidence


def _warnings(case: Case, trace: Trace) -> Iterator[str]:
    """They name nobody, since none of this is evidence."""
    for place in case.places:
        for holder in (each for holders in place.inherited.values() for each in holders):
            held_by = holder.load().path if holder else "a picture that the ledger has forgotten"
            yield (
                f"it has the mark of a copy of {place.evidence.original.path}, but that mark may have come "
                f"with {held_by}, which shows the same picture; so it names nobody"
            )
    for mark, stray in case.strays.items():
        if trace.verdict == "traced" and not any(place.has(mark) for place in case.places):
            yield f"it also has the mark of a copy of {stray.entry.load().path}, but not on that picture"


def _recipient(mark: Mark, naming: Naming, original: Path, region: Region) -> Recipient:
    chance = max(naming.false_alarm, _LEAST_CHANCE)
    return Recipient(
        mark.recipient, naming.how, chance, mark.payload, mark.issued, mark.outputs, original, region
    )
