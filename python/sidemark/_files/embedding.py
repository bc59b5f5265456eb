"""Mark a file: make one verified copy, and only then write it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._atomic import Contents
from .._format import as_payload
from .._keys import Key
from .._picture import DEFAULT_MAX_PIXELS
from .._streams import (
    FileInput,
    FileOutput,
    Readable,
    as_input,
    as_output,
    check_output,
    path_of,
    write_output,
)
from .arguments import check_arguments
from .copies import EmbedReport, FileMarker
from .video_inputs import VideoFile, recognised
from .videos import marked_video


def embed_file(
    source: FileInput,
    destination: FileOutput,
    payload: bytes | str,
    key: Key,
    *,
    format: str | None = None,
    strength: float = 1.0,
    psnr: float | None = None,
    quality: int | None = None,
    strip_metadata: bool = False,
    force: bool = False,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> EmbedReport:
    """Write a marked copy of an image file, or of a video with the `video` extra.

    `source` is a path, bytes or a binary stream, and `destination` a path or a binary stream. Streams are
    used from where they stand, and left open. The output's format is `format` (such as "jpeg"), or else the
    one that the destination's suffix names, or else the source's.

    The copy keeps the source's size, mode, depth, alpha, orientation, colour profile and metadata, and
    the report's warnings name whatever it cannot. `quality` (1 to 100) replaces the source's own in lossy
    formats. The mark has been read back from the encoded bytes before any is written. A file appears
    complete or not at all, and replaces an existing one only with `force`.
    """
    source, destination, payload = as_input(source), as_output(destination), as_payload(payload)
    check_output(source, destination, force=force)
    with marked_copy(
        source,
        payload,
        key,
        output=path_of(destination),
        format=format,
        strength=strength,
        psnr=psnr,
        quality=quality,
        strip_metadata=strip_metadata,
        threads=threads,
        max_pixels=max_pixels,
    ) as (data, report):
        write_output(destination, data, force=force)
    return report


@contextlib.contextmanager
def marked_copy(
    source: Path | bytes | Readable, payload: bytes, key: Key, **options: Any
) -> Iterator[tuple[Contents, EmbedReport]]:
    """An image's copy is in memory, and a video's in a temporary file. The options are `FileMarker`'s."""
    check_arguments(key, options["threads"], options["max_pixels"])
    with recognised(source, options["max_pixels"]) as found:
        if isinstance(found, VideoFile):
            with marked_video(found, payload, key, **options) as copy:
                yield copy
        else:
            yield FileMarker(found, key, **options).copy(payload, is_last=True)
