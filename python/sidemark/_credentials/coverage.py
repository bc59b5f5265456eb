"""Which of a file's bytes its credentials' hash leaves out (C2PA's section 15.12)."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

from .failures import CHANGED
from .report import Body, Report, as_bytes, listed

Span = tuple[int, int]  # start and end

_DIGESTS = ("sha256", "sha384", "sha512")
_STORE_LABEL = bytes.fromhex("6332706100110010800000aa00389b71")  # the type of a manifest store
_STORE_HEADER = 96  # bytes, within which every format has that
_C2PA_BOX = [{"offset": 8, "value": "2P7D1hsOSDySl1goh37EgQ=="}]
_EMPTY_BOXES = ("/ftyp", "/mfra", "/free", "/skip")  # of a BMFF file: they hold nothing that is shown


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
    order = {b"II": "little", b"MM": "big"}.get(data[:2])
    size = stores[0][1] - stores[0][0]
    # A TIFF's directory has the store's length, which is left out with it.
    counts = [size.to_bytes(width, "little" if order == "little" else "big") for width in (4, 8) if order]
    return [span for span in spans if span != stores[0] and data[slice(*span)] not in counts]


def _is_usual_in_bmff(exclusion: Body) -> bool:
    path = exclusion.get("xpath")
    return path in _EMPTY_BOXES or (path == "/uuid" and exclusion.get("data") == _C2PA_BOX)
