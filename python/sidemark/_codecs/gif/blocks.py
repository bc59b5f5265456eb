"""The blocks of a GIF file, and the metadata in them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..binary import number
from ..metadata import C2PA, CUT_SHORT, FIELD_LABELS, TRAILER, Block, Contents, Metadata

SCREEN_BYTES, DESCRIPTOR_BYTES = 13, 10
IMAGE, CONTROL, PLAIN_TEXT, END = b",", b"!\xf9", b"!\x01", b";"
_EXTENSION, _COMMENT, _APPLICATION = b"!", b"!\xfe", b"!\xff"
LOOP, _OTHER_LOOP, _ICC, _C2PA, _XMP = (
    _APPLICATION + b"\x0b" + name
    for name in (b"NETSCAPE2.0", b"ANIMEXTS1.0", b"ICCRGBG1", b"C2PA_GIF", b"XMP DataXMP")
)
_APPLICATION_HEADER_BYTES = 14
# XMP is stored as plain text. This ramp after it leads a reader that takes it for sub-blocks to the end.
_XMP_RAMP = bytes([1, *range(255, -1, -1), 0])


class Blocks(NamedTuple):
    found: list[bytes]  # every extension and image; the last may be cut short
    lost: tuple[str, ...]
    is_cut: bool = False  # inside a block


def palette_bytes(flags: int) -> int:
    return 3 << ((flags & 7) + 1) if flags & 0x80 else 0


def read_blocks(data: memoryview) -> Blocks:
    found: list[bytes] = []
    position = SCREEN_BYTES + palette_bytes(number(data, 10, 1))
    while position < len(data):
        start = position
        if data[start] == END[0]:
            return Blocks(found, (TRAILER,) * any(data[start + 1 :]))
        if data[start] == IMAGE[0]:
            position += DESCRIPTOR_BYTES + palette_bytes(int.from_bytes(data[start + 9 : start + 10])) + 1
        elif data[start] == _EXTENSION[0]:
            position += 2
        else:
            position += 1  # decoders skip stray bytes
            continue
        while position < len(data) and data[position]:
            position += data[position] + 1
        found.append(bytes(data[start : position + 1]))
        if position > len(data):
            return Blocks(found, (CUT_SHORT,), is_cut=True)
        position += 1
    return Blocks(found, (CUT_SHORT,))


def plays_of(found: Sequence[bytes]) -> int:
    """GIF counts the repeats after the first play, and 0 repeats means for ever."""
    for block in found:
        if block.startswith((LOOP, _OTHER_LOOP)) and block[14:16] == b"\x03\x01":
            repeats = int.from_bytes(block[16:18], "little")
            return repeats and repeats + 1
    return 1


def read_metadata(blocks: Blocks) -> Metadata:
    kept, lost, icc, xmp = [], list(blocks.lost), None, None
    for block in blocks.found:
        if block.startswith(_C2PA):
            lost.append(C2PA)
        elif block.startswith(PLAIN_TEXT):
            lost.append("GIF plain text, which viewers do not draw")
        elif block.startswith(_XMP) and block.endswith(_XMP_RAMP):
            contents = Contents(block[len(_XMP) : -len(_XMP_RAMP)], "xmp", _pack_xmp)
            kept.append(Block(block, FIELD_LABELS["xmp"], "xmp", contents=contents))
            xmp = xmp or contents.data
        elif block.startswith(_ICC) and (profile := _body(block, _APPLICATION_HEADER_BYTES)):
            kept.append(Block(block, FIELD_LABELS["icc"], "icc", affects_display=True))
            icc = icc or profile
        elif block.startswith((_COMMENT, _APPLICATION)) and not block.startswith((LOOP, _OTHER_LOOP)):
            label = "the GIF comment" if block.startswith(_COMMENT) else "a GIF application extension"
            if (body := _body(block, 2)) is not None:
                kept.append(Block(block, label, contents=Contents(body)))
    return Metadata(icc=icc, xmp=xmp, blocks=tuple(kept), lost=tuple(lost))


def _pack_xmp(packet: bytes) -> bytes:
    return _XMP + packet + _XMP_RAMP


def _body(block: bytes, position: int) -> bytes | None:
    """The sub-blocks joined, or None if they do not end where the block does."""
    parts = []
    while position < len(block) and (length := block[position]):
        parts.append(block[position + 1 : position + 1 + length])
        position += length + 1
    return b"".join(parts) if position == len(block) - 1 else None
