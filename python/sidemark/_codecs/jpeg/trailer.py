"""What follows a JPEG's main image: an HDR gain map, which is kept, and other images or video, which are not.

A gain map is a second, whole JPEG that says how much brighter each part of the picture is on an HDR screen.
It stays right when the picture changes slightly, so it is copied as it is. Readers find it through a
multi-picture (MPF) segment in the main image. Ultra HDR also gives its length in the main image's XMP, and
ISO 21496-1 announces it with a segment of its own.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..directory import LONG, UNDEFINED, Entry
from ..metadata import GAIN_MAP, TRAILER, exif, xmp
from .segments import (
    ADOBE,
    APP0,
    APP1,
    APP2,
    APP14,
    END_OF_IMAGE,
    ICC,
    JFIF,
    START_OF_SCAN,
    XMP,
    Segment,
    header,
    pack,
    segments,
)

MULTI_PICTURE = b"MPF\0"
ISO_GAIN_MAP = b"urn:iso:std:iso:ts:21496:-1\0"

_VERSION, _IMAGE_COUNT, _IMAGE_LIST = 0xB000, 0xB001, 0xB002
_IMAGE_ENTRY = "III4x"  # type, length, and offset from the segment's TIFF header
_ENTRY_BYTES = 16
_PRIMARY_IMAGE = 0x030000
_ISO_VERSION_BYTES = 4  # all that the main image's segment holds
_MAX_IMAGES = 16
_CONTENT = re.compile(rb"[^\0\xff\r\n ]")
_NEXT_IMAGE = re.compile(rb"\0*+(\xff\xd8\xff)")
_GAIN_MAP_SIGNS = re.compile(rb"hdrgm:|HDRGainMap|hdrgainmap|" + ISO_GAIN_MAP)


class Trailer(NamedTuple):
    gain_map: bytes | None = None
    lost: tuple[str, ...] = ()


def read_trailer(data: memoryview, main: Sequence[Segment]) -> Trailer:
    """`main` is every segment of the main image, its end included."""
    end = main[-1].end
    index = next((each for each in main if each.has(APP2, MULTI_PICTURE)), None)
    gain_map, others, unexplained = None, 0, False
    for start, found in _images(data, end, _listed_starts(index) if index else []):
        unexplained |= _CONTENT.search(data, end, start) is not None
        end = start + found[-1].end
        if gain_map is None and any(map(_describes_gain_map, found)):
            gain_map = _bare_gain_map(data[start:end], found)
        else:
            others += 1
    lost = []
    if gain_map is None and _GAIN_MAP_SIGNS.search(data, main[-1].end):
        lost.append(f"{GAIN_MAP}, which is damaged or of an unknown kind")
    if others:
        lost.append(
            f"{others} extra {'frame' if others == 1 else 'frames'} (MPO), such as a preview or 3D view"
        )
    if unexplained or _CONTENT.search(data, end):
        lost.append(TRAILER)
    return Trailer(gain_map, tuple(lost))


def _listed_starts(index: Segment) -> list[int]:
    directory = exif.main_directory(index.body[len(MULTI_PICTURE) :])
    entry = struct.Struct(directory.order + _IMAGE_ENTRY)
    table = directory.entries.get(_IMAGE_LIST, Entry(UNDEFINED, b"")).value[: _MAX_IMAGES * entry.size]
    entries = entry.iter_unpack(table[: len(table) - len(table) % entry.size])
    return sorted(index.start + 4 + len(MULTI_PICTURE) + offset for _, _, offset in entries if offset)


def _images(data: memoryview, end: int, listed_starts: list[int]) -> Iterator[tuple[int, list[Segment]]]:
    """Each whole JPEG that follows the one before, or is listed. Editors often leave the list wrong."""
    for _ in range(_MAX_IMAGES):
        matches = (_NEXT_IMAGE.match(data, start) for start in (end, *listed_starts) if start >= end)
        match = next(filter(None, matches), None)
        found = list(segments(data[match.start(1) :])) if match else []
        if not match or not found or found[-1].marker != END_OF_IMAGE:
            return
        yield match.start(1), found
        end = match.start(1) + found[-1].end


def _describes_gain_map(segment: Segment) -> bool:
    if segment.has(APP2, ISO_GAIN_MAP):
        return len(segment.body) > len(ISO_GAIN_MAP) + _ISO_VERSION_BYTES
    return segment.has(APP1, XMP) and xmp.describes_gain_map(segment.body[len(XMP) :])


def _bare_gain_map(image: memoryview, found: Sequence[Segment]) -> bytes | None:
    """With only the metadata that applying it needs, so that it hides no thumbnail and nothing private."""
    parts: list[bytes | memoryview] = []
    position = 0
    for segment in found:
        if not segment.is_metadata or any(
            segment.has(*kind) for kind in ((APP2, ICC), (APP2, ISO_GAIN_MAP), (APP14, ADOBE))
        ):
            continue
        parts.append(image[position : segment.start])
        position = segment.end
        if segment.has(APP0, JFIF):
            parts.append(pack(APP0, segment.body[:12] + b"\0\0"))
        elif segment.has(APP1, XMP):
            parts.append(pack(APP1, XMP + xmp.gain_map_properties(segment.body[len(XMP) :])))
    return (
        b"".join([*parts, image[position:]]) if any(each.marker == START_OF_SCAN for each in found) else None
    )


def with_gain_map(start: bytes, rest: Sequence[bytes | memoryview], gain_map: bytes) -> bytes:
    """A whole file, from the main image up to the end of its metadata, the rest of it, and the gain map."""
    for segment in header(memoryview(gain_map))[0]:
        if segment.has(APP2, ISO_GAIN_MAP):
            start += pack(APP2, segment.body[: len(ISO_GAIN_MAP) + _ISO_VERSION_BYTES])
            break
    main_bytes = len(start) + len(_index(0, 0, 0)) + sum(map(len, rest))
    offset = main_bytes - (len(start) + 4 + len(MULTI_PICTURE))
    return b"".join([start, _index(main_bytes, len(gain_map), offset), *rest, gain_map])


def _index(main_bytes: int, gain_map_bytes: int, offset: int) -> bytes:
    """The MPF segment, laid out as cameras do: the table first, and then the list of images."""
    images = struct.pack(">" + 2 * _IMAGE_ENTRY, _PRIMARY_IMAGE, main_bytes, 0, 0, gain_map_bytes, offset)
    table = struct.pack(">4sIH", b"MM\0*", 8, 3)
    table += struct.pack(">HHI4s", _VERSION, UNDEFINED, 4, b"0100")
    table += struct.pack(">HHII", _IMAGE_COUNT, LONG, 1, 2)
    table += struct.pack(">HHII4x", _IMAGE_LIST, UNDEFINED, len(images), len(table) + 16)
    return pack(APP2, MULTI_PICTURE + table + images)


def with_longer_main_image(data: bytes, added_bytes: int) -> bytes:
    """A file from `with_gain_map`, listed as it will be once segments are added before the MPF segment.

    The gain map's offset counts from that segment, so it stays right. A file without one is unchanged.
    """
    index = next((each for each in header(memoryview(data))[0] if each.has(APP2, MULTI_PICTURE)), None)
    if index is None:
        return data
    _, main_bytes, _, _, *gain_map = struct.unpack(">" + 2 * _IMAGE_ENTRY, index.body[-2 * _ENTRY_BYTES :])
    return data[: index.start] + _index(main_bytes + added_bytes, *gain_map) + data[index.end :]
