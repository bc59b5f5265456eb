"""Passages on their way into a ledger: seconds of a film, or pages of a document. They wait in a file."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .._atomic import Contents
from .._spool import Spool, spooled, stream_of

_LENGTHS = struct.Struct("<4Q")


class StoredPassage(NamedTuple):
    course: bytes  # empty for a page
    thumbnails: bytes
    signatures: bytes
    frames: bytes


def spooled_passages(passages: Iterable[StoredPassage]) -> Spool:
    return spooled((_LENGTHS.pack(*map(len, each)) + b"".join(each) for each in passages), None)


def passages_in(spool: Contents) -> Iterator[StoredPassage]:
    file = stream_of(spool)
    while lengths := file.read(_LENGTHS.size):
        yield StoredPassage(*map(file.read, _LENGTHS.unpack(lengths)))
