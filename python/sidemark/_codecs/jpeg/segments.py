"""The marker segments of a JPEG file."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from ..binary import TRUNCATED

START_OF_SCAN, END_OF_IMAGE = 0xDA, 0xD9
APP0, APP1, APP2, APP11, APP13, APP14, COMMENT = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xFE
FRAME_MARKERS = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
MAX_BODY_BYTES = 65533

# What the bodies of metadata segments start with.
JFIF, ADOBE, ICC = b"JFIF\0", b"Adobe", b"ICC_PROFILE\0"
XMP = b"http://ns.adobe.com/xap/1.0/\0"

# Not a stuffed zero, a restart marker or padding.
MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")


class Segment(NamedTuple):
    marker: int
    body: bytes
    start: int

    @property
    def is_metadata(self) -> bool:
        return APP0 <= self.marker <= 0xEF or self.marker == COMMENT

    @property
    def end(self) -> int:
        return self.start + (2 if self.marker == END_OF_IMAGE else 4 + len(self.body))

    def has(self, marker: int, prefix: bytes) -> bool:
        return self.marker == marker and self.body.startswith(prefix)


def pack(marker: int, body: bytes) -> bytes:
    if len(body) > MAX_BODY_BYTES:
        raise ValueError("a piece of its metadata is too large for a JPEG segment")
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def pack_in_parts(marker: int, prefix: bytes, body: bytes) -> bytes:
    """As many segments as `body` needs, each with the prefix."""
    room = MAX_BODY_BYTES - len(prefix)
    return b"".join(pack(marker, prefix + body[start : start + room]) for start in range(0, len(body), room))


def segments(data: memoryview) -> Iterator[Segment]:
    """Every whole segment up to the end of the first image, skipping the coded data between them."""
    position = 2
    while match := MARKER.search(data, position):
        start = match.start()
        if data[start + 1] == END_OF_IMAGE:
            yield Segment(END_OF_IMAGE, b"", start)
            return
        position = start + 2 + max(2, int.from_bytes(data[start + 2 : start + 4]))
        if position > len(data):
            return
        yield Segment(data[start + 1], bytes(data[start + 4 : position]), start)


def header(data: memoryview) -> tuple[list[Segment], int]:
    """The segments before the first scan, and where that starts."""
    found: list[Segment] = []
    for segment in segments(data):
        if segment.marker == START_OF_SCAN:
            return found, segment.start
        found.append(segment)
    raise ValueError(TRUNCATED)


def frame_header(found: list[Segment]) -> bytes:
    body = next((each.body for each in found if each.marker in FRAME_MARKERS), b"")
    if len(body) < 6:
        raise ValueError("its frame header is missing")
    return body


def subsampling_of(frame: bytes) -> str | None:
    """The name of a frame header's chroma subsampling, or None if the encoder cannot repeat it."""
    factors = frame[7::3]  # of each component: horizontal and vertical, four bits each
    if len(set(factors)) <= 1:
        return "4:4:4"
    return {b"\x21\x11\x11": "4:2:2", b"\x22\x12\x12": "4:2:2", b"\x22\x11\x11": "4:2:0"}.get(factors)
