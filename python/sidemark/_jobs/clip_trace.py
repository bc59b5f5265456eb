"""The verdict on a clip, or on a picture that may be a frame of a film."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from .._ledger import Mark, Store
from .._media import Footage, TimedFrame, progress_hook
from .._reading import Reader
from .._tracing import ClipAlterations, Region, Suspect, is_blank, is_same_place, thumbnail
from .clip_case import Appearance, ClipCase, Track
from .films import StoredFilm, likeliest_films, load_film
from .shelf import Entry
from .verdicts import (
    Evidence,
    Findings,
    Naming,
    Recipient,
    Span,
    Trace,
    may_have_come_with,
    not_on_its_picture,
    recipient_of,
)

_MOST_FRAMES, _WIDEST_SPACING = 250, 1.0  # a longer clip is sampled, but at least every so many seconds
_MOST_SEARCHES = 150
_PROBES = 6, 24  # frames by which films are chosen


def films_in(
    stores: Sequence[Store], only: Sequence[Entry] | None = None, sure: Sequence[Entry] = ()
) -> list[Entry]:
    """Those of which copies were issued. `only` limits them, but for the `sure` ones."""
    entries = [Entry(store, number) for store in stores for number in store.issued_films()]
    return [each for each in entries if only is None or each in only or each in sure]


def sampled(
    footage: Footage, most: int = _MOST_FRAMES, widest: float = _WIDEST_SPACING
) -> Iterator[TimedFrame]:
    """With progress."""
    seconds, hook = max(footage.seconds, 1e-3), progress_hook.get()
    for frame in footage.frames(min(seconds / most, widest)):
        yield frame
        hook(min(round(100 * frame.end / seconds), 100), 100, "%")


def patience_for(footage: Footage, shortest: float = 0.4, longest: float = 4.0) -> float:
    """The seconds between two searches for a film that is not seen."""
    return min(max(footage.seconds / _MOST_SEARCHES, shortest), longest)


def films_for(entries: Sequence[Entry], footage: Footage, sure: Sequence[Entry] = ()) -> list[StoredFilm]:
    """With the `sure` ones among them."""
    count = min(max(round(footage.seconds), _PROBES[0]), _PROBES[1])
    starts = (footage.seconds * (number + 0.5) / count for number in range(count))
    probes = (
        Suspect(frame.raster) for start in starts for frame in itertools.islice(footage.frames(0, start), 1)
    )
    return likeliest_films(entries, probes, sure)


def findings_in(
    case: ClipCase, frames: Iterable[TimedFrame], patience: float, orientation: int, *, seconds: float | None
) -> Findings:
    """`seconds` is None for a picture, which has no time of its own."""
    alterations, first = ClipAlterations(seconds or 0), None
    for suspect, time, match in case.follow(frames, patience):
        first = first or suspect
        alterations.add(match, time)
    assert first is not None
    appearances = case.appearances()
    warnings = tuple(dict.fromkeys(_warnings(case)))
    if appearances:
        recipients = tuple(_recipient(each, is_picture=seconds is None) for each in appearances)
        trace = Trace("traced", recipients, recipients[0].original, recipients[0].region, warnings=warnings)
        trace = replace(trace, span=recipients[0].span, original_span=recipients[0].original_span)
        evidence = tuple({id(each.evidence.comparison): each.evidence for each in appearances}.values())
        assert evidence[0].frame is not None
        return Findings(
            replace(trace, altered=alterations.outlines()), evidence[0].frame[0], orientation, evidence
        )
    if case.first is None:
        return Findings(Trace("none"), first, orientation, ())
    film, suspect, match = case.first
    trace = Trace(
        "none", (), film.path, match.comparison.region, altered=alterations.outlines(), warnings=warnings
    )
    return Findings(
        trace, suspect, orientation, (Evidence(film.original(match.reference), match.comparison),)
    )


def _recipient(found: Appearance, *, is_picture: bool) -> Recipient:
    recipient = recipient_of(found.mark, found.naming, found.film.path, found.region)
    span = found.original_span if is_picture else found.span
    return replace(recipient, span=span, original_span=found.original_span)


def _warnings(case: ClipCase) -> Iterator[str]:
    for film, holder in case.inherited:
        yield may_have_come_with(film.path, holder and holder.load().path)


def with_mark_read(
    findings: Findings, case: ClipCase, entry: Entry, mark: Mark, region: Region, span: Span | None
) -> Findings:
    """For a film's mark that the key alone has read, but that no score bears out.

    The frames may have been placed wrongly, as in a zoom, so some that show the film are read by themselves.
    """
    trace, original = findings.trace, entry.load()
    if any(each.payload == mark.payload for each in trace.recipients):
        return findings
    tracks = [each for each in case.tracks if each.stored.entry == entry]
    carriers = [each for each in tracks if _reads_on(each, mark)]
    is_on_it = bool(carriers) or _is_blank_like(findings.suspect, entry, mark)
    recipient = recipient_of(mark, Naming("read", case.chance_of_reading(mark)), original.path, region)
    recipients, warnings = (*trace.recipients, replace(recipient, span=span)), []
    holders = [holder for track in carriers for holder, _ in case.holdings(track, mark)]
    if holders or (is_on_it and not carriers and entry.store.inherited(mark.payload)):
        warnings = [
            may_have_come_with(original.path, each and each.load().path) for each in holders or [None]
        ]
    elif is_on_it and trace.verdict == "traced":
        trace = replace(trace, recipients=recipients)
    elif is_on_it:
        trace = replace(trace, verdict="traced", recipients=recipients[-1:], original=original.path)
        trace = replace(trace, region=trace.region or region, span=span)
    elif trace.verdict != "none" or any(_covers(each, region, span) for each in tracks):
        warnings = [not_on_its_picture(original.path)]
    else:
        trace = Trace("copied", recipients[-1:], original.path, region, span=span)
        findings = findings._replace(evidence=(Evidence(original),))
    return findings._replace(
        trace=replace(trace, warnings=tuple(dict.fromkeys([*trace.warnings, *warnings])))
    )


def _reads_on(track: Track, mark: Mark) -> bool:
    for suspect, own in track.samples:
        found = Reader(track.stored.entry.store.key).first(suspect.raster)
        if found and found.payload == mark.payload and is_same_place(own, found.region, 0.6, max):
            return True
    return False


def _is_blank_like(suspect: Suspect, entry: Entry, mark: Mark) -> bool:
    """Nothing tells one blank area from another."""
    if not (is_blank(suspect) and load_film(entry).film.has_level(float(thumbnail(suspect.pixels).mean()))):
        return False
    found = Reader(entry.store.key).first(suspect.raster)
    return bool(found and found.payload == mark.payload)


def _covers(track: Track, region: Region, span: Span | None) -> bool:
    """Whether the film was seen wherever the mark was read, though no frame reads alone."""
    start, end = span or (0, 0)
    there = (each for each in track.seen if is_same_place(each.region, region, 0.6, max))
    return end > start and sum(
        max(min(each.end, end) - max(each.start, start), 0) for each in there
    ) > 0.9 * (end - start)
