"""Takes out of a PDF what must not reach a marked copy: unmarked pictures of it, and false claims."""

from __future__ import annotations

from pikepdf import Pdf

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
        claims = claims_of(pdf)
        broken = claims.lost_by(flatten=flatten)
        for standard in broken:
            withdraw(pdf, standard)
        if strip_metadata:
            remove(pdf.trailer, "/Info")
            if claims_of(pdf).archive_part:
                broken.append(f"PDF/A-{claims.archive_part}, which needs the metadata")
        lost += [f"conformance to {each}" for each in broken]
        lost += [_EDITORS_COPY] * remove(pdf.trailer, "/AdditionalStreams")  # LibreOffice's
        for holder in (pdf.Root, *(page.obj for page in pdf.pages)):
            lost += [_THUMBNAILS] * remove(holder, "/Thumb")
            for editor in _EDITORS:
                lost += [_EDITORS_COPY] * remove(dictionary(holder, "/PieceInfo"), editor)
            if strip_metadata:
                remove(holder, "/Metadata")
            elif packet := packet_of(holder):
                kept = xmp.without_pictures(packet)
                lost += [PICTURES] * (kept != packet) + [C2PA] * xmp.links_to_signature(kept)
                if (
                    kept := xmp.without_stale_claims(kept, gain_map_bytes=None, has_extension=True)
                ) != packet:
                    holder.Metadata.write(kept)
        if flatten and pdf.is_encrypted:
            lost.append("its encryption, and so its limits on printing and copying")
        attached = ["its attachments are kept as they are, and carry no mark"] * has_attachments(pdf)
    return [*not_kept(*lost), *attached]
