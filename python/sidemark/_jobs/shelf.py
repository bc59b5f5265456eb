"""The originals of several ledgers, and the few among them that are worth comparing with a picture."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

from .._keys import Key
from .._ledger import Mark, Signatures, Store
from .._tracing import Features, Shortlist
from .originals import StoredOriginal, load_original, load_page

_MOST_ORIGINALS = 8  # for one list, since a picture may be in a ledger in several versions
_FEW_ORIGINALS = 3  # are all tried, which also serves those that have no features


class Entry(NamedTuple):
    store: Store
    number: int
    page: int = 0  # from 1, if it is one page of a document

    @property
    def whole(self) -> Entry:
        """What copies are issued of."""
        return self._replace(page=0)

    def load(self) -> StoredOriginal:
        return load_page(*self) if self.page else load_original(self.store, self.number)


def issued_mark(stores: Iterable[Store], key: Key, payload: bytes) -> tuple[Mark, Entry] | None:
    """With its original."""
    for store in stores:
        if store.key == key and (mark := store.mark_with_payload(payload)):
            return mark, Entry(store, mark.original)
    return None


class Shelf:
    def __init__(self, signatures: Iterable[tuple[Store, Signatures]]) -> None:
        self._signatures = {
            Entry(store, *place): bits for store, own in signatures for place, bits in own.items()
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

    def likeliest_originals(self, features: Callable[[], Features]) -> list[Entry]:
        """The same with a document as one, so that its pages do not crowd out the others."""
        entries = self._entries
        if len({each.whole for each in entries}) > _FEW_ORIGINALS:
            entries = [entries[place] for place in self._shortlist.likeliest(features(), len(entries))]
        return list(dict.fromkeys(each.whole for each in entries))[:_MOST_ORIGINALS]

    def best(self, features: Callable[[], Features], count: int) -> list[Entry]:
        """Whether they stand out or not, since a small part of a picture wins few votes."""
        if len(self._entries) <= _FEW_ORIGINALS:
            return self._entries
        return [self._entries[place] for place in self._shortlist.likeliest(features(), count, least_share=0)]
