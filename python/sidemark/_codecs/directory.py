"""TIFF directories, which are also the body of EXIF.

Values stay raw bytes, so that tags nobody knows pass through unchanged. Pillow converts each value and
guesses its type again on writing, and its libtiff writer cannot write the EXIF and GPS directories.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .binary import TRUNCATED, take

BYTE, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 3, 4, 5, 7, 16
STRIP_OFFSETS, STRIP_BYTE_COUNTS, TILE_OFFSETS, TILE_BYTE_COUNTS, TILE_WIDTH = 273, 279, 324, 325, 322
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
EXIF_DIRECTORY, GPS_DIRECTORY, INTEROPERABILITY_DIRECTORY, MAKER_NOTE = 34665, 34853, 40965, 37500

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), start=1)) | {16: 8, 17: 8, 18: 8}
_CHILD_TAGS = (EXIF_DIRECTORY, GPS_DIRECTORY, INTEROPERABILITY_DIRECTORY)
_RATIONALS = (RATIONAL, 10)
_CLASSIC_LIMIT = 2**32 - 2**28  # leaves room for the directories


class Entry(NamedTuple):
    type: int
    value: bytes | memoryview
    position: int = 0  # of the value in the file it was read from

    @property
    def number_bytes(self) -> int:
        return 4 if self.type in _RATIONALS else _TYPE_BYTES[self.type]


@dataclass
class Directory:
    order: str = "<"
    entries: dict[int, Entry] = field(default_factory=dict)
    children: dict[int, Directory] = field(default_factory=dict)
    segments: Sequence[bytes | memoryview] = ()  # strips or tiles to write with it
    is_damaged: bool = False  # some entry could not be read
    position: int = 0  # of its table in the file it was read from
    next_pointer: tuple[int, int] = (0, 0)  # where the table's last field starts and ends

    @property
    def is_empty(self) -> bool:
        return not self.entries and not self.children

    def numbers(self, tag: int, most: int | None = None) -> list[int]:
        """The unsigned integers of a tag. A rational gives two."""
        if tag not in self.entries:
            return []
        entry = self.entries[tag]
        numbers: list[int] = np.frombuffer(entry.value, f"{self.order}u{entry.number_bytes}")[:most].tolist()
        return numbers

    def number(self, tag: int, default: int = 0) -> int:
        return next(iter(self.numbers(tag, 1)), default)

    def only(self, *tags: int) -> Directory:
        return Directory(self.order, {tag: self.entries[tag] for tag in tags if tag in self.entries})

    def in_order(self, order: str) -> Directory:
        """The same tags in that byte order."""
        if order == self.order:
            return self
        entries = {
            tag: Entry(entry.type, np.frombuffer(entry.value, f"u{entry.number_bytes}").byteswap().tobytes())
            for tag, entry in self.entries.items()
        }
        return Directory(order, entries, {tag: child.in_order(order) for tag, child in self.children.items()})

    def put(self, tag: int, kind: int, *numbers: int) -> None:
        code = {SHORT: "H", LONG: "I", RATIONAL: "I", LONG8: "Q"}[kind]
        self.entries[tag] = Entry(kind, struct.pack(f"{self.order}{len(numbers)}{code}", *numbers))

    def segment_tags(self) -> tuple[int, int]:
        tiled = TILE_WIDTH in self.entries and STRIP_OFFSETS not in self.entries
        return (TILE_OFFSETS, TILE_BYTE_COUNTS) if tiled else (STRIP_OFFSETS, STRIP_BYTE_COUNTS)

    def segments_in(self, data: memoryview) -> list[memoryview]:
        offsets, counts = map(self.numbers, self.segment_tags())
        if len(offsets) == 1 and not counts:
            counts = [len(data) - offsets[0]]
        if not offsets or len(offsets) != len(counts) or sum(counts) > 16 * len(data):
            raise ValueError(f"{TRUNCATED}, or its table of strips is damaged")
        return [take(data, offset, count) for offset, count in zip(offsets, counts, strict=True)]


class _Layout(NamedTuple):
    order: str
    is_big: bool

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_big else "I"))

    @property
    def entry_count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.is_big else "HHI4s"))


class _Reader:
    def __init__(self, data: memoryview) -> None:
        signature = bytes(data[:4])
        if signature not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            raise ValueError("the TIFF header is damaged")
        self.data = data
        self.layout = _Layout("<" if signature.startswith(b"II") else ">", b"+" in signature)
        # Tables and values may be shared, so a small file could otherwise unfold into a huge one.
        self.bytes_left = 4 * len(data) + 2**24
        self.entries_left = len(data) // 4 + 64

    def number(self, shape: struct.Struct, position: int) -> int:
        return int(shape.unpack(take(self.data, position, shape.size))[0])

    def directory(self, position: int, depth: int = 0) -> Directory:
        offset, entry = self.layout.offset, self.layout.entry
        directory = Directory(self.layout.order, position=position)
        count = self.number(self.layout.entry_count, position)
        position += self.layout.entry_count.size
        for tag, kind, items, inline in entry.iter_unpack(take(self.data, position, count * entry.size)):
            position += entry.size
            try:
                length = items * _TYPE_BYTES[kind]
                start = position - offset.size if length <= offset.size else offset.unpack(inline)[0]
                directory.entries[tag] = Entry(kind, take(self.data, start, length), start)
                self.bytes_left -= length
                if tag in _CHILD_TAGS:
                    child_position = directory.number(tag)
                    del directory.entries[tag]
                    if depth < 2 and child_position:
                        directory.children[tag] = self.directory(child_position, depth + 1)
                        directory.is_damaged |= directory.children[tag].is_damaged
            except (KeyError, ValueError):
                directory.is_damaged = True
            self.entries_left -= 1
            if self.bytes_left < 0 or self.entries_left < 0:
                raise ValueError("its directories overlap")
        directory.next_pointer = position, min(position + offset.size, len(self.data))
        return directory


def read_directories(data: bytes | memoryview) -> Iterator[Directory]:
    reader = _Reader(memoryview(data))
    offset = reader.layout.offset
    pointer = offset.size
    seen = {0}
    while (position := reader.number(offset, pointer)) not in seen:
        seen.add(position)
        directory = reader.directory(position)
        pointer = directory.next_pointer[0]
        yield directory
    if len(seen) == 1:
        raise ValueError("it has no directory")


class _Writer:
    def __init__(self, layout: _Layout) -> None:
        self.layout = layout
        self.parts: list[bytes | bytearray | memoryview] = []
        self.length = 0

    def append(self, part: bytes | bytearray | memoryview) -> int:
        """Add a part on an even offset, and return the offset."""
        start = self.length
        self.parts += [part, b"\0" * (len(part) % 2)]
        self.length += len(part) + len(part) % 2
        return start

    def directory(self, given: Directory) -> tuple[int, bytearray]:
        """Add a directory after all that it points to. Its last bytes are the pointer to the next."""
        offset = self.layout.offset
        pointer_type = LONG8 if self.layout.is_big else LONG
        directory = Directory(given.order, dict(given.entries))
        if given.segments:
            offsets_tag, counts_tag = given.segment_tags()
            directory.put(offsets_tag, pointer_type, *map(self.append, given.segments))
            directory.put(counts_tag, pointer_type, *map(len, given.segments))
        for tag, child in given.children.items():
            directory.put(tag, pointer_type, self.directory(child)[0])
        table = bytearray(self.layout.entry_count.pack(len(directory.entries)))
        for tag, (kind, value, _) in sorted(directory.entries.items()):
            inline = bytes(value) if len(value) <= offset.size else offset.pack(self.append(value))
            table += self.layout.entry.pack(tag, kind, len(value) // _TYPE_BYTES[kind], inline)
        table += offset.pack(0)
        return self.append(table), table


def write_directories(directories: Sequence[Directory]) -> bytes:
    """A TIFF file of these directories, which share a byte order. It is BigTIFF only if it must be."""
    order = directories[0].order
    is_big = sum(len(segment) for each in directories for segment in each.segments) > _CLASSIC_LIMIT
    writer = _Writer(_Layout(order, is_big))
    previous = bytearray(b"II" if order == "<" else b"MM")
    previous += struct.pack(f"{order}HHHQ", 43, 8, 0, 0) if is_big else struct.pack(f"{order}HI", 42, 0)
    writer.append(previous)
    offset = writer.layout.offset
    for directory in directories:
        position, table = writer.directory(directory)
        previous[-offset.size :] = offset.pack(position)
        previous = table
    return b"".join(writer.parts)
