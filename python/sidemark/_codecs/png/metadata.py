"""The metadata in a PNG's chunks."""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Sequence
from functools import partial
from typing import Any

from ..metadata import (
    ASPECT_RATIO,
    C2PA,
    EXIF_PREFIX,
    FIELD_LABELS,
    GAIN_MAP,
    Block,
    Contents,
    Kind,
    Metadata,
    dpi_of,
    notable_cicp,
    pixels_per_metre,
)
from .chunks import Chunk, pack

_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_MAX_INFLATED_BYTES = 2**26  # of all chunks together
# Written anew with the pixels. iDOT is Apple's index into the old pixel stream.
_PIXEL_CHUNKS = {b"IHDR", b"PLTE", b"tRNS", b"hIST", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT", b"iDOT"}
_FIELDS = {b"iCCP": "icc", b"cICP": "cicp", b"sRGB": "cicp", b"pHYs": "dpi", b"eXIf": "exif"}
_DISPLAY_CHUNKS = {b"iCCP", b"cICP", b"sRGB", b"pHYs", b"gAMA", b"cHRM", b"mDCV", b"cLLI", b"bKGD", b"sBIT"}
# The standard marks these unsafe to copy only for programs that do not know them.
_KNOWN_CHUNKS = _DISPLAY_CHUNKS | {b"tIME", b"sPLT", b"pCAL", b"sCAL", b"sTER"}
_MODE_BOUND_CHUNKS = {b"bKGD", b"sBIT"}
_TEXT_CHUNKS = {b"tEXt", b"zTXt", b"iTXt"}
_LOST_CHUNKS = {b"caBX": C2PA, b"gmAP": GAIN_MAP, b"gdAT": GAIN_MAP}

# ImageMagick and ExifTool store other formats' metadata as text: a name, a length, and hexadecimal digits.
_RAW_PROFILE = b"Raw profile type "
_RAW_PROFILE_HEADER = re.compile(rb"\s*+(\S++)\s++\d++\s")
_RAW_PROFILE_KINDS: dict[bytes, Kind] = {
    b"II*\0": "exif",
    b"MM\0*": "exif",
    b"8BIM": "photoshop",
    b"\x1c": "iptc",
    b"<": "xmp",
}


class _Inflater:
    """Inflates a file's chunks from one allowance, since each can unfold a thousandfold."""

    def __init__(self) -> None:
        self._bytes_left = _MAX_INFLATED_BYTES

    def __call__(self, stream: bytes) -> bytes:
        inflater, parts = zlib.decompressobj(), []
        while not inflater.eof:
            part = inflater.decompress(stream, 2**20) if self._bytes_left > 0 else b""
            if not part and not inflater.eof:
                raise ValueError("too large or cut short")
            self._bytes_left -= len(part)
            parts.append(part)
            stream = inflater.unconsumed_tail
        return b"".join(parts)


def read_metadata(found: Sequence[Chunk], *, keeps_mode: bool) -> Metadata:
    fields: dict[str, Any] = {}
    blocks, lost, inflate = [], [], _Inflater()
    for chunk in found:
        name = chunk.name
        if name in _PIXEL_CHUNKS:
            continue
        label = "PNG text" if name in _TEXT_CHUNKS else f"the PNG {name.decode()} chunk"
        is_copyable = name in _KNOWN_CHUNKS or name[3:].islower()
        if not chunk.is_intact:
            lost.append(f"{label}, which is damaged")
        elif name in _LOST_CHUNKS or not is_copyable or (name in _MODE_BOUND_CHUNKS and not keeps_mode):
            lost.append(_LOST_CHUNKS.get(name, label))
        else:
            try:
                block, value = _block(chunk, label, inflate)
            except (ValueError, IndexError, struct.error, zlib.error):
                if name in _TEXT_CHUNKS:  # it cannot be searched for pictures
                    lost.append(f"{label} that is damaged, or unfolds to over {_MAX_INFLATED_BYTES >> 20} MB")
                    continue
                block, value = Block(bytes(chunk.whole), label, None, name in _DISPLAY_CHUNKS), None
            blocks.append(block)
            if block.field:
                fields[block.field] = fields.get(block.field) or value
    return Metadata(**fields, blocks=tuple(blocks), lost=tuple(lost))


def _block(chunk: Chunk, label: str, inflate: _Inflater) -> tuple[Block, object]:
    """The chunk as a block, and the value of the field that it stands for."""
    name, body, field = chunk.name, bytes(chunk.body), _FIELDS.get(chunk.name)
    contents = None
    value: object = None
    if name == b"iCCP":
        value = inflate(body.partition(b"\0")[2][1:])
    elif name == b"cICP":
        value = notable_cicp(body[0], body[1])
    elif name == b"pHYs":
        x, y, is_metric = struct.unpack(">IIB", body)
        value = dpi_of(x, y, 0.0254) if is_metric else None
        if not is_metric and x != y:
            field, label = None, ASPECT_RATIO
    elif name in (b"eXIf", b"exIf"):
        contents = Contents(body.removeprefix(EXIF_PREFIX), "exif", partial(pack, name))
    elif name in _TEXT_CHUNKS:
        contents = _text_contents(name, body, inflate)
        field = "xmp" if body.startswith(_XMP_KEYWORD) else None
    label = FIELD_LABELS[field] if field else label
    block = Block(bytes(chunk.whole), label, field, name in _DISPLAY_CHUNKS, contents)
    return block, contents.data if contents else value


def _text_contents(name: bytes, body: bytes, inflate: _Inflater) -> Contents:
    keyword, _, text = body.partition(b"\0")
    if name == b"zTXt":
        text = inflate(text[1:])
    elif name == b"iTXt":
        is_compressed, text = text[0], text[2:].split(b"\0", 2)[2]
        text = inflate(text) if is_compressed else text
    if body.startswith(_XMP_KEYWORD):
        return Contents(text, "xmp", _pack_xmp)
    header = _RAW_PROFILE_HEADER.match(text) if keyword.startswith(_RAW_PROFILE) else None
    if header is None:
        return Contents(text)
    profile = bytes.fromhex(text[header.end() :].rstrip(b"\0").decode())
    prefix = EXIF_PREFIX if profile.startswith(EXIF_PREFIX) else b""
    kind = next(
        (kind for start, kind in _RAW_PROFILE_KINDS.items() if profile.startswith(start, len(prefix))), None
    )
    return Contents(profile[len(prefix) :], kind, partial(_pack_raw_profile, keyword, header[1], prefix))


def _pack_xmp(packet: bytes) -> bytes:
    return pack(b"iTXt", _XMP_KEYWORD + b"\0\0\0\0" + packet)


def _pack_raw_profile(keyword: bytes, name: bytes, prefix: bytes, profile: bytes) -> bytes:
    text = b"\n%s\n%8d\n%s\n" % (name, len(prefix + profile), (prefix + profile).hex("\n", -36).encode())
    return pack(b"zTXt", keyword + b"\0\0" + zlib.compress(text)) if profile else b""


def write_metadata(metadata: Metadata) -> bytes:
    """Chunks that may all stand between the header and the pixels."""
    parts = [block.data for block in metadata.blocks]
    if metadata.icc:
        parts.append(pack(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.cicp:
        parts.append(pack(b"cICP", bytes([*metadata.cicp, 0, 1])))
    if metadata.dpi:
        parts.append(pack(b"pHYs", pixels_per_metre(metadata.dpi, ">") + b"\1"))
    if metadata.exif:
        parts.append(pack(b"eXIf", metadata.exif))
    if metadata.xmp:
        parts.append(_pack_xmp(metadata.xmp))
    return b"".join(parts)
