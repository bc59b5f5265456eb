"""The kinds of file that can be marked, each behind one protocol. Nothing above asks which it has."""

from .._codecs import CREDENTIALS_NOT_KEPT, FirstFrame, WholeFile, turn_upright
from .footage import Footage, TimedFrame
from .opening import (
    IMAGES_ONLY,
    Wanted,
    in_hand,
    is_recognised,
    load_first_frame,
    load_rgb,
    load_whole,
    open_medium,
)
from .options import MarkOptions, ReadOptions, check_arguments
from .pages import Page, Pages, spread
from .protocol import EmbedReport, Marker, Medium, progress_hook
from .video import frames_of

__all__ = [
    "CREDENTIALS_NOT_KEPT",
    "IMAGES_ONLY",
    "EmbedReport",
    "FirstFrame",
    "Footage",
    "MarkOptions",
    "Marker",
    "Medium",
    "Page",
    "Pages",
    "ReadOptions",
    "TimedFrame",
    "Wanted",
    "WholeFile",
    "check_arguments",
    "frames_of",
    "in_hand",
    "is_recognised",
    "load_first_frame",
    "load_rgb",
    "load_whole",
    "open_medium",
    "progress_hook",
    "spread",
    "turn_upright",
]
