"""The metadata in a JPEG's segments. What spans several segments is joined, so that it can be edited."""

from __future__ import annotations

import hashlib
import re
import struct
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

from ..metadata import (
    ASPECT_RATIO,
    C2PA,
    CUT_SHORT,
    EXIF_PREFIX,
    EXTENDED_XMP,
    FIELD_LABELS,
    PICTURES,
    Block,
    Contents,
    Kind,
    Metadata,
    dpi_of,
    exif,
    holds_picture,
    photoshop,
)
from .segments import (
    ADOBE,
    APP0,
    APP1,
    APP2,
    APP11,
    APP13,
    APP14,
    COMMENT,
    END_OF_IMAGE,
    ICC,
    JFIF,
    MAX_BODY_BYTES,
    XMP,
    Segment,
    pack,
    pack_in_parts,
    segments,
)
from .trailer import ISO_GAIN_MAP, MULTI_PICTURE, Trailer, read_trailer

_EXTENSION = b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_JFIF_THUMBNAIL, _JUMBF = b"JFXX\0", b"JP"
_JFIF_BYTES = 14  # without a thumbnail
_APPLE_MULTI_PICTURE = b"AMPF"  # at the end of JFIF, says that more images follow
_DIGEST_BYTES = 32
_DIGEST_IN_XMP = re.compile(rb"""(HasExtendedXMP\s*+(?:=\s*+["']|>))(\w{32})""")
_MAX_ICC_SEGMENTS = 255
_NEARLY_FULL_BYTES = 60_000

# These describe the old coded data, or point at what followed it.
_STALE = ((APP2, MULTI_PICTURE), (APP2, ISO_GAIN_MAP), (APP14, ADOBE))
_KNOWN = (
    *((APP0, JFIF), (APP0, _JFIF_THUMBNAIL), (APP2, ICC), (APP13, _PHOTOSHOP)),
    *((APP1, EXIF_PREFIX), (APP1, XMP), (APP1, _EXTENSION), (COMMENT, b"")),
)


def read_metadata(data: memoryview) -> Metadata:
    found = list(segments(data))
    is_whole = found[-1].marker == END_OF_IMAGE
    trailer = read_trailer(data, found) if is_whole else Trailer(lost=(CUT_SHORT,))
    found = [each for each in found if each.is_metadata and not any(each.has(*kind) for kind in _STALE)]
    # A JUMBF box may span segments, which then share its instance number.
    signed = {each.body[:4] for each in found if each.has(APP11, _JUMBF) and b"c2pa" in each.body[:66]}
    found = [each for each in found if each.marker != APP11 or each.body[:4] not in signed]
    found, previews = _without_previews(found)
    blocks, lost = _blocks(found, has_gain_map=trailer.gain_map is not None)

    fields: dict[str, Any] = {}
    for block in blocks:
        if block.field and block.contents:
            fields.setdefault(block.field, block.contents.data)
    resources = fields.pop("photoshop", b"")
    profile = sorted(each.body[len(ICC) :] for each in found if each.has(APP2, ICC))
    return Metadata(
        **fields,
        icc=b"".join(part[2:] for part in profile) or None,
        iptc=photoshop.iptc_of(resources),
        photoshop=photoshop.beyond_iptc(resources),
        dpi=next((_dpi(each.body) for each in found if each.has(APP0, JFIF)), None),
        gain_map=trailer.gain_map,
        blocks=tuple(blocks),
        lost=(*trailer.lost, *[C2PA] * bool(signed), *previews, *lost),
    )


def _without_previews(found: Sequence[Segment]) -> tuple[list[Segment], list[str]]:
    """Makers spread a preview over segments of one kind, or fill segments of any kind one after another."""
    unknown = [each for each in found if not any(each.has(*kind) for kind in _KNOWN)]
    bodies = defaultdict(list)
    for segment in unknown:
        bodies[segment.marker].append(segment.body)
    markers = {marker for marker, parts in bodies.items() if holds_picture(b"".join(parts))}
    dropped, is_continued = {}, False
    for segment in unknown:
        if segment.marker in markers or is_continued:
            dropped[segment.start] = f"{_label(segment)}, which holds an unmarked picture"
            is_continued = len(segment.body) >= _NEARLY_FULL_BYTES
    return [each for each in found if each.start not in dropped], list(dropped.values())


def _label(segment: Segment) -> str:
    return "the JPEG comment" if segment.marker == COMMENT else f"the JPEG APP{segment.marker - APP0} segment"


def _blocks(found: Sequence[Segment], *, has_gain_map: bool) -> tuple[list[Block], list[str]]:
    """The blocks in the file's order, and labels of what is left out."""
    placed: dict[int, Block] = {}
    lost = []
    exif_runs: list[list[Segment]] = []
    resources, extensions = [], []
    for segment in found:
        if segment.has(APP0, JFIF):
            placed[segment.start] = _jfif_block(segment.body, has_gain_map)
            lost += [PICTURES] * any(segment.body[_JFIF_BYTES - 2 : _JFIF_BYTES])
        elif segment.has(APP0, _JFIF_THUMBNAIL):
            lost.append(PICTURES)
        elif segment.has(APP1, EXIF_PREFIX):
            if not exif_runs or segment.body.startswith((b"II*\0", b"MM\0*"), len(EXIF_PREFIX)):
                exif_runs.append([])
            exif_runs[-1].append(segment)
        elif segment.has(APP1, XMP):
            placed[segment.start] = _editable([segment], XMP, "xmp")
        elif segment.has(APP1, _EXTENSION):
            extensions.append(segment)
        elif segment.has(APP13, _PHOTOSHOP):
            resources.append(segment)
        elif segment.has(APP2, ICC):
            placed[segment.start] = Block(
                _packed([segment]), FIELD_LABELS["icc"], "icc", affects_display=True
            )
        else:
            placed[segment.start] = Block(_packed([segment]), _label(segment))
    placed |= {run[0].start: _editable(run, EXIF_PREFIX, "exif") for run in exif_runs}
    if resources:
        placed[resources[0].start] = _editable(resources, _PHOTOSHOP, "photoshop")
    if extensions:
        digests = (_DIGEST_IN_XMP.search(each.body) for each in found if each.has(APP1, XMP))
        used, packet = _extension(extensions, next((match[2] for match in digests if match), b""))
        if used:
            contents = Contents(packet, "xmp", _pack_extension)
            placed[used[0].start] = Block(_packed(used), EXTENDED_XMP, contents=contents)
        if len(used) < len(extensions):
            lost.append(f"{EXTENDED_XMP} that is incomplete, or that no reader would use")
    return [placed[start] for start in sorted(placed)], lost


def _packed(run: Sequence[Segment]) -> bytes:
    return b"".join(pack(each.marker, each.body) for each in run)


def _editable(run: Sequence[Segment], prefix: bytes, kind: Kind) -> Block:
    data = b"".join(each.body[len(prefix) :] for each in run)
    wrap = _pack_xmp if kind == "xmp" else partial(pack_in_parts, run[0].marker, prefix)
    return Block(_packed(run), FIELD_LABELS[kind], kind, contents=Contents(data, kind, wrap))


def _pack_xmp(packet: bytes) -> bytes:
    if len(XMP + packet) > MAX_BODY_BYTES:  # an edit made it longer, which is what its padding is for
        packet = re.sub(rb"(?<=>)\s++(?=<)", b"", packet)
    return pack(APP1, XMP + packet)


def _dpi(jfif: bytes) -> tuple[float, float] | None:
    unit, x, y = struct.unpack_from(">BHH", jfif.ljust(_JFIF_BYTES, b"\0"), 7)
    return dpi_of(x, y, 1 if unit == 1 else 2.54) if unit in (1, 2) else None


def _jfif_block(body: bytes, has_gain_map: bool) -> Block:
    flag = _APPLE_MULTI_PICTURE * (has_gain_map and body[_JFIF_BYTES:] == _APPLE_MULTI_PICTURE)
    data = pack(APP0, body[: _JFIF_BYTES - 2] + b"\0\0" + flag)
    if body[7:8] == b"\0" and body[8:10] != body[10:12]:
        return Block(data, ASPECT_RATIO, affects_display=True)
    return Block(data, "JFIF", "dpi", affects_display=True)


def _extension(found: Sequence[Segment], digest: bytes) -> tuple[list[Segment], bytes]:
    """The segments of the extended packet that the main one names, and that packet, if it is all there."""
    start = len(_EXTENSION) + _DIGEST_BYTES  # of its length, which the part's offset follows
    used = [each for each in found if digest and each.body.startswith(_EXTENSION + digest)]
    packet = b"".join(part[4:] for part in sorted(each.body[start + 4 :] for each in used))
    is_whole = used and len(packet) == int.from_bytes(used[0].body[start : start + 4])
    return (used, packet) if is_whole else ([], b"")


def _pack_extension(packet: bytes) -> bytes:
    digest = hashlib.md5(packet, usedforsecurity=False).hexdigest().upper().encode()
    prefix = _EXTENSION + digest + len(packet).to_bytes(4)
    room = MAX_BODY_BYTES - len(prefix) - 4
    starts = range(0, len(packet), room)
    return b"".join(pack(APP1, prefix + start.to_bytes(4) + packet[start : start + room]) for start in starts)


def write_metadata(metadata: Metadata, *, is_jfif: bool) -> tuple[bytes, list[str]]:
    """The segments for `metadata`, and labels of what is too large for them."""
    for block in metadata.blocks:
        if block.label == EXTENDED_XMP:  # the main packet names it by a digest, which an edit changes
            digest = block.data[4 + len(_EXTENSION) :][:_DIGEST_BYTES]
            metadata = metadata.edited("xmp", partial(_DIGEST_IN_XMP.sub, rb"\g<1>" + digest))
    parts = [block.data for block in metadata.blocks]
    if metadata.dpi or (is_jfif and not parts and not metadata.exif):
        density = [min(max(round(each), 1), 65535) for each in metadata.dpi or (1, 1)]
        parts.append(pack(APP0, JFIF + struct.pack(">BBBHHH", 1, 1, bool(metadata.dpi), *density, 0)))
    too_large = []
    for prefix, body, field in ((EXIF_PREFIX, metadata.exif, "exif"), (XMP, metadata.xmp, "xmp")):
        if body and len(prefix + body) > MAX_BODY_BYTES:
            too_large.append(field)
            body = exif.display_tags(body) if field == "exif" else None
        if body and len(prefix + body) <= MAX_BODY_BYTES:
            parts.append(pack(APP1, prefix + body))
    if not any(block.field == "photoshop" for block in metadata.blocks):
        parts.append(
            pack_in_parts(APP13, _PHOTOSHOP, photoshop.with_iptc(metadata.photoshop or b"", metadata.iptc))
        )
    icc, room = metadata.icc or b"", MAX_BODY_BYTES - len(ICC) - 2
    pieces = [icc[start : start + room] for start in range(0, len(icc), room)]
    if len(pieces) > _MAX_ICC_SEGMENTS:
        too_large.append("icc")
    else:
        parts += [
            pack(APP2, ICC + bytes([n, len(pieces)]) + piece) for n, piece in enumerate(pieces, start=1)
        ]
    parts.sort(key=lambda part: not part.startswith((JFIF, EXIF_PREFIX), 4))  # readers expect these first
    return b"".join(parts), [f"{FIELD_LABELS[field]}, which is too large for JPEG" for field in too_large]
