"""Puts the tags of an MP4 or MOV where their readers look for them.

FFmpeg writes the tags that it knows, in one layout, and so moves a phone's location and drops a camera's
own. So it is made to leave room at the end of its index, and that is then filled with the source's own boxes.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Mapping
from typing import BinaryIO

from .structure import Node, box, boxes_in, movie_box

# JPEG, PNG, and either in Base64, as XMP has it.
_PICTURE = re.compile(rb"\xff\xd8\xff[\xc0-\xfe]|\x89PNG\r\n|/9j/[24]|iVBORw0KGgo")
_PICTURE_BOXES = (b"covr", b"thmb", b"PICT", b"iloc", b"idat")
# The muxer writes chapters anew, and the others describe the old file.
_OUTDATED = (b"chpl", b"free", b"skip", b"hnti", b"hinf", b"\xa9too", b"\xa9enc")
_ROOM_TAG = "comment"
_SPARE_BYTES = 64
_UNSTATED_LANGUAGE = 0x55C4
_TEXT = struct.pack(">II", 1, 0)  # UTF-8, for any country


class MovieTags:
    """`source` is an MP4 or MOV, or None for another container."""

    def __init__(self, tags: Mapping[str, str], source: BinaryIO | None) -> None:
        self._tags, self._source = tags, source
        self.lost: list[str] = []
        self._user_data: list[bytes] = []
        self._keyed: list[bytes] = []
        if source:
            movie = movie_box(source)
            for holder in boxes_in(source, movie, b"udta"):
                self._user_data += self._kept(source, holder)
            self.lost += ["a track's own metadata" for _ in boxes_in(source, movie, b"trak", b"meta")]
            self._keyed = [self._metadata(source, each) for each in boxes_in(source, movie, b"meta")]

    @property
    def for_muxer(self) -> dict[str, str]:
        """They take up at least as much room as `write` needs."""
        if self._source:
            room = sum(map(len, (*self._user_data, *self._keyed)))
            kept = {name: value for name, value in self._tags.items() if name == "creation_time"}
        else:
            room = len(_keyed(self._tags)) + len(self._location())
            kept = {name: value for name, value in self._tags.items() if name.lower() != _ROOM_TAG}
        room += len(self._comment.encode(errors="surrogateescape")) * (self._source is None)
        return (
            kept | {_ROOM_TAG: " " * (room + _SPARE_BYTES)}
            if self._tags or self._user_data or self._keyed
            else kept
        )

    def write(self, file: BinaryIO, found: Mapping[str, str]) -> None:
        """In place. `found` are the tags that FFmpeg reads from what it wrote."""
        if _ROOM_TAG not in found:
            return
        *_, holder = boxes_in(file, movie_box(file), b"udta")
        if self._source:
            chapters = [each.read(file, whole=True) for each in boxes_in(file, holder, b"chpl")]
            parts = [box(b"udta", *self._user_data, *chapters), *self._keyed]
        else:
            names = {name.lower() for name in found}
            missing = {name: value for name, value in self._tags.items() if name.lower() not in names}
            parts = [box(b"udta", *self._with_comment(file, holder), self._location()), _keyed(missing)]
        written = b"".join(parts)
        file.seek(holder.start)
        file.write(written + box(b"free", bytes(holder.end - holder.start - len(written) - 8)))

    @property
    def _comment(self) -> str:
        return next((value for name, value in self._tags.items() if name.lower() == _ROOM_TAG), "")

    def _with_comment(self, file: BinaryIO, parent: Node, skip: int = 0) -> Iterator[bytes]:
        """FFmpeg's boxes, with the real comment in place of the room."""
        text = self._comment.encode(errors="surrogateescape")
        for each in boxes_in(file, parent, skip=skip):
            if each.kind == b"meta":
                yield box(b"meta", bytes(4), *self._with_comment(file, each, 4))
            elif each.kind == b"ilst":
                yield box(b"ilst", *self._with_comment(file, each))
            elif each.kind == b"\xa9cmt" and text:
                yield box(each.kind, box(b"data", _TEXT, text) if parent.kind == b"ilst" else _counted(text))
            elif each.kind not in (b"\xa9cmt", b"\xa9xyz") and not each.read(file).endswith(
                b" " * _SPARE_BYTES
            ):
                yield each.read(file, whole=True)

    def _location(self) -> bytes:
        """Where Android reads it. FFmpeg writes that only in a MOV."""
        place = next((value for name, value in self._tags.items() if name.lower() == "location"), "")
        return box(b"\xa9xyz", _counted(place.encode(errors="surrogateescape"))) if place else b""

    def _kept(self, file: BinaryIO, parent: Node, skip: int = 0) -> Iterator[bytes]:
        """Its boxes, less any with a picture, which would be an unmarked one."""
        for each in boxes_in(file, parent, skip=skip):
            assert isinstance(each.kind, bytes)
            if each.kind == b"meta":
                yield self._metadata(file, each)
            elif each.kind == b"ilst":
                yield box(b"ilst", *self._kept(file, each))
            elif each.kind in _PICTURE_BOXES or _PICTURE.search(each.read(file)):
                name = f"the box {each.kind.decode()}" if each.kind.isalnum() else "a tag"
                self.lost.append(
                    "a cover picture" if each.kind == b"covr" else f"{name}, which holds a picture"
                )
            elif each.kind not in _OUTDATED:
                yield each.read(file, whole=True)

    def _metadata(self, file: BinaryIO, holder: Node) -> bytes:
        """In MP4 it starts with a version, and in MOV it does not."""
        version = b"" if any(holder.read(file)[:4]) else bytes(4)
        return box(b"meta", version, *self._kept(file, holder, len(version)))


def _counted(text: bytes) -> bytes:
    return struct.pack(">HH", min(len(text), 2**16 - 1), _UNSTATED_LANGUAGE) + text[: 2**16 - 1]


def _keyed(tags: Mapping[str, str]) -> bytes:
    """QuickTime's box for tags of any name. Matroska has made capitals of the names."""
    if not tags:
        return b""
    spelled = (name.lower().replace("iso6709", "ISO6709") if name.isupper() else name for name in tags)
    names = [box(b"mdta", name.encode(errors="surrogateescape")) for name in spelled]
    values = [
        box(number.to_bytes(4), box(b"data", _TEXT, value.encode(errors="surrogateescape")))
        for number, value in enumerate(tags.values(), 1)
    ]
    handler = box(b"hdlr", bytes(8), b"mdta", bytes(13))
    return box(b"meta", handler, box(b"keys", len(names).to_bytes(8), *names), box(b"ilst", *values))
