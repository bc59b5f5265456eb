"""The first step of reading: proposes where the grid lies in an image."""

from .finders import SEARCHES, Proposal, Search, locate, locate_in_frames, unmoved
from .placement import Placement, Shift
from .roundings import UNROUNDED, Roundings, roundings_for
from .support import grown, shown

__all__ = [
    "SEARCHES",
    "UNROUNDED",
    "Placement",
    "Proposal",
    "Roundings",
    "Search",
    "Shift",
    "grown",
    "locate",
    "locate_in_frames",
    "roundings_for",
    "shown",
    "unmoved",
]
