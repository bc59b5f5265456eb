"""Documents and slides in PDF."""

from .medium import PdfMedium

__all__ = ["PdfMedium"]
