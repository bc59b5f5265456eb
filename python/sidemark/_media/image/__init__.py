"""Still pictures, animations and files of several pages."""

from .medium import ImageMedium

__all__ = ["ImageMedium"]
