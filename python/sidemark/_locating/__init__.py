"""The first step of reading: proposes where the grid lies in an image."""

from .finders import SEARCHES, Proposal, Search, locate, panned, unmoved
from .paths import Run, Step, best_path
from .placement import Placement, Shift
from .pyramid import Pyramid
from .roundings import UNROUNDED, Roundings, roundings_for
from .strength import pilot_scores
from .support import grown, shown
from .tracking import follow_pattern

__all__ = [
    "SEARCHES",
    "UNROUNDED",
    "Placement",
    "Proposal",
    "Pyramid",
    "Roundings",
    "Run",
    "Search",
    "Shift",
    "Step",
    "best_path",
    "follow_pattern",
    "grown",
    "locate",
    "panned",
    "pilot_scores",
    "roundings_for",
    "shown",
    "unmoved",
]
