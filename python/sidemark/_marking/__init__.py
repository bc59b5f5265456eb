"""Marking pixels: plan, render, verify. docs/method.md explains it."""

from .loop import MarkedPixels, mark, mark_planned
from .plan import Plan
from .recipe import EVERYTHING, FINE_LAYER_ONLY, Recipe, check_settings, first_version
from .sequence import SequenceMarker

__all__ = [
    "EVERYTHING",
    "FINE_LAYER_ONLY",
    "MarkedPixels",
    "Plan",
    "Recipe",
    "SequenceMarker",
    "check_settings",
    "first_version",
    "mark",
    "mark_planned",
]
