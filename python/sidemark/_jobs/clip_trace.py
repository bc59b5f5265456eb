"""The verdict on a clip, or on a picture that may be a frame of a film."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from .._ledger import Store
from .._media import Footage, TimedFrame, progress_hook
from .._tracing import ClipAlterations, Suspect
from .clip_case import Appearance, ClipCase
from .films import StoredFilm, likeliest_films
from .shelf import Entry
from .verdicts import Evidence, Findings, Recipient, Trace, may_have_come_with, recipient_of

_MOST_FRAMES, _WIDEST_SPACING = 250, 1.0  # a longer clip is sampled, but at least every so many seconds
_MOST_SEARCHES = 150
_PROBES = 6  # frames by which films are chosen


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


def patience_for(footage: Footage) -> float:
    return max(footage.seconds / _MOST_SEARCHES, 0.4)


def films_for(entries: Sequence[Entry], footage: Footage, sure: Sequence[Entry] = ()) -> list[StoredFilm]:
    """With the `sure` ones among them."""
    starts = (footage.seconds * (number + 0.5) / _PROBES for number in range(_PROBES))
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
        shown = list({id(each.evidence.comparison): each for each in appearances}.values())
        evidence = tuple(each.evidence._replace(frame=(each.suspect, each.time)) for each in shown)
        return Findings(
            replace(trace, altered=alterations.outlines()), shown[0].suspect, orientation, evidence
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
        path = None if holder is None else Entry(film.entry.store, holder).load().path
        yield may_have_come_with(film.path, path)
