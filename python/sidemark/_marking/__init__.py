"""Marking pixels: plan, render, verify. docs/method.md explains it."""

from .course import Course, video_grid
from .loop import MarkedPixels, mark, mark_planned
from .plan import Plan
from .recipe import EVERYTHING, FINE_LAYER_ONLY, Recipe, check_settings, first_version
from .sequence import SequenceMarker, for_video, staying_put

__all__ = [
    "EVERYTHING",
    "FINE_LAYER_ONLY",
    "Course",
    "MarkedPixels",
    "Plan",
    "Recipe",
    "SequenceMarker",
    "check_settings",
    "first_version",
    "for_video",
    "mark",
    "mark_planned",
    "staying_put",
    "video_grid",
]
