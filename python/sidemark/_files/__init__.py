"""Files in, files out. docs/files.md says what is kept and what is refused."""

from .arguments import as_quality, check_arguments
from .copies import EmbedReport, FileMarker
from .embedding import embed_file, marked_copy
from .extracting import extract_all_from_file, extract_file
from .video_inputs import is_video
from .videos import progress_hook

__all__ = [
    "EmbedReport",
    "FileMarker",
    "as_quality",
    "check_arguments",
    "embed_file",
    "extract_all_from_file",
    "extract_file",
    "is_video",
    "marked_copy",
    "progress_hook",
]
