"""PDF: pikepdf reads and writes its objects, and PDFium draws its pages. Importing this needs both."""

from .attachments import sorts_after_credentials
from .cleaning import cleaned
from .digests import digest_of_document, metadata_of
from .flattening import FlattenedFile
from .opening import covered_pages, damage_in, damaged, open_for_marking, open_pdf, pdf_errors, units_of
from .overlay import OverlaidFile, Overlay
from .pictures import Jpeg, jpeg_of
from .renderer import PageLayout, PlacedImage, Renderer
from .standards import claims_of

__all__ = [
    "FlattenedFile",
    "Jpeg",
    "OverlaidFile",
    "Overlay",
    "PageLayout",
    "PlacedImage",
    "Renderer",
    "claims_of",
    "cleaned",
    "covered_pages",
    "damage_in",
    "damaged",
    "digest_of_document",
    "jpeg_of",
    "metadata_of",
    "open_for_marking",
    "open_pdf",
    "pdf_errors",
    "sorts_after_credentials",
    "units_of",
]
