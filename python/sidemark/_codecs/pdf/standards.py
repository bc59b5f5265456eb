"""The standards that a PDF claims to meet, and whether a marked copy still can."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from pikepdf import Pdf, Stream

from ..metadata import xmp
from .objects import dictionary, entries, reachable, remove

_ARCHIVE, _PRINT = b"http://www.aiim.org/pdfa/ns/id/", b"http://www.npes.org/pdfx/ns/id/"
_PRINT_KEYS = ("/GTS_PDFXVersion", "/GTS_PDFXConformance")
_ACCESSIBLE = b"http://www.aiim.org/pdfua/ns/id/"


class Claims(NamedTuple):
    """Each standard by its part, or 0."""

    archive_part: int  # PDF/A
    print_part: int  # PDF/X
    accessible_part: int  # PDF/UA
    profile_channels: int  # of the output intent, or 0

    def lost_by(self, *, flatten: bool, strip_metadata: bool) -> list[str]:
        """Each standard with the reason."""
        archive = printing = accessible = ""
        if strip_metadata:
            archive = printing = accessible = "which needs the metadata"
        elif flatten:
            archive = "since it has no RGB output intent for the pages' pictures" * (
                self.profile_channels != 3
            )
            printing = "which forbids the pictures' RGB"
        else:
            archive = "since it has no output intent for the mark's grey" * (not self.profile_channels)
            if self.archive_part == 1:
                archive = "which forbids the mark's transparency; --flatten or PDF/A-2 can stay valid"
            printing = "which forbids the mark's transparency" * (self.print_part < 4)
        standards = zip(("A", "X", "UA"), self, (archive, printing, accessible), strict=False)
        return [f"PDF/{name}-{part}, {reason}" for name, part, reason in standards if part and reason]


def packet_of(holder: Any) -> bytes:
    stream = holder.get("/Metadata")
    return stream.read_bytes() if isinstance(stream, Stream) else b""


def claims_of(pdf: Pdf) -> Claims:
    packet, info = packet_of(pdf.Root), dictionary(pdf.trailer, "/Info")
    stated = (
        xmp.value_of(packet, _ARCHIVE, b"part"),
        xmp.value_of(packet, _PRINT, b"GTS_PDFXVersion") + str(info.get(_PRINT_KEYS[0], "")).encode(),
        xmp.value_of(packet, _ACCESSIBLE, b"part"),
    )
    archive, printing, accessible = (
        int(part[0]) if (part := re.search(rb"\d", each)) else 0 for each in stated
    )
    intents = reachable(entries(pdf.Root, "/OutputIntents"), "/Kids")
    profiles = (each.get("/DestOutputProfile") for each in intents)
    channels = next((each.get("/N") for each in profiles if isinstance(each, Stream)), 0)
    return Claims(archive, printing, accessible, channels if isinstance(channels, int) else 0)


def withdraw(pdf: Pdf, standard: str) -> None:
    """A file that no longer meets a standard must not say that it does."""
    is_archive = standard.startswith("PDF/A")
    for key in () if is_archive else _PRINT_KEYS:
        remove(dictionary(pdf.trailer, "/Info"), key)
    if packet := packet_of(pdf.Root):
        pdf.Root.Metadata.write(xmp.without_namespace(packet, _ARCHIVE if is_archive else _PRINT))
