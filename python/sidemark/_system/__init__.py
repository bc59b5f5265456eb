"""What differs between Windows and POSIX. docs/reference/platforms.md says what users notice of it."""

from .causes import explain, is_broken_pipe
from .command_lines import expand_home, expand_wildcards, join_words, split_words
from .files import create, is_hidden, is_private, kept_mode, make_private, move, spare_name, temporary_file
from .names import IS_WINDOWS, fault_of_name, is_device

__all__ = [
    "IS_WINDOWS",
    "create",
    "expand_home",
    "expand_wildcards",
    "explain",
    "fault_of_name",
    "is_broken_pipe",
    "is_device",
    "is_hidden",
    "is_private",
    "join_words",
    "kept_mode",
    "make_private",
    "move",
    "spare_name",
    "split_words",
    "temporary_file",
]
