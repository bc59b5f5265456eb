"""Marks that an original already held when it was admitted, as a page holds that of a photograph on it.

Such a mark is in every copy of that original, so it is no evidence about a leak of one. Admission searches
each new picture for the ledger's marks, and records them. Originals that an earlier release admitted, and
those of other ledgers, are searched during a trace, though only their references are left by then.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._ledger import Inherited, Mark, Store
from .._media import MarkOptions, load_first_frame
from .._tracing import (
    FALSE_ALARM,
    Comparison,
    Footprint,
    Inquiry,
    Original,
    Remainder,
    Suspect,
    every_place,
    footprint_of,
    opencv_threads,
)
from .originals import StoredOriginal, poses
from .shelf import Entry, Shelf

# Far below what names anybody, so that a mark just too faint here is not named in a copy by luck.
_SUSPICION = 1e-2
_FINEST = Suspect.DETAILS - 1
_MOST_HOLDERS, _LIKELIEST_HOLDERS = 8, 3  # for each set of features
_TOO_COARSE_TO_SCORE, _TOO_COARSE_TO_HOLD = 0.25, 0.1  # pixels for each sample of the mark's grid


class Holding(NamedTuple):
    holder: Entry | None  # None if it was forgotten
    footprint: Footprint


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


def screen(source: Path | bytes, store: Store, options: MarkOptions) -> Screening:
    """Searches a picture that is being admitted."""
    if not (signatures := store.signatures(with_marks=True)):
        return Screening([], [])
    with opencv_threads(options.threads):
        return _screen(
            Suspect(load_first_frame(source, options.max_pixels).raster), Shelf([(store, signatures)])
        )


def _screen(suspect: Suspect, shelf: Shelf) -> Screening:
    screening = Screening([], [])
    remainder, tried, has_news = Remainder(suspect), set[Entry](), True
    while has_news and remainder.has_room:
        entries = [
            each
            for each in shelf.likeliest(partial(remainder.suspect.features, _FINEST))
            if each not in tried
        ]
        tried.update(entries)
        has_news = False
        for entry in entries:
            for pose in poses(entry.load()):
                for comparison in every_place(suspect, pose.reference, _FINEST):
                    has_news |= remainder.set_aside(comparison)
                    corners, detail = footprint_of(comparison)
                    for payload, chance in _suspected(entry, pose, comparison):
                        outline = corners.astype("<f4").tobytes()
                        screening.inherited.append(Inherited(payload, pose.orientation, detail, outline))
                        if chance <= FALSE_ALARM and pose.path not in screening.sources:
                            screening.sources.append(pose.path)
    return screening


def _suspected(entry: Entry, pose: StoredOriginal, comparison: Comparison) -> Iterator[tuple[bytes, float]]:
    """The payload of each mark of an original that may be there, and the chance that it is not."""
    for size, messages in entry.store.messages(entry.number).items():
        residual = Original(pose.reference, entry.store.key, size).residual(comparison)
        scores = Inquiry(_SUSPICION).score(residual, messages)
        for place in scores.named:
            mark = entry.store.mark_with_message(entry.number, size, messages[place].tobytes())
            yield mark.payload, float(np.exp(scores.log_bounds[place]))


class Heirs:
    """For one trace: which other originals hold a mark."""

    def __init__(self, stores: Sequence[Store], suspect: Suspect) -> None:
        self._stores, self._suspect = stores, suspect
        self._searched: dict[tuple[Entry, int], list[tuple[set[bytes] | None, Holding]]] = {}

    def of(self, mark: Mark, entry: Entry, pose: StoredOriginal) -> list[Holding]:
        recorded = [
            Holding(
                None if holder is None else Entry(entry.store, holder),
                Footprint(np.frombuffer(each.corners, "<f4").astype(np.float32).reshape(-1, 2), each.detail),
            )
            for holder, each in entry.store.inherited(mark.payload)
            if each.orientation == pose.orientation
        ]
        if (identity := (entry, pose.orientation)) not in self._searched:
            self._searched[identity] = list(self._search(entry, pose))
        found = self._searched[identity]
        return recorded + [each for payloads, each in found if payloads is None or mark.payload in payloads]

    def _search(self, entry: Entry, pose: StoredOriginal) -> Iterator[tuple[set[bytes] | None, Holding]]:
        """With None for the payloads, any of them may be there."""
        shelf = Shelf(
            (each, each.unscreened(entry.number if each == entry.store else None)) for each in self._stores
        )
        clues = (lambda: pose.reference.features, partial(self._suspect.features, 0))
        rankings = [shelf.best(features, _MOST_HOLDERS) for features in clues]
        for other in dict.fromkeys(each for ranking in rankings for each in ranking):
            holder = other.load().reference
            # A reduced page has few stored features on a small photograph. Finding more takes half a second.
            is_likely = holder.reduction > 1 and any(other in each[:_LIKELIEST_HOLDERS] for each in rankings)
            for comparison in every_place(
                Suspect.of_reference(holder), pose.reference, _FINEST if is_likely else 0
            ):
                holding = Holding(other, footprint_of(comparison, holder.reduction))
                pitch = holding.footprint.detail * pose.reference.from_grid.scale
                if (
                    holder.reduction > 1
                    and _TOO_COARSE_TO_HOLD < pitch < _TOO_COARSE_TO_SCORE * holder.reduction
                ):
                    yield None, holding
                else:
                    yield {payload for payload, _ in _suspected(entry, pose, comparison)}, holding
