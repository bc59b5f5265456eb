"""The chunks of a PNG file."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

SIGNATURE = b"\x89PNG\r\n\x1a\n"


class Chunk(NamedTuple):
    name: bytes
    body: memoryview
    whole: memoryview

    @property
    def is_cut(self) -> bool:
        return len(self.whole) < int.from_bytes(self.whole[:4]) + 12

    @property
    def is_intact(self) -> bool:
        return zlib.crc32(self.whole[4:-4]) == int.from_bytes(self.whole[-4:])


def pack(name: bytes, body: bytes) -> bytes:
    return b"".join(pack_parts(name, body))


def pack_parts(name: bytes, body: bytes | memoryview) -> list[bytes | memoryview]:
    """A chunk as parts to join, which spares a copy of a large body."""
    return [struct.pack(">I4s", len(body), name), body, zlib.crc32(body, zlib.crc32(name)).to_bytes(4)]


def chunks(data: memoryview) -> Iterator[Chunk]:
    """Up to the end chunk, or as far as the file makes sense. The last one may then be cut short."""
    position = len(SIGNATURE)
    while position + 8 <= len(data):
        length, name = struct.unpack_from(">I4s", data, position)
        if not name.isalpha():
            return
        whole = data[position : position + length + 12]
        yield Chunk(name, whole[8 : 8 + length], whole)
        if name == b"IEND":
            return
        position += length + 12
