"""What a file holds besides pixels, and how much of it reaches the output."""

from . import exif, photoshop, xmp
from .adobe_rgb import adobe_rgb_profile
from .cleaning import without_pictures, without_stale_claims
from .exif import EXIF_PREFIX, bare_exif
from .record import (
    ASPECT_RATIO,
    C2PA,
    CREDENTIALS_NOT_KEPT,
    CUT_SHORT,
    EXTENDED_XMP,
    FIELD_LABELS,
    GAIN_MAP,
    PICTURES,
    TRAILER,
    Block,
    Contents,
    Kind,
    Metadata,
    not_kept,
    notable_cicp,
)
from .resolution import dpi_of, dpi_of_tags, pixels_per_metre
from .signatures import holds_picture

__all__ = [
    "ASPECT_RATIO",
    "C2PA",
    "CREDENTIALS_NOT_KEPT",
    "CUT_SHORT",
    "EXIF_PREFIX",
    "EXTENDED_XMP",
    "FIELD_LABELS",
    "GAIN_MAP",
    "PICTURES",
    "TRAILER",
    "Block",
    "Contents",
    "Kind",
    "Metadata",
    "adobe_rgb_profile",
    "bare_exif",
    "dpi_of",
    "dpi_of_tags",
    "exif",
    "holds_picture",
    "not_kept",
    "notable_cicp",
    "photoshop",
    "pixels_per_metre",
    "without_pictures",
    "without_stale_claims",
    "xmp",
]
