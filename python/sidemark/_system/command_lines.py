"""What a POSIX shell does to a command line, and Windows leaves to each program."""

from __future__ import annotations

import glob
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from .files import is_hidden
from .names import IS_WINDOWS


def expand_home(name: str) -> str:
    return os.path.expanduser(name) if IS_WINDOWS and re.match(r"~([/\\]|$)", name) else name  # noqa: PTH111


def expand_wildcards(name: str) -> list[str]:
    """Only `*` and `?`, which no name on Windows can hold. Brackets are common in names, and stay."""
    drive, rest = os.path.splitdrive(name)
    if not (IS_WINDOWS and re.search(r"[*?]", rest)):
        return [name]
    matches = glob.glob(glob.escape(drive) + rest.replace("[", "[[]"))  # noqa: PTH207
    return sorted(each for each in matches if not is_hidden(Path(each)))


def split_words(text: str) -> list[str]:
    """A program and its arguments. On Windows only double quotes group, and a backslash is itself."""
    if not IS_WINDOWS:
        return shlex.split(text)
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape, lexer.quotes = True, "", "", '"'
    words = list(lexer)
    # Windows itself adds only .exe to a name, and many tools are a .cmd.
    words[:1] = [shutil.which(word) or word for word in words[:1]]
    if words and words[0].lower().endswith((".cmd", ".bat")) and re.search(r"[&|<>^%]", " ".join(words[1:])):
        raise ValueError("cmd.exe would act on the & | < > ^ or % in a script's arguments")
    return words


def join_words(words: Sequence[str]) -> str:
    """For a user to paste into a shell."""
    return subprocess.list2cmdline(words) if IS_WINDOWS else shlex.join(words)
