"""The HEIF container that AVIF and HEIC share: only the facts that their decoders do not report."""

from __future__ import annotations

import contextlib
import struct
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from .._picture import check_size
from .binary import number, take
from .coded_headers import CodedHeader, av1_header, hevc_header
from .metadata import C2PA, GAIN_MAP, notable_cicp

_C2PA_UUID = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
_ALPHA_TYPES = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b"urn:mpeg:hevc:2015:auxid:1")
_CODED_PADDING = 64  # a codec rounds the size up to whole blocks


class Box(NamedTuple):
    name: bytes
    body: memoryview


def _boxes(data: memoryview) -> Iterator[Box]:
    position = 0
    while position + 8 <= len(data):
        size, name = struct.unpack_from(">I4s", data, position)
        header = 16 if size == 1 else 8
        size = number(data, position + 8, 8) if size == 1 else size or len(data) - position
        if name not in (b"ftyp", b"meta", b"moov", b"mdat") and not header <= size <= len(data) - position:
            return  # not a box, but a trailer
        yield Box(name, take(data, position + header, size - header))
        position += size


def _find(data: memoryview, *path: bytes) -> memoryview:
    """The body of the first box with these names, each inside the last. Empty if there is none."""
    for name in path:
        data = next((box.body for box in _boxes(data) if box.name == name), memoryview(b""))
    return data


class Container:
    def __init__(self, data: memoryview) -> None:
        self._top = list(_boxes(data))
        self._data = data
        self._meta = _find(data, b"meta")[4:]
        self._properties = list(_boxes(_find(self._meta, b"iprp", b"ipco")))
        indices = _associations(_find(self._meta, b"iprp", b"ipma"))
        if any(index > len(self._properties) for each in indices.values() for index in each):
            raise ValueError("its table of properties is damaged")
        primary = int.from_bytes(_find(self._meta, b"pitm")[4:])
        # A grid leaves the codec's settings to its tiles, and may leave the colour space to them too.
        self._coded_item = _first_input(_find(self._meta, b"iref"), primary) or primary
        self._primary, self._coded = (
            [self._properties[index - 1] for index in indices.get(item, []) if index]
            for item in (primary, self._coded_item)
        )

    def check_sizes(self, max_pixels: int) -> None:
        for box in self._properties:
            if box.name == b"ispe":
                check_size(number(box.body, 4, 4), number(box.body, 8, 4), max_pixels)
        # The decoder makes room for the size that the stream states, whatever the container says.
        coded = self._coded_header
        if (
            coded
            and max(coded.width - _CODED_PADDING, 1) * max(coded.height - _CODED_PADDING, 1) > max_pixels
        ):
            check_size(coded.width, coded.height, max_pixels)

    def has(self, name: bytes) -> bool:
        return any(box.name == name for box in self._top + self._primary)

    def configuration(self, name: bytes) -> memoryview | None:
        """The codec's settings."""
        return next((box.body for box in self._coded + self._properties if box.name == name), None)

    @cached_property
    def _coded_header(self) -> CodedHeader | None:
        with contextlib.suppress(ValueError):  # damage is for the decoder to judge
            for box in self._coded:
                if box.name == b"hvcC":
                    return hevc_header(box.body)
                if box.name == b"av1C":
                    return av1_header(self._item_data(self._coded_item))
        return None

    def _item_data(self, item: int) -> memoryview:
        """From the start of an item's data to the end of what holds it."""
        table = _find(self._meta, b"iloc")
        version, sizes = number(table, 0, 1), number(table, 4, 2)
        offset_bytes, length_bytes, base_bytes = sizes >> 12, sizes >> 8 & 15, sizes >> 4 & 15
        index_bytes, method_bytes = (sizes & 15, 2) if version else (0, 0)
        id_bytes = 4 if version == 2 else 2
        position = 6 + id_bytes
        for _ in range(number(table, 6, id_bytes)):
            base_at = position + id_bytes + method_bytes + 2
            extents_at = base_at + base_bytes + 2
            if number(table, position, id_bytes) == item:
                is_inline = number(table, position + id_bytes, method_bytes) & 15
                start = number(table, base_at, base_bytes) + number(
                    table, extents_at + index_bytes, offset_bytes
                )
                return (_find(self._meta, b"idat") if is_inline else self._data)[start:]
            position = extents_at + number(table, extents_at - 2, 2) * (
                index_bytes + offset_bytes + length_bytes
            )
        return memoryview(b"")

    def _colour(self, *types: bytes) -> memoryview | None:
        boxes = (box for box in self._primary + self._coded if box.name == b"colr")
        return next((box.body[4:] for box in boxes if bytes(box.body[:4]) in types), None)

    @property
    def colour_codes(self) -> memoryview | None:
        """Primaries, transfer function and matrix, two bytes each."""
        return self._colour(b"nclx")

    @cached_property
    def icc(self) -> bytes | None:
        return bytes(self._colour(b"prof", b"rICC") or b"") or None

    @cached_property
    def cicp(self) -> tuple[int, int] | None:
        if (codes := self.colour_codes) is not None:
            return notable_cicp(number(codes, 0, 2), number(codes, 2, 2))
        coded = self._coded_header
        return notable_cicp(*coded.colour) if coded and coded.colour and not self.icc else None

    @property
    def plays(self) -> int:
        """How often a sequence plays, or 0 for ever: its edit list repeats to fill the track's duration."""
        track = _find(self._data, b"moov", b"trak")
        edits, header = _find(track, b"edts", b"elst"), _find(track, b"tkhd")
        if not edits:
            return 0  # as browsers take it
        if not number(edits, 3, 1) & 1:
            return 1
        once = number(edits, 8, 8 if edits[0] else 4)
        total = take(header, 28, 8) if number(header, 0, 1) else take(header, 20, 4)
        plays = -(-int.from_bytes(total) // once) if once and min(total) < 255 else 0
        return plays if plays < 2**31 else 0

    @cached_property
    def lost(self) -> tuple[str, ...]:
        """Labels of what a new encoding of the main image leaves behind."""
        lost = [C2PA for box in self._top if box.name == b"uuid" and box.body[:16] == _C2PA_UUID]
        if b"tmap" in bytes(_find(self._data, b"ftyp")):
            lost.append(GAIN_MAP)
        for kind in (
            bytes(box.body[4:]).partition(b"\0")[0] for box in self._properties if box.name == b"auxC"
        ):
            if kind not in _ALPHA_TYPES:
                lost.append(
                    GAIN_MAP if b"gainmap" in kind else "auxiliary images, such as a depth map or matte"
                )
        if self.has(b"mpvd"):
            lost.append("the video of a motion photo")
        return tuple(lost)


def _first_input(references: memoryview, item: int) -> int:
    """The first item that a grid or other derived image is made from, or 0."""
    id_bytes = 4 if references and references[0] else 2
    for box in _boxes(references[4:]):
        if box.name == b"dimg" and number(box.body, 0, id_bytes) == item:
            return number(box.body, id_bytes + 2, id_bytes)
    return 0


def _associations(body: memoryview) -> dict[int, list[int]]:
    """For each item, the indices of its properties, counted from 1."""
    if not body:
        return {}
    id_bytes, index_bytes = (4 if body[0] else 2), (2 if number(body, 3, 1) & 1 else 1)
    mask = 2 ** (8 * index_bytes - 1) - 1
    items, position = {}, 8
    for _ in range(number(body, 4, 4)):
        item, count = number(body, position, id_bytes), number(body, position + id_bytes, 1)
        position += id_bytes + 1
        items[item] = [number(body, position + n * index_bytes, index_bytes) & mask for n in range(count)]
        position += count * index_bytes
    return items
