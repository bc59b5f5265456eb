"""Video files in, video files out. docs/video.md is the manual. Importing this needs PyAV."""

from .embedding import VideoSettings, mark_video
from .extracting import every_mark, first_mark

__all__ = ["VideoSettings", "every_mark", "first_mark", "mark_video"]
