"""What a picture must be to become one of the ledger's originals."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

from .._codecs import FirstFrame
from .._errors import AlreadyMarkedError, InputError
from .._keys import Key
from .._reading import Reader
from .._tracing import Original, Reference, opencv_threads
from .store import Packed


def admit(path: Path, frame: FirstFrame, key: Key, threads: int, verb: Literal["issue", "sign"]) -> Packed:
    if frame.frame_count > 1:
        raise InputError(f"{path} has {frame.frame_count} frames or pages; {verb} each as a file of its own")
    # Its copies would carry two marks, and the older one would point at somebody or something else.
    if Reader(key, threads=threads).first(frame.raster, "deep"):
        raise AlreadyMarkedError(f"{path} already carries a mark under this key; {verb} the original instead")
    with opencv_threads(threads):
        reference = Reference.of(frame.raster)
        Original(reference, key)  # refuses a picture that cannot hold a mark
        return Packed.of(reference, frame.orientation)
