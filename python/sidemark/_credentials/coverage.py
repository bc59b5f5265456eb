"""Which of a file's bytes its credentials' hash leaves out (C2PA's section 15.12)."""

from __future__ import annotations

import hashlib
import re
from typing import NamedTuple

from .failures import CHANGED
from .report import Body, Report, as_bytes, listed

Span = tuple[int, int]  # start and end

_DIGESTS = ("sha256", "sha384", "sha512")
_STORE_LABEL = bytes.fromhex("6332706100110010800000aa00389b71")  # the type of a manifest store
_STORE_HEADER = 96  # bytes, within which every format has that
_TIFF_TAGS = {b"II": b"\x41\xcd\7\0", b"MM": b"\xcd\x41\0\7"}  # with their type, by byte order
_SEGMENT = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)  # of a JPEG: its marker and length
_APP11, _START_OF_SCAN = b"\xeb", b"\xda"
_C2PA_BOX = [{"offset": 8, "value": "2P7D1hsOSDySl1goh37EgQ=="}]
_EMPTY_BOXES = (
    "/ftyp",
    "/mfra",
    "/mfra/tfra",
    "/free",
    "/skip",
)  # of a BMFF file: they hold nothing that is shown


class Gaps(NamedTuple):
    """What is left out besides the credentials themselves."""

    spans: tuple[Span, ...] = ()
    is_unplaced: bool = False  # there is more, whose place is not known


def binding_path(report: Report) -> list[str]:
    """From the active manifest to the one that has the file's hash. An update manifest has none."""
    path = [report.active]
    while not report.assertions(path[-1], "c2pa.hash."):
        parents = (each.label for each in report.links(path[-1]) if each.relationship == "parentOf")
        if (parent := next(parents, None)) is None or parent not in report.labels or parent in path:
            break
        path.append(parent)
    return path


def gaps_of(report: Report, data: bytes) -> Gaps:
    path = binding_path(report)
    spans: list[Span] = []
    is_unplaced = False
    for name, body in report.assertions(path[-1], "c2pa.hash.").items():
        if name.startswith("c2pa.hash.data"):
            spans += _besides_the_store(_exclusions(body), data)
        elif name.startswith("c2pa.hash.boxes"):
            is_unplaced |= any(
                each.get("excluded") and each.get("names") != ["C2PA"] for each in listed(body, "boxes")
            )
        elif name.startswith("c2pa.hash.bmff"):
            is_unplaced |= not all(map(_is_usual_in_bmff, listed(body, "exclusions")))
    if spans and len(path) > 1:  # an update has moved them
        return Gaps(is_unplaced=True)
    return Gaps(tuple(spans), is_unplaced)


def is_interleaved(data: bytes) -> bool:
    """Whether anything lies between the segments of a JPEG's store. The SDK's hash would leave that out too.

    Anybody can make room for an orientation or a colour profile there, by shortening the signature's padding.
    """
    place, name, end = 0, None, None
    while data.startswith(b"\xff\xd8") and (found := _SEGMENT.search(data, place)):
        if found[1] == _START_OF_SCAN:
            break
        place = found.end() + max(int.from_bytes(found[2]) - 2, 0)
        start = data[found.end() : min(place, found.end() + _STORE_HEADER)] if found[1] == _APP11 else b""
        if name is None and _STORE_LABEL in start:
            name, end = start[:4], place
        elif name is not None and start[2:4] == name[2:]:
            if found.start() != end:
                return True
            end = place
    return False


def why_hash_fails(report: Report, data: bytes) -> str | None:
    """The SDK has one code for a changed file, and for a hash that it does not accept."""
    for body in report.assertions(report.active, "c2pa.hash.data").values():
        if body.get("url") or body.get("alg") not in (None, *_DIGESTS):
            return "their hash of the file is of a kind that C2PA does not allow"
        kept = without(data, _exclusions(body))
        if any(hashlib.new(name, kept).digest() == as_bytes(body.get("hash")) for name in _DIGESTS):
            return (
                "their hash leaves out more of the file than C2PA allows, though the rest is as it was signed"
            )
        return CHANGED
    return None


def without(data: bytes, spans: list[Span] | tuple[Span, ...]) -> bytes:
    parts, place = [], 0
    for start, end in sorted(spans):
        parts.append(data[place:start])
        place = max(place, end)
    return b"".join([*parts, data[place:]])


def _exclusions(body: Body) -> list[Span]:
    pairs = ((each.get("start"), each.get("length")) for each in listed(body, "exclusions"))
    return [
        (start, start + size)
        for start, size in pairs
        if isinstance(start, int) and isinstance(size, int) and size > 0
    ]


def _besides_the_store(spans: list[Span], data: bytes) -> list[Span]:
    stores = [(start, end) for start, end in spans if _STORE_LABEL in data[start:end][:_STORE_HEADER]]
    if len(stores) != 1:
        return spans
    # A TIFF's directory has the store's length, which is left out with it.
    tag = _TIFF_TAGS.get(data[:2])
    return [
        (start, end)
        for start, end in spans
        if (start, end) != stores[0] and not (end - start <= 8 and data[start - 4 : start] == tag)
    ]


def _is_usual_in_bmff(exclusion: Body) -> bool:
    path = exclusion.get("xpath")
    return path in _EMPTY_BOXES or (path == "/uuid" and exclusion.get("data") == _C2PA_BOX)
