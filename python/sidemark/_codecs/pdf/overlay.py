"""Lays a nearly transparent picture over each page. Pages share it, and copies share all the rest."""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import pikepdf
from pikepdf import Dictionary, Name, Pdf, Stream

from .contents import Appender, form_of
from .objects import numerals
from .opening import pdf_errors, refuse_damage
from .pictures import Jpeg, upright_matrix
from .renderer import PageLayout
from .standards import claims_of


class Overlay(NamedTuple):
    """What lies over one page. Opacities are in 255ths."""

    layout: PageLayout
    picture: int  # which of the file's
    size: tuple[float, float]  # of that picture, in the page's units
    opacity: int
    shade: int  # the opacity of a black fill under the picture


class OverlaidFile:
    """It changes `pdf`."""

    def __init__(self, pdf: Pdf, overlays: Sequence[Overlay]) -> None:
        self._pdf = pdf
        with pdf_errors():
            self._is_smooth = not claims_of(pdf).archive_part  # PDF/A forbids asking for that
            self._pictures = [pdf.make_stream(b"") for _ in {each.picture for each in overlays}]
            forms, appender = {each: self._form(each) for each in dict.fromkeys(overlays)}, Appender(pdf)
            for page, overlay in zip(pdf.pages, overlays, strict=True):
                appender.draw(page.obj, forms[overlay])

    def _form(self, overlay: Overlay) -> Stream:
        left, bottom, right, top = overlay.layout.box
        shade = b"/Shade gs 0 g %s re f " % numerals(left, bottom, right - left, top - bottom)
        grain = b"/Grain gs %s cm /Picture Do" % upright_matrix(overlay.layout, *overlay.size)
        # A quarter more gives the same whole number whether a viewer rounds or truncates.
        shading, graining = (
            Dictionary(ca=round((each + 0.25) / 255, 5)) for each in (overlay.shade, overlay.opacity)
        )
        return form_of(
            self._pdf,
            shade * (overlay.shade > 0) + grain,
            overlay.layout.box,
            ExtGState=Dictionary(Shade=shading, Grain=graining),
            XObject=Dictionary(Picture=self._pictures[overlay.picture]),
        )

    def write(self, pictures: Sequence[Jpeg], output: BinaryIO) -> None:
        with pdf_errors():
            for stream, picture in zip(self._pictures, pictures, strict=True):
                stream.write(picture.data, filter=Name.DCTDecode)
                facts = pikepdf.Object.parse(b"<<%s>>" % picture.dictionary(smooth=self._is_smooth))
                for key, value in facts.items():
                    stream[key] = value
            save(self._pdf, output, min_version="1.4", keeps_encryption=True)


def save(
    pdf: Pdf,
    output: BinaryIO,
    *,
    min_version: str = "",
    keeps_encryption: bool = False,
    object_streams: pikepdf.ObjectStreamMode = pikepdf.ObjectStreamMode.preserve,
) -> None:
    """Writes only what the pages and the catalogue still use, and so no earlier revision."""
    is_encrypted = keeps_encryption and pdf.is_encrypted
    pdf.save(
        output,
        min_version=min_version,
        fix_metadata_version=False,
        object_stream_mode=object_streams,
        encryption=is_encrypted,
        deterministic_id=not is_encrypted,
    )
    output.flush()
    refuse_damage(pdf)
