"""From an opened file to its frames, each fitted to the output format."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from .._streams import naming
from . import conversion
from .formats import Format
from .metadata import Metadata, not_kept
from .model import FittedFrame
from .opening import ImageFile, codec_errors


def naming_frame(file: ImageFile, index: int) -> contextlib.AbstractContextManager[None]:
    count = file.source.frame_count
    return naming(f"frame {index + 1} of {count}") if count > 1 else contextlib.nullcontext()


def fitted_frames(
    file: ImageFile, target: Format, *, quality: int | None, strip_metadata: bool, threads: int
) -> Iterator[FittedFrame]:
    orientation = 1
    for index, frame in enumerate(file.frames()):
        # An animation's metadata goes with its first frame, so that it is parsed and stored only once.
        has_metadata = index == 0 or not file.source.is_animation
        with naming_frame(file, index), codec_errors("decode", file.format):
            metadata = file.source.metadata(index) if has_metadata else Metadata()
            orientation = metadata.orientation if has_metadata else orientation
            if conversion.turns_pixels(target):
                frame = conversion.turned(frame, orientation)
            frame, warnings = conversion.fit_frame(frame, target)
            metadata = conversion.fit_metadata(metadata, frame, file.format, target, strip=strip_metadata)
        yield FittedFrame(
            file.source, index, frame, metadata, quality, threads, (*warnings, *not_kept(*metadata.lost))
        )
