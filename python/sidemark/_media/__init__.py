"""The kinds of file that can be marked, each behind one protocol. Nothing above asks which it has."""

from .._codecs import CREDENTIALS_NOT_KEPT, FirstFrame, WholeFile, turn_upright
from .opening import in_hand, load_first_frame, load_rgb, load_whole, open_medium, suffixes_in_folders
from .options import MarkOptions, ReadOptions, check_arguments
from .protocol import EmbedReport, Marker, Medium, progress_hook

__all__ = [
    "CREDENTIALS_NOT_KEPT",
    "EmbedReport",
    "FirstFrame",
    "MarkOptions",
    "Marker",
    "Medium",
    "ReadOptions",
    "WholeFile",
    "check_arguments",
    "in_hand",
    "load_first_frame",
    "load_rgb",
    "load_whole",
    "open_medium",
    "progress_hook",
    "suffixes_in_folders",
    "turn_upright",
]
