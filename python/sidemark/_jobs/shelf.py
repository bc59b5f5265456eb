"""The originals of several ledgers, and the few among them that are worth comparing with a picture."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from .._ledger import Store
from .._tracing import Features, Shortlist
from .originals import StoredOriginal, load_original

_MOST_ORIGINALS = 8  # for one list, since a picture may be in a ledger in several versions
_FEW_ORIGINALS = 3  # are all tried, which also serves those that have no features


class Entry(NamedTuple):
    store: Store
    number: int

    def load(self) -> StoredOriginal:
        return load_original(self.store, self.number)


class Shelf:
    def __init__(self, signatures: Iterable[tuple[Store, Mapping[int, bytes]]]) -> None:
        self._signatures = {
            Entry(store, number): bits for store, own in signatures for number, bits in own.items()
        }
        self._entries = list(self._signatures)

    @classmethod
    def of_issued(cls, stores: Iterable[Store]) -> Shelf:
        return cls((store, store.signatures()) for store in stores)

    @cached_property
    def _shortlist(self) -> Shortlist:
        return Shortlist(list(self._signatures.values()))

    def likeliest(self, features: Callable[[], Features]) -> list[Entry]:
        """Those that stand out."""
        if len(self._entries) <= _FEW_ORIGINALS:
            return self._entries
        return [self._entries[place] for place in self._shortlist.likeliest(features(), _MOST_ORIGINALS)]

    def best(self, features: Callable[[], Features], count: int) -> list[Entry]:
        """Whether they stand out or not, since a small part of a picture wins few votes."""
        if len(self._entries) <= _FEW_ORIGINALS:
            return self._entries
        return [self._entries[place] for place in self._shortlist.likeliest(features(), count, least_share=0)]
