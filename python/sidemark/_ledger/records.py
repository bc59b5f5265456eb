"""What goes into a ledger, and comes out of it."""

from __future__ import annotations

import datetime
import os
from pathlib import Path
from typing import NamedTuple

from .._atomic import Contents
from .._streams import NO_PATH


class Packed(NamedTuple):
    """An original as the ledger stores it. It is made in a worker, and is cheap to send from there."""

    width: int
    height: int
    orientation: int
    signatures: bytes
    reduction: int
    pixel_digest: bytes
    points: bytes
    descriptors: bytes
    png: bytes  # or a JPEG, with no points, for a picture that was only signed
    passages: Contents = b""  # of a film or a document


class Reserved(NamedTuple):
    """A copy that the ledger knows of, whether or not it has been written."""

    mark: int
    recipient: str
    payload: bytes
    output: Path
    sha256: str | None  # of the output, once it was written


class Mark(NamedTuple):
    original: int
    recipient: str
    payload: bytes
    message: bytes
    issued: str
    outputs: tuple[Path, ...]


class Signing(NamedTuple):
    """A signed file. The digests are those of that file, so its pixels include the mark."""

    original: int
    payload: bytes
    output: Path
    sha256: str
    pixel_digest: bytes
    rendering: bytes
    manifests: bytes  # the C2PA manifest store
    is_issued: bool = False  # it is a recipient's copy, and its payload is theirs


class Inherited(NamedTuple):
    """An issued mark that was already in another picture when that became an original."""

    payload: bytes
    orientation: int  # in which the mark's own original was seen; for one page of it, minus that page
    detail: float  # the other picture's pixels for each of that original's reference
    corners: (
        bytes  # of the part of the reference that it shows, or of a film's seconds, as little-endian floats
    )


def stored_path(path: Path) -> bytes:
    """Bytes and streams have none. Links stay as the user knows them."""
    return os.fsencode(path if path is NO_PATH else os.path.abspath(path))  # noqa: PTH100


def loaded_path(stored: bytes) -> Path:
    try:
        return Path(os.fsdecode(stored))
    except UnicodeDecodeError:  # a name from Linux that Windows cannot spell
        return Path(stored.decode(errors="replace"))


def utc_now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
