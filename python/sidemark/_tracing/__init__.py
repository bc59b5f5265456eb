"""Reading a mark with the original at hand: register, compare, subtract, score. docs/tracing.md explains it.

It needs OpenCV, which is loaded on first use.
"""

from .alterations import altered_places
from .comparing import Comparison, Likeness, Region, likeness, sightings, sightings_of_mark
from .features import Features
from .footprints import Footprint, beyond, footprint_of
from .informed import MOST_SIGHTINGS, InformedReader, read_residual
from .opencv import opencv_threads, require_opencv
from .pictures import Reference, Rgb, Suspect, pixel_digest
from .remainder import Remainder, every_place, is_same_place
from .residual import Original, Residual
from .scoring import FALSE_ALARM, Inquiry, Messages, Scores, chance_of_reading
from .shortlist import Shortlist, signatures

__all__ = [
    "FALSE_ALARM",
    "MOST_SIGHTINGS",
    "Comparison",
    "Features",
    "Footprint",
    "InformedReader",
    "Inquiry",
    "Likeness",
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
    "altered_places",
    "beyond",
    "chance_of_reading",
    "every_place",
    "footprint_of",
    "is_same_place",
    "likeness",
    "opencv_threads",
    "pixel_digest",
    "read_residual",
    "require_opencv",
    "sightings",
    "sightings_of_mark",
    "signatures",
]
