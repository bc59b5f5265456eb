"""Photoshop's image resources, and the IPTC record that is one of them."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

from .signatures import blank_pictures, holds_picture

_IPTC, _IPTC_DIGEST, _CLIPPING_PATH_NAME = 1028, 1061, 2999
_THUMBNAILS = (1033, 1036)
_PATHS = range(2000, 2998)
_IPTC_TAG_MARKER = 0x1C
_IPTC_PREVIEW = ((2, 200), (2, 201), (2, 202))
_IPTC_OBJECT_RECORDS = (7, 8, 9)  # the picture itself, as wire services sent it


class _Resource(NamedTuple):
    number: int
    name: bytes
    body: bytes
    whole: bytes


def _resources(data: bytes) -> Iterator[_Resource]:
    position = 0
    while position + 12 <= len(data):
        name_length = data[position + 6]
        body_start = position + 6 + (name_length + 2) // 2 * 2 + 4
        size = int.from_bytes(data[body_start - 4 : body_start])
        end = body_start + size + size % 2
        number, name = int.from_bytes(data[position + 4 : position + 6]), position + 7
        yield _Resource(
            number, data[name : name + name_length], data[body_start : body_start + size], data[position:end]
        )
        position = end


def iptc_of(data: bytes) -> bytes | None:
    return next((each.body for each in _resources(data) if each.number == _IPTC), None)


def beyond_iptc(data: bytes) -> bytes | None:
    """The resources, unless they are no more than a wrapping for IPTC."""
    return data if any(each.number not in (0, _IPTC, _IPTC_DIGEST) for each in _resources(data)) else None


def with_iptc(data: bytes, iptc: bytes | None) -> bytes:
    if not iptc or iptc == iptc_of(data):
        return data
    record = struct.pack(">4sHHI", b"8BIM", _IPTC, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)
    return record + b"".join(each.whole for each in _resources(data) if each.number != _IPTC)


def has_paths(data: bytes) -> bool:
    return any(each.number in _PATHS for each in _resources(data))


def clipping_path(data: bytes) -> bytes:
    """Only the path that a layout program cuts the picture out by, and the resource that names it."""
    choice = next((each for each in _resources(data) if each.number == _CLIPPING_PATH_NAME), None)
    if choice is None or not choice.body:
        return b""
    name = choice.body[1 : 1 + choice.body[0]]
    paths = [each.whole for each in _resources(data) if each.number in _PATHS and each.name == name]
    return b"".join([*paths, choice.whole])


def without_pictures(data: bytes) -> bytes:
    """Drops thumbnails, and other resources with a picture, such as a second copy of EXIF or XMP."""
    found = list(_resources(data))
    kept = [
        each.whole
        for each in found
        if each.number not in _THUMBNAILS and (each.number == _IPTC or not holds_picture(each.body))
    ]
    if len(kept) < len(found):
        data = b"".join(kept)
    iptc = iptc_of(data)
    return blank_pictures(with_iptc(data, iptc and iptc_without_pictures(iptc)))


def iptc_without_pictures(iptc: bytes) -> bytes:
    parts, position = [], 0
    while position + 5 <= len(iptc) and iptc[position] == _IPTC_TAG_MARKER:
        record, dataset, length = struct.unpack_from(">BBH", iptc, position + 1)
        start = position + 5
        if length & 0x8000:  # the rest of it counts the bytes of the real length
            start += length & 0x7FFF
            length = int.from_bytes(iptc[position + 5 : start])
        end = min(start + length, len(iptc))
        if (record, dataset) not in _IPTC_PREVIEW and record not in _IPTC_OBJECT_RECORDS:
            parts.append(iptc[position:end])
        position = end
    return blank_pictures(b"".join([*parts, iptc[position:]]))
