"""Video. docs/video.md is the manual."""

from .medium import VideoMedium

__all__ = ["VideoMedium"]
