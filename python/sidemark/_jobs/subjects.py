"""What `verify` asks of a picture, a clip or a document, besides its credentials."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from .._credentials import Gaps
from .._errors import FileError
from .._keys import Key
from .._ledger import Store
from .._media import FirstFrame, Footage, Medium, Pages, ReadOptions, TimedFrame
from .._picture import Raster
from .._reading import Detection, Reader, Search
from .._tracing import (
    ClipAlterations,
    Follower,
    Region,
    Suspect,
    altered_places,
    is_same_place,
    opencv_threads,
)
from .clip_trace import patience_for, sampled
from .documents import Documents, StoredDocument
from .films import load_film
from .gaps import UNPLACED, effect_of_gaps
from .shelf import Entry

_COMPARED_FRAMES, _WIDEST_SPACING = 40, 2.0
_NOTABLE_SHARE = 0.1
_CHANGED_PAGES = 8


class Changes(NamedTuple):
    altered: tuple[Region, ...]
    warnings: tuple[str, ...] = ()


class Subject:
    """It notes what a public detector may tell besides the verdict."""

    def __init__(self, medium: Medium, keys: Sequence[Key], threads: int) -> None:
        self.medium, self._keys, self._threads = medium, keys, threads
        self._footage: Footage | None = medium.footage(threads)
        self._pages = medium.pages()
        self._still = None if self._footage or self._pages else medium.whole(salvage=True)
        self._reader = Reader(keys, threads=threads) if keys else None  # its searches share one bound
        self.damage = self._still and self._still.frame.damage
        self.is_marked = False
        self.notes: list[str] = []  # which name no file, payload or person of a ledger
        self._outlined: Raster | None = None

    def picture(self) -> FirstFrame:
        """The frame or page on which alterations were outlined, or else the first."""
        if self._still:
            return self._still.frame
        if self._footage:
            frames = (each.raster for each in self._footage.frames(0))
            if not (raster := self._outlined or next(frames, None)):
                raise FileError(f"{self.medium.source.name}: the video has no frame")
            return FirstFrame(raster, self._footage.orientation)
        assert self._pages is not None
        return FirstFrame(self._outlined or self._pages.picture(1))

    def effect_of(self, gaps: Gaps) -> tuple[Literal["identical", "edited"] | None, str | None]:
        if self._still:
            return effect_of_gaps(self._still, gaps, self.medium.source.max_pixels)
        return UNPLACED if gaps.spans or gaps.is_unplaced else ("identical", None)

    def mark(self, search: Search) -> Detection | None:
        if self._reader is None:
            return None
        if self._still:
            found = self._reader.first(self._still.frame.raster, search)
        else:
            options = ReadOptions(key=self._keys, search=search, threads=self._threads)
            found = next(iter(self.medium.marks(options)), None)
        self.is_marked |= found is not None
        return found

    def changes(self, found: Detection, store: Store, original: int) -> Changes | None:
        """None unless the mark lies on its original, of which a forger may paste in a piece elsewhere.

        The reference has no mark, or a copied mark would itself be something that the two have in common.
        """
        with opencv_threads(self._threads):
            if store.is_film(original):
                return self._beside_film(found, Entry(store, original))
            documents, entry = Documents(), Entry(store, original)
            if self._pages and (document := documents.of(entry)):
                return self._beside_document(found, self._pages, document)
            self._outlined = next(self._frames_at(found)).raster
            suspect = Suspect(self._outlined)
            for _, pose, comparison in documents.under_mark(entry, suspect, found):
                return Changes(altered_places(pose.reference, comparison.alignment))
        return None

    def _beside_document(self, found: Detection, pages: Pages, document: StoredDocument) -> Changes | None:
        """The outlines are those of the first page that has any."""
        assert found.page is not None
        altered: tuple[Region, ...] = ()
        warnings, changed = [], document.changed_pages(pages, _CHANGED_PAGES)
        shows_any = len(changed) < min(pages.count, _CHANGED_PAGES)  # since the others are intact
        for number in sorted({found.page, *changed}):
            suspect = Suspect(pages.picture(number))
            by_mark = document.pages_under(suspect, found) if number == found.page else ()
            if not (shown := next(itertools.chain(by_mark, document.pages_in(suspect, 0)), None)):
                warnings.append(f"page {number} is none of the signed document's")
            elif places := altered_places(shown.original.reference, shown.comparison.alignment):
                warnings.append(f"page {number} was altered")
                if not altered:
                    altered, self._outlined = places, suspect.raster
            shows_any |= bool(shown)
        if pages.count != document.count:
            warnings.append(f"it has {pages.count} pages, and the signed document had {document.count}")
        return Changes(altered, tuple(warnings)) if shows_any else None

    def _frames_at(self, found: Detection) -> Iterator[TimedFrame]:
        if self._pages:
            return iter([TimedFrame(self._pages.picture(found.page or 1), 0, 0)])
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
            self._outlined = self._outlined if alterations.outlines() else frame.raster
            alterations.add(match, frame.start)
            foreign += 0 if match else frame.end - frame.start
        if footage is None or foreign < min(_NOTABLE_SHARE * footage.seconds, _WIDEST_SPACING):
            return Changes(alterations.outlines())
        remark = f"about {foreign:.1f} of its {footage.seconds:.1f} seconds do not show the signed film"
        return Changes(alterations.outlines(), (remark,))
