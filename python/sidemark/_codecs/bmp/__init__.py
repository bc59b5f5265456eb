"""BMP files."""

from .codec import encoders, open_source

__all__ = ["encoders", "open_source"]
