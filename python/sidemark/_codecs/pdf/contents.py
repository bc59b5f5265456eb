"""A page's content streams: reading their operators, and drawing something after them."""

from __future__ import annotations

import contextlib
import threading
import warnings
import zlib
from typing import Any

import pikepdf
from pikepdf import Array, Dictionary, Pdf, Stream

from .objects import entries, own_dictionary
from .opening import damaged

_END = "End"
_WARNINGS = threading.Lock()  # Python's filters are shared by all threads
_CLOSERS = {"q": "Q", "BT": "ET", "BMC": "EMC", "BDC": "EMC"}
_NESTING = " ".join({*_CLOSERS, *_CLOSERS.values()})


def streams_of(page: Any) -> list[Any]:
    return [
        each for each in entries(page, "/Contents") or [page.get("/Contents")] if isinstance(each, Stream)
    ]


def instructions_in(streams: list[Any], operators: str = "") -> list[Any]:
    """A last operator is added. If it does not come back, nothing that is drawn after these would show."""
    data = b"\n".join([*(each.read_bytes() for each in streams), _END.encode()])
    with Pdf.new() as scratch, _WARNINGS, warnings.catch_warnings(action="ignore"):
        try:
            found = pikepdf.parse_content_stream(Stream(scratch, data), operators and f"{operators} {_END}")
        except (TypeError, pikepdf.PdfError) as error:
            raise damaged("a page's content is malformed") from error
    if not found or operator_of(found.pop()) != _END or any(map(_is_cut_short, streams)):
        raise damaged("a page's content is cut short")
    return found


def operator_of(instruction: Any) -> str:
    return str(instruction.operator.unparse().decode("latin-1"))


def _is_cut_short(stream: Any) -> bool:
    """qpdf takes what it can get. Some writers only flush, or leave out the checksum, and lose nothing."""
    if stream.get("/Filter") != pikepdf.Name.FlateDecode or not (data := stream.read_raw_bytes()):
        return False
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    with contextlib.suppress(zlib.error):
        inflater.decompress(data[2:])
    return not (inflater.eof or data.rstrip(b"\r\n").endswith(b"\0\0\xff\xff"))


def resource_name(page: Any, value: Any) -> bytes:
    """Adds an XObject to a page's resources, which other pages may share."""
    objects, number = own_dictionary(own_dictionary(page, "/Resources"), "/XObject"), value.objgen[0]
    while (own := objects.get(name := f"/X{number}")) is not None and not _is_same(own, value):
        number += 1
    objects[name] = value
    return name.encode()


def _is_same(own: Any, value: Any) -> bool:
    return isinstance(own, Stream) and own.objgen == value.objgen


class Appender:
    """Draws an XObject over a page, in the page's first graphics state, whatever the page leaves open."""

    def __init__(self, pdf: Pdf) -> None:
        self._pdf = pdf
        self._streams: dict[bytes, Stream] = {}

    def draw(self, page: Any, drawing: Any, matrix: bytes = b"1 0 0 1 0 0") -> None:
        streams = streams_of(page)
        closers, is_sound = _unclosed(instructions_in(streams, _NESTING))
        if not is_sound:
            streams = [self._pdf.make_stream(_without_stray_restores(instructions_in(streams)))]
        # As an artifact, it is no part of what a screen reader speaks.
        ending = b"\n%s Q\n/Artifact BMC q %s cm %s Do Q EMC\n" % (
            " ".join(closers).encode(),
            matrix,
            resource_name(page, drawing),
        )
        page.Contents = Array([self._shared(b"q\n"), *streams, self._shared(ending)])

    def _shared(self, data: bytes) -> Stream:
        if data not in self._streams:
            self._streams[data] = self._pdf.make_stream(data)
        return self._streams[data]


def form_of(pdf: Pdf, data: bytes, box: tuple[float, ...], **resources: Any) -> Stream:
    name = pikepdf.Name
    return pdf.make_stream(
        data, Type=name.XObject, Subtype=name.Form, BBox=list(box), Resources=Dictionary(**resources)
    )


def _unclosed(instructions: list[Any]) -> tuple[list[str], bool]:
    """The operators that close what is left open, and whether every Q had its q."""
    closers: list[str] = []
    is_sound = True
    for operator in (operator_of(each) for each in instructions):
        if operator in _CLOSERS:
            closers.append(_CLOSERS[operator])
        elif operator in closers:
            del closers[len(closers) - 1 - closers[::-1].index(operator)]
        elif operator == "Q":
            is_sound = False
    return closers[::-1], is_sound


def _without_stray_restores(instructions: list[Any]) -> bytes:
    """A viewer ignores those, but they would now match the q that goes before the page."""
    kept, depth = [], 0
    for each in instructions:
        step = {"q": 1, "Q": -1}.get(operator_of(each), 0)
        if depth + step >= 0:
            kept.append(each)
            depth += step
    return pikepdf.unparse_content_stream(kept)
