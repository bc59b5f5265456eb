"""Video. docs/reference/video.md is the manual."""

from .medium import VideoMedium, frames_of

__all__ = ["VideoMedium", "frames_of"]
