"""The search of a clip, or of one frame, for the marks of the ledger's films.

Each film is followed by itself, since a clip may show several, or several versions of one.
"""

from __future__ import annotations

import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._format import TryBudget
from .._ledger import Mark
from .._media import TimedFrame
from .._picture import Raster
from .._tracing import (
    FALSE_ALARM,
    Follower,
    Inquiry,
    Match,
    Region,
    Remainder,
    Suspect,
    area_of,
    chance_of_reading,
    is_same_place,
    presences,
)
from .accounts import Account, Seen, Tests
from .films import StoredFilm
from .shelf import Entry
from .verdicts import Evidence, Naming, Span

SUSPICION = 1e-4  # that another original holds a mark. A false one would shield its recipient.

_MOST_PLACES = 4  # of one film in a frame
_IDLE = 5  # times the patience, for a film that is not seen in a frame which another explains
_MOST_SAMPLES = 4  # frames that a track keeps
_HELD_MARGIN, _HELD_LIKENESS = 1.0, 0.97  # seconds; a correlation of thumbnails
_SMALL_INSERT, _SCORED_FRAMES = 0.35, 40  # of another film's area; of that film
_NEIGHBOURS = 9  # frames


class Appearance(NamedTuple):
    """A recipient's mark, over a span of the suspect."""

    mark: Mark
    naming: Naming
    film: StoredFilm
    span: Span
    original_span: Span
    region: Region
    evidence: Evidence


class Track:
    """One film, in one place of the suspect's frames."""

    def __init__(self, stored: StoredFilm, tests: Tests, *, is_part: bool) -> None:
        self.stored, self._tests = stored, tests
        self.follower = Follower(stored.film, is_part=is_part)
        self.accounts: list[Account] = []
        self.seen: list[Seen] = []
        self.samples: list[tuple[Suspect, Region]] = []  # spread over what was seen

    def add(self, suspect: Suspect, match: Match, start: float, end: float) -> None:
        if not self.seen:
            store, number, _ = self.stored.entry
            self.accounts = [
                Account(self.stored, *each, self._tests) for each in store.messages(number).items()
            ]
        self.seen.append(Seen(start, end, match.frame, match.comparison.region))
        if len(self.seen).bit_count() == 1:
            self.samples.append((suspect, match.comparison.region))
            del self.samples[1 : len(self.samples) + 1 - _MOST_SAMPLES]
        for account in self.accounts:
            account.add(suspect, match, start)

    def film_times(self, first: int, last: int) -> list[float]:
        """Frames that look alike can be mistaken, so each is placed as most of its neighbours are."""
        seen = self.seen[first : last + 1]
        delays = [float(self.stored.film.times[each.frame]) - each.start for each in seen]
        starts = np.clip(np.arange(len(seen)) - _NEIGHBOURS // 2, 0, max(len(seen) - _NEIGHBOURS, 0)).tolist()
        return [
            max(each.start + statistics.median_low(delays[start : start + _NEIGHBOURS]), 0)
            for each, start in zip(seen, starts, strict=True)
        ]


class ClipCase:
    """It may spend `share` of the `allowance` of false alarms."""

    def __init__(
        self, films: Sequence[StoredFilm], share: float, mark_count: int, allowance: float = FALSE_ALARM
    ) -> None:
        inquiries = Inquiry(allowance, share / 2), Inquiry(allowance, share / 2)
        self._mark_count, self._tests = mark_count, Tests(*inquiries, TryBudget(), self.chance_of_reading)
        self._places = [
            [Track(film, self._tests, is_part=place > 0) for place in range(_MOST_PLACES)] for film in films
        ]
        self._was_explained = False
        self._held: dict[tuple[Track, Track], set[bytes]] = {}
        self.first: tuple[StoredFilm, Suspect, Match] | None = None
        self.inherited: list[tuple[StoredFilm, Entry | None]] = []  # with the original that held the mark

    @property
    def tracks(self) -> list[Track]:
        return [track for own in self._places for track in own if track.seen]

    def chance_of_reading(self, mark: Mark) -> float:
        """A clip may be read several times as often as a picture."""
        return (3 + _MOST_SAMPLES * _MOST_PLACES) * chance_of_reading(len(mark.message), self._mark_count)

    def follow(
        self, frames: Iterable[TimedFrame], patience: float
    ) -> Iterator[tuple[Suspect, float, Match | None]]:
        """Each frame, with its time and its closest match."""
        for raster, start, end in frames:
            suspect, found = Suspect(raster), []
            for tracks in self._places:
                is_idle = self._was_explained and not (tracks[0].seen and tracks[0].seen[-1].end >= start)
                for track, match in _matches(tracks, suspect, start, patience * (_IDLE if is_idle else 1)):
                    track.add(suspect, match, start, end)
                    found.append((track.stored, suspect, match))
            best = min(found, key=lambda each: each[2].mismatch, default=None)
            self.first, self._was_explained = self.first or best, best is not None
            yield suspect, start, best[2] if best else None

    def appearances(self) -> list[Appearance]:
        """Once all frames have been followed. The strongest evidence comes first."""
        found: list[Appearance] = []
        for track in self.tracks:
            for account in track.accounts:
                account.close()
                scores = account.frame_scores()
                for row, own in scores.items():
                    others = np.max([0 * own, *(scores[other] for other in scores if other != row)], axis=0)
                    found += self._appearances_of(track, account, row, own, others)
        return sorted(found, key=lambda each: (each.naming, each.span))

    def _appearances_of(
        self,
        track: Track,
        account: Account,
        row: int,
        scores: NDArray[np.float64],
        others: NDArray[np.float64],
    ) -> Iterator[Appearance]:
        mark, seen = account.mark(row), track.seen
        holdings = list(self.holdings(track, mark))
        counts = ~np.any([np.zeros(len(seen), bool), *(frames for _, frames in holdings)], axis=0)
        if (naming := account.naming_among(row, counts)) is None:
            self.inherited += [(track.stored, holder) for holder, _ in holdings]
            return
        evidence = account.evidence(row)
        for first, last in presences(scores * counts, np.array([each[:2] for each in seen]), others):
            times, (start, end) = track.film_times(first, last), (seen[first].start, seen[last].end)
            original_span = round(min(times), 3), round(max(times) + end - seen[last].start, 3)
            span, region = (round(start, 3), round(end, 3)), seen[(first + last) // 2].region
            yield Appearance(mark, naming, track.stored, span, original_span, region, evidence)

    def holdings(self, track: Track, mark: Mark) -> Iterator[tuple[Entry | None, NDArray[np.bool_]]]:
        """Each other original that may have brought a mark, with the track's frames in which it may have."""
        film, (store, number, _) = track.stored.film, track.stored.entry
        for holder, record in store.inherited(mark.payload):
            start, end = np.frombuffer(record.corners, "<f4").tolist()
            is_held = film.resembling(start - _HELD_MARGIN, end + _HELD_MARGIN, _HELD_LIKENESS)
            frames = np.array([is_held(film.times[each.frame]) for each in track.seen])
            if frames.any():
                yield None if holder is None else Entry(store, holder), frames
        # Screening knows only its own ledger, and can miss a short insert.
        for other in self.tracks:
            if other.stored.entry.store != store or other.stored.entry.number > number:
                theirs = {each.start: each for each in other.seen}
                pairs = [(own, theirs.get(own.start)) for own in track.seen]
                frames = np.array(
                    [bool(each and is_same_place(own.region, each.region)) for own, each in pairs]
                )
                shared = [(own, each) for own, each in itertools.compress(pairs, frames) if each]
                if shared and self._may_hold(other, track, shared, mark):
                    yield other.stored.entry, frames

    def _may_hold(self, other: Track, track: Track, shared: list[tuple[Seen, Seen]], mark: Mark) -> bool:
        """By a search of the other film's own frames, unless they show this one too small for that."""
        if (
            statistics.median(area_of(own.region) / (area_of(each.region) + 1) for own, each in shared)
            < _SMALL_INSERT
        ):
            return True
        if (other, track) not in self._held:
            case, chosen = (
                ClipCase([track.stored], 1, 1, SUSPICION),
                shared[:: len(shared) // _SCORED_FRAMES + 1],
            )
            frames = (
                TimedFrame(Raster(other.stored.film.pixels(each.frame)), *each[:2]) for _, each in chosen
            )
            for _ in case.follow(frames, 0.5):
                pass
            self._held[other, track] = {each.mark.payload for each in case.appearances()}
        return mark.payload in self._held[other, track]


def _matches(
    tracks: Sequence[Track], suspect: Suspect, time: float, patience: float
) -> Iterator[tuple[Track, Match]]:
    """One film's, in as many places as there is room for."""
    remainder = Remainder(suspect)
    for place, track in enumerate(tracks):
        match = track.follower.match(
            remainder.suspect, time, patience * (_IDLE if place and not track.seen else 1)
        )
        if match is None or (not remainder.set_aside(match.comparison) and place):
            return
        yield track, match
        if not remainder.has_room:
            return
