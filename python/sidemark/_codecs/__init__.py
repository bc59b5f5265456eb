"""Bytes to pixels and metadata, and back. docs/reference/files.md says what is kept and what is refused."""

from .containers import (
    CONTAINERS,
    VIDEO_SUFFIXES,
    Container,
    container_of_contents,
    container_of_name,
    credential_boxes,
    extensions_in,
    is_truncated,
)
from .conversion import asked_format, check_frame_count, output_format
from .first_frame import FirstFrame, first_frame_of, in_range
from .fitting import fitted_frames, naming_frame
from .formats import IMAGE_SUFFIXES, SIGNATURE_BYTES, Format, format_of_contents
from .inputs import Input
from .limits import max_frames
from .metadata import CREDENTIALS_NOT_KEPT, holds_picture, not_kept
from .model import Encoder, FittedFrame
from .opening import ImageFile, codec_errors, open_image
from .round_trip import RoundTrip
from .samples import turn_upright
from .whole import WholeFile, fitted_for_manifest, whole_file_of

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
    "Input",
    "RoundTrip",
    "WholeFile",
    "asked_format",
    "check_frame_count",
    "codec_errors",
    "container_of_contents",
    "container_of_name",
    "credential_boxes",
    "extensions_in",
    "first_frame_of",
    "fitted_for_manifest",
    "fitted_frames",
    "format_of_contents",
    "holds_picture",
    "in_range",
    "is_truncated",
    "max_frames",
    "naming_frame",
    "not_kept",
    "open_image",
    "output_format",
    "pdf",
    "turn_upright",
    "video",
    "whole_file_of",
]
