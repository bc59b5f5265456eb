"""Video through FFmpeg. Importing this needs PyAV."""

from .encoders import Encoding
from .losses import lost_tags, lost_traits, tags_of, traits_of
from .luma import change_luma, luma_of
from .source import Survey, Video
from .transcoding import first_frame, transcode

__all__ = [
    "Encoding",
    "Survey",
    "Video",
    "change_luma",
    "first_frame",
    "lost_tags",
    "lost_traits",
    "luma_of",
    "tags_of",
    "traits_of",
    "transcode",
]
