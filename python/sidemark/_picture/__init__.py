"""Pixels, the planes that they reduce to, and the geometry between those and the grid."""

from .memory import new_pixels
from .miniature import CentralSquare, clipped_overshoot, miniature_of, miniature_to_image
from .motion import Glimpse
from .perspective import Bend, Perspective
from .planes import Planes, aligned, samples_of
from .raster import DEFAULT_MAX_PIXELS, Raster, check_size, check_threads, squared_error_for
from .warp import Affine, Coordinates, Warp

__all__ = [
    "DEFAULT_MAX_PIXELS",
    "Affine",
    "Bend",
    "CentralSquare",
    "Coordinates",
    "Glimpse",
    "Perspective",
    "Planes",
    "Raster",
    "Warp",
    "aligned",
    "check_size",
    "check_threads",
    "clipped_overshoot",
    "miniature_of",
    "miniature_to_image",
    "new_pixels",
    "samples_of",
    "squared_error_for",
]
