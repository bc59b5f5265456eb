"""Bytes to pixels and metadata, and back. docs/files.md says what is kept and what is refused."""

from .containers import (
    CONTAINERS,
    VIDEO_SUFFIXES,
    Container,
    container_of_contents,
    container_of_name,
    extensions_in,
    is_truncated,
)
from .conversion import asked_format, check_frame_count, output_format
from .first_frame import FirstFrame, in_range, load_first_frame, load_rgb
from .fitting import fitted_frames, naming_frame
from .formats import IMAGE_SUFFIXES, SIGNATURE_BYTES, Format
from .limits import check_stream_length, max_frames
from .metadata import CREDENTIALS_NOT_KEPT, holds_picture, not_kept
from .model import Encoder, FittedFrame
from .opening import ImageFile, codec_errors, open_file
from .round_trip import RoundTrip
from .samples import turn_upright
from .whole import WholeFile, fitted_for_manifest, load_whole

__all__ = [
    "CONTAINERS",
    "CREDENTIALS_NOT_KEPT",
    "IMAGE_SUFFIXES",
    "SIGNATURE_BYTES",
    "VIDEO_SUFFIXES",
    "Container",
    "Encoder",
    "FirstFrame",
    "FittedFrame",
    "Format",
    "ImageFile",
    "RoundTrip",
    "WholeFile",
    "asked_format",
    "check_frame_count",
    "check_stream_length",
    "codec_errors",
    "container_of_contents",
    "container_of_name",
    "extensions_in",
    "fitted_for_manifest",
    "fitted_frames",
    "holds_picture",
    "in_range",
    "is_truncated",
    "load_first_frame",
    "load_rgb",
    "load_whole",
    "max_frames",
    "naming_frame",
    "not_kept",
    "open_file",
    "output_format",
    "turn_upright",
    "video",
]
