"""The kinds of file that can be marked, each behind one protocol. Nothing above asks which it has."""

from .._codecs import CREDENTIALS_NOT_KEPT, FirstFrame, WholeFile, turn_upright
from .footage import Footage, TimedFrame
from .opening import in_hand, load_first_frame, load_rgb, load_whole, open_medium, suffixes_in_folders
from .options import MarkOptions, ReadOptions, check_arguments
from .protocol import EmbedReport, Marker, Medium, progress_hook
from .video import frames_of

__all__ = [
    "CREDENTIALS_NOT_KEPT",
    "EmbedReport",
    "FirstFrame",
    "Footage",
    "MarkOptions",
    "Marker",
    "Medium",
    "ReadOptions",
    "TimedFrame",
    "WholeFile",
    "check_arguments",
    "frames_of",
    "in_hand",
    "load_first_frame",
    "load_rgb",
    "load_whole",
    "open_medium",
    "progress_hook",
    "suffixes_in_folders",
    "turn_upright",
]
