"""Marking pixels: plan, render, verify. docs/internals/method.md explains it."""

from .cautions import about_result, about_shape
from .course import Course, video_grid
from .loop import MarkedPixels, mark, mark_planned
from .plan import Plan
from .recipe import EVERYTHING, FINE_LAYER_ONLY, Recipe, check_settings, first_version
from .sequence import SequenceMarker, for_video, staying_put
from .tint import Grain, PageTraits, Tint, blank_plan, grid_for_page, margin_on

__all__ = [
    "EVERYTHING",
    "FINE_LAYER_ONLY",
    "Course",
    "Grain",
    "MarkedPixels",
    "PageTraits",
    "Plan",
    "Recipe",
    "SequenceMarker",
    "Tint",
    "about_result",
    "about_shape",
    "blank_plan",
    "check_settings",
    "first_version",
    "for_video",
    "grid_for_page",
    "margin_on",
    "mark",
    "mark_planned",
    "staying_put",
    "video_grid",
]
