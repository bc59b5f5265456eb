"""Reading a mark with the original at hand: register, compare, subtract, score.

docs/reference/tracing.md explains it.

It needs OpenCV, which is loaded on first use.
"""

from .alterations import ClipAlterations, altered_places
from .comparing import (
    Comparison,
    Likeness,
    Region,
    compare,
    likeness,
    placed_by_mark,
    sightings,
    sightings_of_mark,
    small_sightings,
)
from .features import Features
from .films import Clues, Film, thumbnail
from .following import Follower, Match, is_blank
from .footprints import Footprint, beyond, footprint_of
from .informed import MOST_SIGHTINGS, InformedReader, read_residual
from .opencv import opencv_threads, require_opencv
from .pages import AlignedPage, Thumbnails, difference_from, page_thumbnail
from .pictures import Reference, Rgb, Suspect, pixel_digest
from .presence import presences
from .remainder import Remainder, area_of, every_place, is_same_place
from .residual import Original, Residual
from .scoring import FALSE_ALARM, Inquiry, Messages, Scores, chance_of_reading, codeword_of, soft_symbols
from .shortlist import Shortlist, quick_signatures, signatures

__all__ = [
    "FALSE_ALARM",
    "MOST_SIGHTINGS",
    "AlignedPage",
    "ClipAlterations",
    "Clues",
    "Comparison",
    "Features",
    "Film",
    "Follower",
    "Footprint",
    "InformedReader",
    "Inquiry",
    "Likeness",
    "Match",
    "Messages",
    "Original",
    "Reference",
    "Region",
    "Remainder",
    "Residual",
    "Rgb",
    "Scores",
    "Shortlist",
    "Suspect",
    "Thumbnails",
    "altered_places",
    "area_of",
    "beyond",
    "chance_of_reading",
    "codeword_of",
    "compare",
    "difference_from",
    "every_place",
    "footprint_of",
    "is_blank",
    "is_same_place",
    "likeness",
    "opencv_threads",
    "page_thumbnail",
    "pixel_digest",
    "placed_by_mark",
    "presences",
    "quick_signatures",
    "read_residual",
    "require_opencv",
    "sightings",
    "sightings_of_mark",
    "signatures",
    "small_sightings",
    "soft_symbols",
    "thumbnail",
]
