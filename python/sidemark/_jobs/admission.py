"""What a picture, a film or a document must be to become one of a ledger's originals."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

from .._errors import AlreadyMarkedError, FileError, InputError
from .._ledger import Packed
from .._media import MarkOptions, Medium, ReadOptions
from .._reading import Reader
from .._tracing import Original, Reference, opencv_threads
from .documents import packed_document
from .films import packed_film
from .originals import packed, packed_small


def admit(path: Path, medium: Medium, options: MarkOptions, verb: Literal["issue", "sign"]) -> Packed:
    key, threads = options.key, options.threads
    # Its copies would carry two marks, and the older one would point at somebody or something else.
    marked = AlreadyMarkedError(f"{path} already carries a mark under this key; {verb} the original instead")
    with opencv_threads(threads):
        if footage := medium.footage(threads + options.idle_threads):
            if medium.marks(ReadOptions(key=key, threads=threads)):
                raise marked
            return packed_film(footage)
        if pages := medium.pages():
            if next(pages.own_marks([key]), None):
                raise marked
            if pages.damage:
                raise FileError(f"{path}: {pages.damage}")
            return packed_document(pages)
        frame = medium.picture()
        if frame.frame_count > 1:
            raise InputError(
                f"{path} has {frame.frame_count} frames or pages; {verb} each as a file of its own"
            )
        if Reader(key, threads=threads).first(frame.raster, "deep"):
            raise marked
        reference = Reference.of(frame.raster)
        Original(reference, key)  # refuses a picture that cannot hold a mark
        return (packed if verb == "issue" else packed_small)(reference, frame.orientation)
