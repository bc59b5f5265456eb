"""JPEG files."""

from .codec import encoders, open_source
from .segments import frame_header, header, subsampling_of
from .trailer import with_longer_main_image

__all__ = ["encoders", "frame_header", "header", "open_source", "subsampling_of", "with_longer_main_image"]
