"""The standards that a PDF claims to meet, and whether a marked copy still can."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from pikepdf import Pdf, Stream

from ..metadata import xmp
from .objects import dictionary, entries, reachable, remove

_ARCHIVE, _PRINT = b"http://www.aiim.org/pdfa/ns/id/", b"http://www.npes.org/pdfx/ns/id/"
_PRINT_KEYS = ("/GTS_PDFXVersion", "/GTS_PDFXConformance")
_OPAQUE_PRINT = re.compile(r"PDF/X-[1-3]")


class Claims(NamedTuple):
    archive_part: int  # of PDF/A, or 0
    print_standard: str  # a PDF/X that forbids transparency, or empty
    profile_channels: int  # of the output intent, or 0

    def lost_by(self, *, flatten: bool) -> list[str]:
        """Each standard with the reason."""
        lost, archive = [], f"PDF/A-{self.archive_part}"
        if self.archive_part and flatten and self.profile_channels != 3:
            lost.append(f"{archive}, since it has no RGB output intent for the pages' pictures")
        elif self.archive_part == 1 and not flatten:
            lost.append(
                f"{archive}, which forbids the mark's transparency; --flatten or PDF/A-2 would stay valid"
            )
        elif self.archive_part and not self.profile_channels:
            lost.append(f"{archive}, since it has no output intent for the mark's grey")
        if self.print_standard:
            lost.append(f"{self.print_standard}, which forbids {'RGB' if flatten else 'transparency'}")
        return lost


def packet_of(holder: Any) -> bytes:
    stream = holder.get("/Metadata")
    return stream.read_bytes() if isinstance(stream, Stream) else b""


def claims_of(pdf: Pdf) -> Claims:
    packet = packet_of(pdf.Root)
    part = re.search(rb"\d", xmp.value_of(packet, _ARCHIVE, b"part"))
    stated = (
        str(dictionary(pdf.trailer, "/Info").get(_PRINT_KEYS[0], "")),
        xmp.value_of(packet, _PRINT, b"GTS_PDFXVersion").decode(errors="replace"),
    )
    standard = _OPAQUE_PRINT.search(" ".join(stated))
    profiles = (
        each.get("/DestOutputProfile") for each in reachable(entries(pdf.Root, "/OutputIntents"), "/Kids")
    )
    channels = next((each.get("/N") for each in profiles if isinstance(each, Stream)), 0)
    return Claims(
        int(part[0]) if part else 0,
        standard[0] if standard else "",
        channels if isinstance(channels, int) else 0,
    )


def withdraw(pdf: Pdf, standard: str) -> None:
    """A file that no longer meets a standard must not say that it does."""
    is_archive = standard.startswith("PDF/A")
    for key in () if is_archive else _PRINT_KEYS:
        remove(dictionary(pdf.trailer, "/Info"), key)
    if packet := packet_of(pdf.Root):
        pdf.Root.Metadata.write(xmp.without_namespace(packet, _ARCHIVE if is_archive else _PRINT))
