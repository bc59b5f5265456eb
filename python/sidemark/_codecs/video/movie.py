"""The tracks of an MP4 or MOV, as their boxes state them."""

from __future__ import annotations

import struct
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from av.stream import Stream

from .structure import Node, boxes_in, movie_box

_BEFORE_ENTRIES, _BEFORE_BOXES = 8, 78  # bytes of a sample description, and of a video's entry in it
_TABLES = (b"mdia", b"minf", b"stbl")


class MovieTrack:
    """What is missing or cut short reads as empty."""

    def __init__(self, file: BinaryIO, movie: Node | None, node: Node) -> None:
        self.file, self._movie, self._node = file, movie, node

    def box(self, *path: bytes) -> Node | None:
        return next(boxes_in(self.file, self._node, *path), None)

    def read(self, *path: bytes) -> bytes:
        return found.read(self.file) if (found := self.box(*path)) else b""

    @property
    def number(self) -> int:
        return _after_the_dates(self.read(b"tkhd"))

    @property
    def timescale(self) -> int:
        return _after_the_dates(self.read(b"mdia", b"mdhd"))

    @property
    def movie_timescale(self) -> int:
        headers = boxes_in(self.file, self._movie, b"mvhd")
        return next((_after_the_dates(each.read(self.file)) for each in headers), 0)

    @property
    def is_fragmented(self) -> bool:
        return any(boxes_in(self.file, self._movie, b"mvex"))

    @property
    def has_indexed_samples(self) -> bool:
        """Those in fragments do not count."""
        table = self.box(*_TABLES, b"stts")
        return table is not None and any(table._replace(end=table.body + 8).read(self.file)[4:])

    def durations(self) -> Iterator[tuple[int, int]]:
        """Of the indexed samples: how many in a row last how many ticks."""
        data = self.read(*_TABLES, b"stts")[8:]
        return struct.iter_unpack(">II", data[: len(data) // 8 * 8])

    @property
    def entry(self) -> Node | None:
        """The first sample description."""
        return next(boxes_in(self.file, self.box(*_TABLES, b"stsd"), skip=_BEFORE_ENTRIES), None)

    def picture_box(self, kind: bytes) -> bytes:
        """From a video's description."""
        found = boxes_in(self.file, self.entry, kind, skip=_BEFORE_BOXES)
        return next((each.read(self.file) for each in found), b"")


def movie_tracks(file: BinaryIO) -> list[MovieTrack]:
    movie = movie_box(file)
    return [MovieTrack(file, movie, each) for each in boxes_in(file, movie, b"trak")]


def tracks_by_stream(file: BinaryIO, streams: Iterable[Stream]) -> dict[int, MovieTrack]:
    """A cover is a stream with no track, and a careless muxer gives several tracks one number."""
    waiting: dict[int, deque[MovieTrack]] = defaultdict(deque)
    for track in movie_tracks(file):
        waiting[track.number].append(track)
    return {each.index: waiting[each.id].popleft() for each in streams if waiting[each.id]}


def _after_the_dates(header: bytes) -> int:
    return int.from_bytes(header[20:24] if header[:1] == b"\1" else header[12:16])
