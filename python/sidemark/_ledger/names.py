"""The folders that stand for recipients, whose names other people choose."""

from __future__ import annotations

import hashlib
import itertools
import os
import unicodedata
from collections.abc import Iterator

from .._system import is_device

_LONGEST_FOLDER = 80  # bytes


def folder_names(name: str) -> Iterator[str]:
    """Folders to try for a recipient, the plainest first. They hold only letters, digits and hyphens."""
    kept = (
        each if unicodedata.category(each)[0] in "LMN" else " "
        for each in unicodedata.normalize("NFKC", name)
    )
    stem = "-".join("".join(kept).split()).encode()[:_LONGEST_FOLDER].decode(errors="ignore").rstrip("-")
    if not any(map(str.isalnum, stem)):
        stem = "recipient"
    if not is_device(stem):
        yield stem
    # Not a count, which would take ever longer to find among many names that differ only in punctuation.
    digits = hashlib.sha256(name.encode()).hexdigest()[:6]
    yield f"{stem}-{digits}"
    yield from (f"{stem}-{digits}-{number}" for number in itertools.count(2))


def spelled_for_disk(folder: str) -> str:
    """Where the locale cannot spell it, it gets the bytes that it has in a UTF-8 locale."""
    try:
        os.fsencode(folder)
    except UnicodeEncodeError:
        return os.fsdecode(folder.encode())
    return folder


def folded(name: str) -> str:
    """The same for all names that some file system takes to be the same."""
    return unicodedata.normalize("NFKC", name.upper().casefold())
