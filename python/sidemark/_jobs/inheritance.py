"""Which other originals hold a mark that a trace has found, by the ledger's record or by a search."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._ledger import Mark, Store
from .._tracing import Footprint, Suspect
from .originals import StoredOriginal
from .screening import held_in
from .shelf import Entry, Shelf

_MOST_HOLDERS, _LIKELIEST_HOLDERS = 8, 3  # for each set of features


class Holding(NamedTuple):
    holder: Entry | None  # None if it was forgotten
    footprint: Footprint


class Heirs:
    """For one trace. Originals that an earlier release admitted, and other ledgers', have no record."""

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
            if each.orientation == pose.orientation or (entry.page and pose.page in (None, -each.orientation))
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
            is_likely = any(other in each[:_LIKELIEST_HOLDERS] for each in rankings)
            for payloads, footprint in held_in(other.load().reference, entry, pose, closely=is_likely):
                yield payloads, Holding(other, footprint)
