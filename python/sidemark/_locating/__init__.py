"""The first step of reading: proposes where the grid lies in an image."""

from .finders import SEARCHES, Proposal, Search, locate, unmoved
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
    "Search",
    "Shift",
    "follow_pattern",
    "grown",
    "locate",
    "pilot_scores",
    "roundings_for",
    "shown",
    "unmoved",
]
