"""The video containers: how each is recognised, and whether a file of one is whole. This needs no FFmpeg."""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .formats import format_of_contents
from .metadata import C2PA


class Container(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes
    demuxer: str
    muxer: str = ""  # none for one that is only read

    @property
    def media_type(self) -> str:
        return "video/" + {"mov": "quicktime", "matroska": "x-matroska"}.get(
            self.muxer, self.muxer or f"x-{self.demuxer}"
        )


CONTAINERS = (
    Container("MOV", (".mov",), rb"....(?:ftypqt  |mdat)|\0...(?:moov|wide|free|skip|pnot)", "mov", "mov"),
    Container("MP4", (".mp4", ".m4v"), rb"....ftyp(?!crx |jp[2x] |jxl )", "mov", "mp4"),  # those are stills
    Container("WebM", (".webm",), rb"\x1a\x45\xdf\xa3.*?\x42\x82.{1,8}webm", "matroska", "webm"),
    Container("MKV", (".mkv",), rb"\x1a\x45\xdf\xa3", "matroska", "matroska"),
)
# Leaks come in these too.
_ONLY_READ = (
    Container("AVI", (".avi",), rb"RIFF....AVI ", "avi"),
    Container("FLV", (".flv",), rb"FLV\x01", "flv"),
    Container("MPEG-PS", (".mpg", ".mpeg", ".vob"), rb"\0\0\x01\xba", "mpeg"),
    Container("WMV", (".wmv", ".asf"), rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11", "asf"),
    Container("Ogg", (".ogv",), rb"OggS\0", "ogg"),
    Container("MXF", (".mxf",), rb"\x06\x0e\x2b\x34\x02\x05\x01\x01", "mxf"),
    # A capture may start in the middle of a packet.
    Container("MPEG-TS", (".ts", ".mts", ".m2ts"), rb".{0,191}?(?:(?:G.{187}){4}|(?:G.{191}){4})G", "mpegts"),
)
# Other names of the same containers, and videos that get a refusal, which is better than silence.
_OTHER_SUFFIXES = (
    *(
        ".3gp",
        ".3g2",
        ".f4v",
        ".qt",
        ".lrv",
        ".insv",
        ".m4s",
        ".ismv",
        ".mk3d",
        ".divx",
        ".ogm",
        ".m2t",
        ".trp",
    ),
    *(
        ".mod",
        ".tod",
        ".m2v",
        ".dv",
        ".rm",
        ".rmvb",
        ".y4m",
        ".ivf",
        ".h264",
        ".264",
        ".h265",
        ".hevc",
        ".wtv",
    ),
)
VIDEO_SUFFIXES = frozenset(
    (*(suffix for each in (*CONTAINERS, *_ONLY_READ) for suffix in each.suffixes), *_OTHER_SUFFIXES)
)

_MOST_BOXES, _LONGEST_CREDENTIALS = 2**20, 2**26
_USUAL_BOXES = re.findall(
    rb"\w+", b"ftyp moov mdat free skip wide pnot pdin moof mfra sidx ssix styp prft emsg"
)
# What FFmpeg passes over, by the identifier of its box.
_EXTENSIONS = {
    "be7acfcb97a942e89c71999491e3afac": "XMP",
    "d8fec3d61b0e483c92975828877ec481": C2PA,
}


def container_of_contents(start: bytes) -> Container | None:
    if format_of_contents(start):  # HEIC and AVIF are built like MP4
        return None
    known = (*CONTAINERS, *_ONLY_READ)
    return next((each for each in known if re.match(each.signature, start, re.DOTALL)), None)


def container_of_name(path: Path) -> Container | None:
    return next((each for each in CONTAINERS if path.suffix.lower() in each.suffixes), None)


def is_truncated(file: BinaryIO, container: Container) -> bool:
    """FFmpeg reads what there is, and says nothing."""
    size = file.seek(0, os.SEEK_END)
    if container.demuxer == "matroska":
        return _end_of_segment(file) > size
    if container.demuxer != "mov":
        return False
    boxes = {kind: end for kind, _, end in top_boxes(file)}
    # Anything else that overshoots is taken for a trailer that some phones append.
    return b"moov" not in boxes or any(boxes.get(kind, 0) > size for kind in (b"moov", b"moof", b"mdat"))


def extensions_in(file: BinaryIO, container: Container) -> Iterator[str]:
    for kind, body, _ in top_boxes(file) if container.demuxer == "mov" else ():
        if kind == b"uuid":
            file.seek(body)
            if name := _EXTENSIONS.get(file.read(16).hex()):
                yield name
        elif kind.isalnum() and kind not in _USUAL_BOXES:  # such as Samsung's slow motion, or Sony's XML
            yield f"the box {kind.decode()}"


def credential_boxes(file: BinaryIO) -> bytes:
    """Of an MP4 or MOV."""
    found = []
    for kind, body, end in list(top_boxes(file)):
        file.seek(body)
        if kind == b"uuid" and _EXTENSIONS.get(file.read(16).hex()) == C2PA:
            found.append(file.read(min(end - body, _LONGEST_CREDENTIALS)))
    return b"".join(found)


def top_boxes(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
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
