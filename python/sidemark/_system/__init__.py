"""What differs between Windows and POSIX. docs/reference/platforms.md says what users notice of it."""

from .causes import explain, is_broken_pipe
from .command_lines import expand_home, expand_wildcards, join_words, split_words
from .files import (
    can_write,
    create,
    flush_to_drive,
    is_hidden,
    is_private,
    is_seekable,
    make_private,
    move,
    patiently,
    spare_name,
    temporary_file,
)
from .names import IS_WINDOWS, fault_of_name, is_device

__all__ = [
    "IS_WINDOWS",
    "can_write",
    "create",
    "expand_home",
    "expand_wildcards",
    "explain",
    "fault_of_name",
    "flush_to_drive",
    "is_broken_pipe",
    "is_device",
    "is_hidden",
    "is_private",
    "is_seekable",
    "join_words",
    "make_private",
    "move",
    "patiently",
    "spare_name",
    "split_words",
    "temporary_file",
]
