"""Finds the issued marks that a picture already holds, as a page holds that of a photograph on it.

Such a mark is in every copy of that picture, so it is no evidence about a leak of one. Admission searches
each new picture, and the ledger records what it found. Of an original that was not screened, only the
reference is left to search.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._ledger import Inherited, Signatures, Store
from .._media import Footage, MarkOptions, Pages, TimedFrame, open_medium
from .._picture import Raster
from .._tracing import (
    FALSE_ALARM,
    Comparison,
    Footprint,
    Inquiry,
    Original,
    Reference,
    Remainder,
    Suspect,
    every_place,
    footprint_of,
    opencv_threads,
    small_sightings,
    thumbnail,
)
from .clip_case import SUSPICION, ClipCase
from .clip_trace import films_for, films_in, patience_for, sampled
from .documents import Documents
from .films import StoredFilm, likeliest_films
from .originals import StoredOriginal, poses
from .shelf import Entry, Shelf

# Sizes of a picture within another, in pixels for each sample of its mark's grid.
_TOO_SMALL_TO_HOLD, _TOO_SMALL_TO_SCORE = 0.1, 0.25
_LARGE = 0.6  # admission's deep search finds a mark of this size
# Well below what names anybody, so that a mark just too faint here is not named in a copy by luck. But a
# false suspicion of a large picture would shield its recipient altogether.
_SUSPICION_IF_SMALL, _SUSPICION_IF_LARGE = 1e-2, 1e-4
_FINEST = Suspect.DETAILS - 1
_LARGE_PAGE = 1300**2  # pixels: a small photograph has too small a share of its features
_TILES, _FOR_A_TILE = 3, 2  # along a side, and originals
_SCREENED_FRAMES, _WIDEST_SPACING, _NEW_CONTENT = 8, 2.0, 12  # of a film; seconds; levels of a thumbnail


class Screening(NamedTuple):
    inherited: list[Inherited]
    sources: list[Path]  # the originals whose marks it surely holds

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            f"the input shows a recipient's copy of {path}; a leak of that copy now names them only if it "
            "has more of the picture, or finer detail, than this one"
            for path in self.sources
        )


def screen(source: Path | bytes, store: Store, options: MarkOptions, number: int | None = None) -> Screening:
    """Searches a picture that is being admitted, or the original with this number that never was screened."""
    screening, signatures = Screening([], []), _earlier(store, number)
    films = [each for each in films_in([store]) if not number or each.number < number]
    if not (signatures or films):
        return screening
    with opencv_threads(options.threads), open_medium(source, options.max_pixels) as medium:
        footage, shelf = medium.footage(options.threads), Shelf([(store, signatures)])
        if footage:
            for frame in _distinct(footage) if signatures else ():
                _screen_for_pictures(Suspect(frame.raster), shelf, screening)
            if films:
                patience = patience_for(footage, 0.15, 1)
                _screen_for_films(sampled(footage), films_for(films, footage), patience, screening)
        else:
            pages = medium.pages()
            for still in _worth_screening(pages, screening) if pages else [medium.picture().raster]:
                suspect = Suspect(still)
                if signatures:
                    _screen_for_pictures(suspect, shelf, screening)
                if films:
                    _screen_for_films(
                        [TimedFrame(still, 0, 0)], likeliest_films(films, [suspect]), 0, screening
                    )
    return Screening(list(dict.fromkeys(screening.inherited)), list(dict.fromkeys(screening.sources)))


def _worth_screening(pages: Pages, screening: Screening) -> Iterator[Raster]:
    """A template's images are on every page, and need to be found harmless only once."""
    harmless: set[Hashable] = set()
    for number, images in pages.illustrated():
        if not images <= harmless:
            before = len(screening.inherited)
            yield pages.picture(number)
            harmless |= images if len(screening.inherited) == before else set()


def _screen_for_films(
    frames: Iterable[TimedFrame], films: list[StoredFilm], patience: float, screening: Screening
) -> None:
    case = ClipCase(films, 1, 1, SUSPICION)
    for _ in case.follow(frames, patience):
        pass
    for each in case.appearances():
        seconds = np.array(each.original_span, "<f4").tobytes()
        screening.inherited.append(Inherited(each.mark.payload, 0, 0, seconds))
        if each.naming.false_alarm <= FALSE_ALARM:
            screening.sources.append(each.film.path)


def _distinct(footage: Footage) -> Iterator[TimedFrame]:
    last = None
    for frame in sampled(footage, _SCREENED_FRAMES, _WIDEST_SPACING):
        own = thumbnail(frame.raster.pixels).astype(np.int16)
        if last is None or np.abs(own - last).max() > _NEW_CONTENT:
            last = own
            yield frame


def _screen_for_pictures(suspect: Suspect, shelf: Shelf, screening: Screening) -> None:
    documents = Documents()
    for entry, pose, comparison in _shown_in(suspect, shelf):
        footprint = footprint_of(comparison)
        if document := documents.of(entry):
            pose = document.best_fit(entry.page, comparison)
        for payload, chance in _suspected(entry, pose, comparison, footprint).items():
            screening.inherited.append(_record(payload, pose, footprint))
            if chance <= FALSE_ALARM:
                screening.sources.append(pose.path)


def held_in(
    holder: Reference, entry: Entry, pose: StoredOriginal, *, closely: bool
) -> Iterator[tuple[set[bytes] | None, Footprint]]:
    """The payloads of one original that another's reference holds, or None if any of them may be there.

    A reduced page has few stored features on a small photograph. `closely` finds more, in half a second.
    """
    detail = _FINEST if closely and holder.reduction > 1 else 0
    page = Suspect.of_reference(holder)
    places = list(every_place(page, pose.reference, detail))
    for comparison in places or (small_sightings(page, pose.reference) if holder.reduction > 1 else ()):
        footprint = footprint_of(comparison, holder.reduction)
        size = _size_of(footprint, pose)
        if holder.reduction > 1 and _TOO_SMALL_TO_HOLD < size < min(
            _TOO_SMALL_TO_SCORE * holder.reduction, _LARGE
        ):
            yield None, footprint
        else:
            yield set(_suspected(entry, pose, comparison, footprint)), footprint


def screen_without_key(holder: Entry) -> None:
    """Before an unscreened original is forgotten. A small picture in it may have anybody's mark."""
    store = holder.store
    earlier = _earlier(store, holder.number)
    if not earlier or store.is_screened(holder.number):
        return
    reference, inherited = holder.load().reference, []
    with opencv_threads(1):
        for entry, pose, comparison in _shown_in(Suspect.of_reference(reference), Shelf([(store, earlier)])):
            footprint = footprint_of(comparison, reference.reduction)
            if _TOO_SMALL_TO_HOLD < _size_of(footprint, pose) < _LARGE:
                inherited += [_record(payload, pose, footprint) for payload in store.payloads(entry.number)]
    store.add_screening(holder.number, inherited)


def _earlier(store: Store, number: int | None) -> Signatures:
    """The signatures of the originals whose marks that one may hold."""
    return {
        own: bits for own, bits in store.signatures(with_marks=True).items() if not number or own[0] < number
    }


def _shown_in(suspect: Suspect, shelf: Shelf) -> Iterator[tuple[Entry, StoredOriginal, Comparison]]:
    """Each place where a picture plainly shows one of the originals."""
    is_large = math.prod(suspect.pixels.shape[:2]) > _LARGE_PAGE
    remainder, tried = Remainder(suspect), set[Entry]()
    poses_of = functools.lru_cache(8)(lambda entry: list(poses(entry.load())))

    def places(
        view: Suspect, entry: Entry, detail: int
    ) -> Iterator[tuple[Entry, StoredOriginal, Comparison]]:
        for pose in poses_of(entry):
            for comparison in every_place(view, pose.reference, detail):
                remainder.set_aside(comparison)
                yield entry, pose, comparison

    detail, share = 0 if is_large else Suspect.CLOSE_UP, -1.0
    while remainder.has_room and share < (
        share := remainder.share
    ):  # what is set aside no longer crowds the list
        for entry in shelf.likeliest(functools.partial(remainder.suspect.features, detail)):
            if entry not in tried:
                tried.add(entry)
                yield from places(suspect, entry, detail)
    for tile in _tiles() if is_large and remainder.has_room else ():
        features = functools.partial(remainder.within(tile).features, Suspect.CLOSE_UP)
        for entry in shelf.best(features, _FOR_A_TILE):
            yield from places(remainder.within(tile), entry, Suspect.CLOSE_UP)


def _tiles() -> Iterator[tuple[float, float, float, float]]:
    """Left, top, right and bottom, as shares of the sides. They overlap."""
    side = 1.3 / _TILES
    starts = np.linspace(0, 1 - side, _TILES).tolist()
    return ((left, top, left + side, top + side) for top in starts for left in starts)


def _size_of(footprint: Footprint, pose: StoredOriginal) -> float:
    return footprint.detail * pose.reference.from_grid.scale


def _record(payload: bytes, pose: StoredOriginal, footprint: Footprint) -> Inherited:
    """A page that shows small cannot surely be told from the others, and so stands for them all."""
    which = -pose.page if pose.page and _size_of(footprint, pose) >= _LARGE else pose.orientation
    return Inherited(payload, which, footprint.detail, footprint.corners.astype("<f4").tobytes())


def _suspected(
    entry: Entry, pose: StoredOriginal, comparison: Comparison, footprint: Footprint
) -> dict[bytes, float]:
    """The payload of each mark of an original that may be there, and the chance that it is not."""
    suspected = {}
    allowance = _SUSPICION_IF_SMALL if _size_of(footprint, pose) < _LARGE else _SUSPICION_IF_LARGE
    for size, messages in entry.store.messages(entry.number).items():
        residual = Original(pose.reference, entry.store.key, size).residual(comparison)
        scores = Inquiry(allowance).score(residual, messages)
        for row in scores.named:
            mark = entry.store.mark_with_message(entry.number, size, messages[row].tobytes())
            suspected[mark.payload] = math.exp(scores.log_bounds[row])
    return suspected
