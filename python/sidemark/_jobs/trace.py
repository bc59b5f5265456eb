"""Trace a suspect, and give the verdict on what its search found."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from .._batch import digest_of
from .._errors import InputError
from .._keys import Key
from .._ledger import Location, Mark, stores_for
from .._media import FirstFrame, Footage, Medium, Pages, ReadOptions, TimedFrame, open_medium
from .._reading import Detection, Search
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
from .case import Case, Place, Stray
from .clip_case import ClipCase
from .clip_trace import films_for, films_in, findings_in, patience_for, sampled, with_mark_read
from .document_trace import trace_pages
from .films import FEW_FILMS, StoredFilm, likeliest_films
from .shelf import Entry, Shelf, issued_mark
from .verdicts import (
    Evidence,
    Findings,
    Naming,
    Recipient,
    Trace,
    may_have_come_with,
    not_on_its_picture,
    rank_of,
    recipient_of,
)


class Tracer:
    """Each ledger finds its key. With `original`, no other picture is searched for."""

    def __init__(
        self,
        ledgers: Sequence[Location],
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
            with opencv_threads(self._threads), open_medium(path, self._max_pixels) as medium:
                if medium.footage() or medium.pages():
                    raise InputError(
                        f"no copies of {path} were issued; a video or a PDF must be the very file that was"
                    )
                picture = Suspect(medium.picture().raster)
                entries = [
                    entry.whole
                    for entry in Shelf.of_issued(self._stores).likeliest(partial(picture.features, 0))
                    if likeness(picture, entry.load().reference) != "different"
                ]
        if not entries:
            ledgers = " or ".join(str(store.location) for store in self._stores)
            raise InputError(f"the ledger {ledgers} has no copies of {path}")
        return entries

    def trace(self, suspect: FileInput | FirstFrame) -> Findings:
        with opencv_threads(self._threads):
            if isinstance(suspect, FirstFrame):
                return self._of_picture(suspect)
            with open_medium(suspect, self._max_pixels) as medium:
                if footage := medium.footage(self._threads):
                    return self._of_clip(medium, footage)
                if pages := medium.pages():
                    return self._of_document(medium, pages)
                frame = medium.picture(salvage=True)
            return self._of_picture(frame)

    def _of_document(self, medium: Medium, pages: Pages) -> Findings:
        findings = trace_pages(pages, self._stores, self._keys, self._of_picture)
        if findings.trace.verdict == "none":
            medium.marks(ReadOptions(key=self._keys, search="aligned"))  # raises if the file is damaged
        return findings

    def _of_picture(self, frame: FirstFrame, share: float = 1.0) -> Findings:
        """It may be a film's frame, and may show both that and pictures."""
        has_films = bool(films_in(self._stores))
        findings, strays = self._among_pictures(frame, share / 2 if has_films else share)
        if has_films:
            sure = [stray.entry for stray in strays.values()]
            films = likeliest_films(films_in(self._stores, self._only, sure), [findings.suspect], sure)
            frames = [TimedFrame(frame.raster, 0, 0)]
            case = self._clip_case(films, share / 2)
            findings = _joined(findings, findings_in(case, frames, 0, frame.orientation, seconds=None))
            for mark, stray in strays.items():
                findings = with_mark_read(findings, case, stray.entry, mark, stray.region, None)
        if frame.damage and findings.trace.verdict == "none":
            raise frame.damage
        return findings

    def _among_pictures(self, frame: FirstFrame, share: float) -> tuple[Findings, dict[Mark, Stray]]:
        """With the marks of films that were read."""
        case = Case(Suspect(frame.raster), self._stores, self._keys, self._only, self._threads, share)
        case.solve()
        of_films = {
            mark: case.strays.pop(mark)
            for mark, (entry, _) in list(case.strays.items())
            if entry.store.is_film(entry.number)
        }
        trace, evidence = _verdict(case)
        trace = replace(trace, signed=case.is_signed, warnings=tuple(dict.fromkeys(_warnings(case, trace))))
        return Findings(trace, case.suspect, frame.orientation, evidence), of_films

    def _of_clip(self, medium: Medium, footage: Footage) -> Findings:
        """The key alone reads it only if it must: to choose among many films, or when nobody is named."""

        @cache
        def read(search: Search) -> Detection | None:
            options = ReadOptions(key=self._keys, search=search, threads=self._threads)
            return next(iter(medium.marks(options)), None)

        entries, sure = films_in(self._stores), []
        if (self._only or len(entries) > FEW_FILMS) and (known := self._known(read("normal"))):
            sure = [known[1]]
        case = self._clip_case(films_for(films_in(self._stores, self._only, sure), footage, sure), 0.8)
        frames = sampled(footage) if entries else itertools.islice(footage.frames(0), 1)
        findings = findings_in(
            case, frames, patience_for(footage), footage.orientation, seconds=footage.seconds
        )
        if findings.trace.verdict == "traced" or case.inherited:
            return findings
        found = read("normal") or (None if case.first else read("deep"))
        known = self._known(found)
        if found and known and known[1].store.is_film(known[1].number):
            return with_mark_read(findings, case, known[1], known[0], found.region, found.span)
        if known or (not case.first and any(store.signatures(with_marks=True) for store in self._stores)):
            # It may be a recording of a picture.
            frame = next(footage.frames(0, (found.span[0] if found and found.span else footage.seconds / 2)))
            findings = _joined(
                findings, self._among_pictures(FirstFrame(frame.raster, footage.orientation), 0.2)[0]
            )
        if found and not known:
            is_signed = any(store.signings_with_payload(found.payload) for store in self._stores)
            trace = replace(
                findings.trace, signed=is_signed, unknown_payload=None if is_signed else found.payload
            )
            return findings._replace(trace=trace)
        return findings

    def _clip_case(self, films: Sequence[StoredFilm], share: float) -> ClipCase:
        return ClipCase(films, share, sum(store.mark_count() for store in self._stores))

    def _known(self, found: Detection | None) -> tuple[Mark, Entry] | None:
        return issued_mark(self._stores, self._keys[found.key_index], found.payload) if found else None


def _joined(first: Findings, second: Findings) -> Findings:
    """The one that says more, with the other's recipients if both have traced some."""
    best, other = sorted((first, second), key=lambda each: rank_of(each.trace))
    trace = replace(
        best.trace,
        signed=best.trace.signed or other.trace.signed,
        unknown_payload=best.trace.unknown_payload or other.trace.unknown_payload,
        warnings=(*best.trace.warnings, *other.trace.warnings),
    )
    if other.trace.verdict != "traced":
        return best._replace(trace=trace)
    trace = replace(trace, recipients=(*trace.recipients, *other.trace.recipients))
    return best._replace(trace=trace, evidence=(*best.evidence, *other.evidence))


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
            path, page = place.evidence.original.path, place.evidence.original.page
            recipient = replace(recipient_of(mark, naming, path, region), page=page, original_page=page)
            recipients.setdefault((mark.recipient, place), recipient)
        return _showing(Trace("traced", tuple(recipients.values()), unknown_payload=case.unknown), places)
    for mark, (entry, region) in case.strays.items():
        if not any(place.has(mark) for place in case.places):
            original = entry.load()
            recipient = recipient_of(
                mark, Naming("read", case.chance_of_reading(mark)), original.path, region
            )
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
    first, region = places[0].evidence.original, places[0].region
    trace = replace(
        trace,
        original=first.path,
        region=region,
        altered=tuple(altered),
        page=first.page,
        original_page=first.page,
    )
    return trace, tuple(_without_inherited(place) for place in places)


def _without_inherited(place: Place) -> Evidence:
    """The scores of a mark that is no evidence would still show a name."""
    return Evidence(*place.evidence[:2]) if place.inherited else place.evidence


def _warnings(case: Case, trace: Trace) -> Iterator[str]:
    """They name nobody, since none of this is evidence."""
    for place in case.places:
        for holder in (each for holders in place.inherited.values() for each in holders):
            yield may_have_come_with(place.evidence.original.path, holder and holder.load().path)
    for mark, stray in case.strays.items():
        if trace.verdict == "traced" and not any(place.has(mark) for place in case.places):
            yield not_on_its_picture(stray.entry.load().path)
