"""PNG and APNG files."""

from .codec import encoders, join, open_source

__all__ = ["encoders", "join", "open_source"]
