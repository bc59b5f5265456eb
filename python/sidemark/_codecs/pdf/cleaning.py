"""Takes out of a PDF what must not reach a marked copy: unmarked pictures of it, and false claims."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pikepdf import Dictionary, Name, Pdf, Stream

from ..metadata import C2PA, PICTURES, not_kept, xmp
from .attachments import has_attachments, remove_credentials
from .objects import dictionary, remove
from .opening import pdf_errors
from .standards import claims_of, packet_of, withdraw

_THUMBNAILS = "the pages' thumbnails, which would carry no mark"
_EDITORS_COPY = "an editor's own copy of the document, which would carry no mark"
_EDITORS = ("/Illustrator", "/AdobePhotoshop")  # which keep the whole artwork as private data


def cleaned(pdf: Pdf, *, flatten: bool, strip_metadata: bool) -> list[str]:
    """Changes `pdf`, and returns the warnings."""
    with pdf_errors():
        lost = [C2PA] * remove_credentials(pdf)
        broken = claims_of(pdf).lost_by(flatten=flatten, strip_metadata=strip_metadata)
        for standard in broken:
            withdraw(pdf, standard)
        lost += [f"conformance to {each}" for each in broken]
        if strip_metadata:
            remove(pdf.trailer, "/Info")
        lost += [_EDITORS_COPY] * remove(pdf.trailer, "/AdditionalStreams")  # LibreOffice's
        _empty_deleted_pages(pdf)
        for holder in _holders(pdf):
            lost += _cleaned_holder(holder, strip_metadata)
        if flatten:
            lost += ["its encryption, and so its limits on printing and copying"] * pdf.is_encrypted
            lost += ["its layers: each page is drawn as it first shows"] * (Name.OCProperties in pdf.Root)
        attached = ["its attachments are kept as they are, and carry no mark"] * has_attachments(pdf)
    return [*not_kept(*lost), *attached]


def _empty_deleted_pages(pdf: Pdf) -> None:
    """A bookmark or a link may still hold on to a page that no viewer shows."""
    shown = {page.obj.objgen for page in pdf.pages}
    for each in pdf.objects:
        if (
            isinstance(each, Dictionary)
            and Name.Contents in each
            and _is_page(each)
            and each.objgen not in shown
        ):
            for key in set(each.keys()) - {"/Type"}:
                del each[key]


def _is_page(holder: Any) -> bool:
    return bool(holder.get("/Type") == Name.Page)


def _holders(pdf: Pdf) -> Iterator[Any]:
    """The catalogue, the pages, and the figures that are placed on them."""
    waiting, seen = [pdf.Root, *(page.obj for page in pdf.pages)], set()
    while waiting:
        if (holder := waiting.pop()).objgen not in seen:
            seen.add(holder.objgen)
            yield holder
            objects = dictionary(resources := dictionary(holder, "/Resources"), "/XObject")
            shared = {each.objgen for each in (resources, objects) if each.is_indirect}
            if not shared & seen:
                waiting += [each for each in objects.values() if isinstance(each, Stream)]
            seen |= shared


def _cleaned_holder(holder: Any, strip_metadata: bool) -> list[str]:
    """Returns what was lost."""
    lost = [_THUMBNAILS] * remove(holder, "/Thumb")
    lost += [_EDITORS_COPY for each in _EDITORS if remove(dictionary(holder, "/PieceInfo"), each)]
    if _is_page(holder) and dictionary(holder, "/Group").get("/K") in (True,):
        holder.Group = Dictionary({key: value for key, value in holder.Group.items() if key != "/K"})
        lost.append("a page's knockout, under which the mark would erase the page")
    if strip_metadata:
        remove(holder, "/Metadata")
    elif packet := packet_of(holder):
        kept = xmp.without_pictures(packet)
        lost += [PICTURES] * (kept != packet) + [C2PA] * xmp.links_to_signature(kept)
        if (kept := xmp.without_stale_claims(kept, gain_map_bytes=None, has_extension=True)) != packet:
            holder.Metadata.write(kept)
    return lost
