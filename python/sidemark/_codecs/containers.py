"""The video containers: how each is recognised, and whether a file of one is whole. This needs no FFmpeg."""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .formats import format_of_contents


class Container(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes
    demuxer: str
    muxer: str

    @property
    def media_type(self) -> str:
        return "video/" + {"mov": "quicktime", "matroska": "x-matroska"}.get(self.muxer, self.muxer)


CONTAINERS = (
    Container("MOV", (".mov",), rb"....(?:ftypqt  |mdat)|\0...(?:moov|wide|free|skip|pnot)", "mov", "mov"),
    Container("MP4", (".mp4", ".m4v"), rb"....ftyp(?!crx |jp[2x] |jxl )", "mov", "mp4"),  # those are stills
    Container("WebM", (".webm",), rb"\x1a\x45\xdf\xa3.*?\x42\x82.{1,8}webm", "matroska", "webm"),
    Container("MKV", (".mkv",), rb"\x1a\x45\xdf\xa3", "matroska", "matroska"),
)
VIDEO_SUFFIXES = frozenset(suffix for each in CONTAINERS for suffix in each.suffixes)

_MOST_BOXES = 2**20
# What FFmpeg passes over, by the identifier of its box.
_EXTENSIONS = {
    "be7acfcb97a942e89c71999491e3afac": "XMP",
    "d8fec3d61b0e483c92975828877ec481": "Content Credentials",
}


def container_of_contents(start: bytes) -> Container | None:
    if format_of_contents(start):  # HEIC and AVIF are built like MP4
        return None
    return next((each for each in CONTAINERS if re.match(each.signature, start, re.DOTALL)), None)


def container_of_name(path: Path) -> Container | None:
    return next((each for each in CONTAINERS if path.suffix.lower() in each.suffixes), None)


def is_truncated(file: BinaryIO, container: Container) -> bool:
    """FFmpeg reads what there is, and says nothing."""
    size = file.seek(0, os.SEEK_END)
    if container.demuxer == "matroska":
        return _end_of_segment(file) > size
    boxes = {kind: end for kind, _, end in _boxes(file)}
    # Anything else that overshoots is taken for a trailer that some phones append.
    return b"moov" not in boxes or any(boxes.get(kind, 0) > size for kind in (b"moov", b"moof", b"mdat"))


def extensions_in(file: BinaryIO, container: Container) -> Iterator[str]:
    for kind, body, _ in _boxes(file) if container.demuxer == "mov" else ():
        if kind == b"uuid":
            file.seek(body)
            if name := _EXTENSIONS.get(file.read(16).hex()):
                yield name


def _boxes(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """The kind of each box at the top level, where its body starts, and where it claims to end."""
    size, start = file.seek(0, os.SEEK_END), 0
    for _ in range(_MOST_BOXES):
        if start + 8 > size:
            return
        file.seek(start)
        length, kind, long_length = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\xff"))
        body = start + (16 if length == 1 else 8)
        start = max(start + (long_length if length == 1 else length) if length else size, body)
        yield kind, body, start


def _end_of_segment(file: BinaryIO) -> int:
    """Matroska has a header and then one segment, whose length a live recording leaves open."""
    end = 0
    for _ in range(2):
        file.seek(end + 4)
        field = file.read(8).ljust(8, b"\0")
        width = min(9 - field[0].bit_length(), 8)
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(field[:width]) & unknown
        if length == unknown:
            return 0
        end += 4 + width + length
        if end > file.seek(0, os.SEEK_END):
            break
    return end
