"""The boxes of MP4 and MOV, and the elements of Matroska, for the few facts that PyAV does not pass on."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ..containers import top_boxes

_LONGEST_HEADER = 2**28  # bytes
_SEGMENT, _TRACKS, _TRACK_ENTRY = 0x18538067, 0x1654AE6B, 0xAE
_MOST_ELEMENTS = 100_000


class Node(NamedTuple):
    """A box or an element, by its place in a file."""

    kind: bytes | int
    start: int
    body: int
    end: int

    def read(self, file: BinaryIO, *, whole: bool = False) -> bytes:
        start = file.seek(self.start if whole else self.body)
        return file.read(min(self.end - start, _LONGEST_HEADER))


def movie_box(file: BinaryIO) -> Node | None:
    return next(
        (Node(kind, body - 8, body, end) for kind, body, end in top_boxes(file) if kind == b"moov"), None
    )


def boxes_in(file: BinaryIO, parent: Node | None, *path: bytes, skip: int = 0) -> Iterator[Node]:
    """Those with these names, each inside the last, or else all. `skip` bytes come before the first."""
    place = parent.body + skip if parent else 0
    while parent and place + 8 <= parent.end:
        file.seek(place)
        size, kind = struct.unpack(">I4s", file.read(8).ljust(8, b"\0"))
        if not 8 <= size <= parent.end - place:
            return
        box, place = Node(kind, place, place + 8, place + size), place + size
        if len(path) > 1 and kind == path[0]:
            yield from boxes_in(file, box, *path[1:])
        elif path in ((), (kind,)):
            yield box


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def elements_in(file: BinaryIO, parent: Node) -> Iterator[Node]:
    place = parent.body
    for _ in range(_MOST_ELEMENTS):
        file.seek(place)
        head = file.read(12)
        if place >= parent.end or len(head) < 2 or head[0] < 0x10:
            return
        name_bytes = 9 - head[0].bit_length()
        field = head[name_bytes:].ljust(8, b"\0")
        size_bytes = min(9 - field[0].bit_length(), 8)
        body = place + name_bytes + size_bytes
        end = min(body + int.from_bytes(field[:size_bytes]) % 2 ** (7 * size_bytes), parent.end)
        yield Node(int.from_bytes(head[:name_bytes]), place, body, end)
        place = end


def segment_elements(file: BinaryIO) -> Iterator[Node]:
    whole = Node(0, 0, 0, file.seek(0, 2))
    for segment in (each for each in elements_in(file, whole) if each.kind == _SEGMENT):
        yield from elements_in(file, segment._replace(end=whole.end))  # a live recording leaves it open


def track_entries(file: BinaryIO) -> list[Node]:
    tracks = next((each for each in segment_elements(file) if each.kind == _TRACKS), None)
    return [each for each in elements_in(file, tracks) if each.kind == _TRACK_ENTRY] if tracks else []


def element(kind: int, *parts: bytes) -> bytes:
    size = 2**28 + sum(map(len, parts))
    return kind.to_bytes((kind.bit_length() + 7) // 8) + size.to_bytes(4) + b"".join(parts)
