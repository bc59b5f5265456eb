"""The ledger's documents: how one is stored, and which of its pages a suspect shows."""

from __future__ import annotations

import functools
import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .._ledger import Packed, StoredPassage, spooled_passages
from .._media import Pages
from .._reading import Detection
from .._tracing import (
    MOST_SIGHTINGS,
    AlignedPage,
    Comparison,
    Reference,
    Suspect,
    Thumbnails,
    compare,
    difference_from,
    page_thumbnail,
    placed_by_mark,
    quick_signatures,
    sightings,
    sightings_of_mark,
)
from .originals import StoredOriginal, packed, packed_page, poses
from .shelf import Entry, Shelf

_PITCH = 1.35  # of a reference. With more pixels for each sample, its size would imply a finer grid.
_LIKELIEST, _RIVALS = 4, 6  # pages
_CHANGED_LEVELS = 25


def packed_document(pages: Pages) -> Packed:
    """Its first page, much reduced, stands for it where one picture is needed."""
    poster = next(pages.every_page(_PITCH / 4)).raster
    passages = (
        StoredPassage(
            b"",
            page_thumbnail(page.raster.pixels).tobytes(),
            quick_signatures(page.raster.pixels),
            packed_page(page),
        )
        for page in pages.every_page(_PITCH)
    )
    return packed(Reference.of(poster), 1)._replace(signatures=b"", passages=spooled_passages(passages))


class Shown(NamedTuple):
    entry: Entry
    original: StoredOriginal  # without its page's number, if another page would fit as well
    comparison: Comparison


class StoredDocument:
    def __init__(self, entry: Entry) -> None:
        self._entry, clues = entry.whole, entry.store.clues(entry.number)
        self.count = len(clues)
        try:
            self._thumbnails = Thumbnails([each[1] for each in clues])
        except ValueError as error:
            raise entry.store.damaged(f"original {entry.number} cannot be read") from error
        self._shelf = Shelf(
            [(entry.store, {(entry.number, page): each[2] for page, each in enumerate(clues, 1)})]
        )
        self._page = functools.lru_cache(2 * _RIVALS)(lambda page: entry._replace(page=page).load())

    def pages_in(self, suspect: Suspect, detail: int) -> Iterator[Shown]:
        """By its features."""
        likely = self._likeliest(suspect, detail)
        return self._shown(likely, lambda reference: sightings(suspect, reference, [detail]))

    def pages_under(self, suspect: Suspect, mark: Detection) -> Iterator[Shown]:
        """Where a mark was read, which may be on a part of a page that has no features."""
        likely = self._likeliest(suspect, 0) or [1]
        of_shapes = {self._page(each).reference.size: self._page(each).reference for each in [*likely, 1]}
        nearest = [
            page
            for reference in of_shapes.values()
            for alignment in placed_by_mark(suspect, reference, mark)
            for page in self._thumbnails.nearest(alignment.pixels, alignment.visible, 2)
        ]
        return self._shown([*nearest, *likely], lambda reference: sightings_of_mark(suspect, reference, mark))

    def changed_pages(self, pages: Pages, most: int) -> list[int]:
        """Those of another file that are least like any of this one's."""

        def differences() -> Iterator[tuple[float, int]]:
            for number, raster, _ in pages.every_page(_PITCH):
                alike = (
                    self._page(each).reference for each in self._thumbnails.nearest(raster.pixels, None, 3)
                )
                least = 255.0
                for reference in alike:
                    if (least := min(least, difference_from(reference, raster.pixels))) < _CHANGED_LEVELS:
                        break
                else:
                    yield least, number

        return sorted(number for _, number in heapq.nlargest(most, differences()))

    def _likeliest(self, suspect: Suspect, detail: int) -> list[int]:
        return [
            each.page for each in self._shelf.best(functools.partial(suspect.features, detail), _LIKELIEST)
        ]

    def _shown(
        self, likely: Sequence[int], places: Callable[[Reference], Iterator[Comparison]]
    ) -> Iterator[Shown]:
        """Any page of one template may give the alignment. The page that then fits best is the one."""
        judged = set[int]()
        for page in dict.fromkeys(likely):
            tried = () if page in judged else places(self._page(page).reference)
            for comparison in itertools.islice(tried, MOST_SIGHTINGS):
                best, original = self._best_fit(page, comparison, likely)
                reference = original.reference
                if best in judged:
                    continue
                if best != page:
                    comparison = next(places(reference), None) or compare(reference, comparison.alignment)
                own_part = self._thumbnails.own_part(best)
                if comparison.is_alike and AlignedPage(comparison.alignment).shows(reference, own_part):
                    judged.add(best)
                    yield Shown(self._entry._replace(page=best), original, comparison)

    def best_fit(self, page: int, comparison: Comparison) -> StoredOriginal:
        """For a suspect that was aligned with that page."""
        return self._best_fit(page, comparison, ())[1]

    def _best_fit(
        self, page: int, comparison: Comparison, likely: Sequence[int]
    ) -> tuple[int, StoredOriginal]:
        alignment, size = comparison.alignment, self._page(page).reference.size
        nearest = self._thumbnails.nearest(alignment.pixels, alignment.visible, _RIVALS)
        rivals = {each: self._page(each).reference for each in [page, *nearest, *likely]}
        seen = AlignedPage(alignment)
        misfits = {
            each: seen.misfit(reference) for each, reference in rivals.items() if reference.size == size
        }
        best, *others = sorted(misfits, key=misfits.__getitem__)
        is_sure = not any(seen.cannot_tell(rivals[best], rivals[each]) for each in others[:2])
        return best, self._page(best) if is_sure else self._page(best)._replace(page=None)


class Documents:
    """Those that one search has loaded."""

    def __init__(self) -> None:
        self._loaded: dict[Entry, StoredDocument | None] = {}

    def of(self, entry: Entry) -> StoredDocument | None:
        """None for a picture."""
        if entry.whole not in self._loaded:
            self._loaded[entry.whole] = (
                StoredDocument(entry) if entry.store.is_document(entry.number) else None
            )
        return self._loaded[entry.whole]

    def under_mark(self, entry: Entry, suspect: Suspect, mark: Detection) -> Iterator[Shown]:
        """A picture, or a page of a document, where the suspect shows it under a mark that was read."""
        if document := self.of(entry):
            yield from document.pages_under(suspect, mark)
            return
        for pose in poses(entry.load()):
            yield from (Shown(entry, pose, each) for each in sightings_of_mark(suspect, pose.reference, mark))
