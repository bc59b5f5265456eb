"""What `verify` asks of a picture or a clip, besides its credentials."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from .._credentials import Gaps
from .._keys import Key
from .._ledger import Store
from .._media import Footage, Medium, ReadOptions, TimedFrame
from .._reading import Detection, Reader, Search
from .._tracing import (
    ClipAlterations,
    Follower,
    Region,
    Suspect,
    altered_places,
    is_same_place,
    opencv_threads,
    sightings_of_mark,
)
from .clip_trace import patience_for, sampled
from .films import load_film
from .gaps import UNPLACED, effect_of_gaps
from .originals import load_original, poses
from .shelf import Entry

_COMPARED_FRAMES, _WIDEST_SPACING = 40, 2.0
_NOTABLE_SHARE = 0.1


class Changes(NamedTuple):
    altered: tuple[Region, ...]
    warnings: tuple[str, ...] = ()


class Subject:
    def __init__(self, medium: Medium, keys: Sequence[Key], threads: int) -> None:
        self.medium, self._keys, self._threads = medium, keys, threads
        self._footage: Footage | None = medium.footage(threads)
        self._still = None if self._footage else medium.whole(salvage=True)
        self._reader = Reader(keys, threads=threads) if keys else None  # its searches share one bound
        self.damage = self._still and self._still.frame.damage

    def effect_of(self, gaps: Gaps) -> tuple[Literal["identical", "edited"] | None, str | None]:
        if self._still:
            return effect_of_gaps(self._still, gaps, self.medium.source.max_pixels)
        return UNPLACED if gaps.spans or gaps.is_unplaced else ("identical", None)

    def mark(self, search: Search) -> Detection | None:
        if self._reader is None:
            return None
        if self._still:
            return self._reader.first(self._still.frame.raster, search)
        options = ReadOptions(key=self._keys, search=search, threads=self._threads)
        return next(iter(self.medium.marks(options)), None)

    def changes(self, found: Detection, store: Store, original: int) -> Changes | None:
        """None unless the mark lies on its original, of which a forger may paste in a piece elsewhere.

        The reference has no mark, or a copied mark would itself be something that the two have in common.
        """
        with opencv_threads(self._threads):
            if store.is_film(original):
                return self._beside_film(found, Entry(store, original))
            suspect = Suspect(next(self._frames_at(found)).raster)
            for pose in poses(load_original(store, original)):
                for comparison in sightings_of_mark(suspect, pose.reference, found):
                    return Changes(altered_places(pose.reference, comparison.alignment))
        return None

    def _frames_at(self, found: Detection) -> Iterator[TimedFrame]:
        if self._footage is None:
            assert self._still is not None
            return iter([TimedFrame(self._still.frame.raster, 0, 0)])
        start, end = found.span or (0, 0)
        frames = self._footage.frames((end - start) / 4, start)
        return itertools.takewhile(lambda frame: frame.start <= end, frames)

    def _beside_film(self, found: Detection, entry: Entry) -> Changes | None:
        film, footage = load_film(entry).film, self._footage
        follower = Follower(film)
        matches = (follower.match(Suspect(each.raster), each.start) for each in self._frames_at(found))
        if not any(
            match and is_same_place(match.comparison.region, found.region, of=max) for match in matches
        ):
            return None
        follower, patience = Follower(film), patience_for(footage) if footage else 0
        alterations, foreign = ClipAlterations(footage.seconds if footage else 0), 0.0
        for frame in (
            sampled(footage, _COMPARED_FRAMES, _WIDEST_SPACING) if footage else self._frames_at(found)
        ):
            match = follower.match(Suspect(frame.raster), frame.start, patience)
            alterations.add(match, frame.start)
            foreign += 0 if match else frame.end - frame.start
        if footage is None or foreign < min(_NOTABLE_SHARE * footage.seconds, _WIDEST_SPACING):
            return Changes(alterations.outlines())
        remark = f"about {foreign:.1f} of its {footage.seconds:.1f} seconds do not show the signed film"
        return Changes(alterations.outlines(), (remark,))
