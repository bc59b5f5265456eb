"""Chooses the frames of an image file that are read."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..._codecs import FirstFrame, ImageFile, in_range, max_frames
from ..._errors import FileError
from ..._picture import Raster
from ..._reading import Detection, Reader, Search
from ..._tracing import InformedReader
from ..options import ReadOptions

# Every read spends from the false-alarm budget of the call, so only so many frames are tried.
_FRAMES_TRIED = 8


def first_mark(file: ImageFile, options: ReadOptions, original: FirstFrame | None) -> list[Detection]:
    reader = Reader(options.key, threads=options.threads)
    informed = original and InformedReader(original.poses, options.key, reader.budgets, options.threads)
    for raster, depth, full in _tries(file, options.search, options.max_pixels):
        if found := reader.first(raster, depth, full):
            return [found]
        if informed and (found := informed.first(full() if full else raster)):
            return [found]
    return []


def every_mark(file: ImageFile, options: ReadOptions) -> list[Detection]:
    reader, marks = Reader(options.key, threads=options.threads), dict[tuple[int, bytes], Detection]()
    try:
        for raster, depth, full in _tries(file, options.search, options.max_pixels):
            for found in reader.every(raster, depth, full):
                marks.setdefault((found.key_index, found.payload), found)
    except FileError:
        if not marks:
            raise
    return list(marks.values())


def _tries(
    file: ImageFile, search: Search, max_pixels: int
) -> Iterator[tuple[Raster, Search, Callable[[], Raster] | None]]:
    """The frames to try, and how to search each. A draft comes with a way to decode it at full size.

    Damaged frames are tried too. The damage is raised at the end, since "no mark" would claim too much.
    """

    def full() -> Raster:
        return next(file.frames(salvage=True)).raster

    tried = blank_frames = blank_pixels = 0
    for frame in file.frames(draft=True, salvage=True):
        if frame.alpha is None or frame.alpha.any():
            raster = in_range(frame.raster)
            yield raster, "aligned" if tried else search, full if raster.reduction > 1 else None
            tried += 1
        else:
            blank_frames, blank_pixels = blank_frames + 1, blank_pixels + frame.alpha.size
        # Blank frames are skipped only as far as a file that could be marked may have them.
        is_spent = blank_pixels > max_pixels or blank_frames > max_frames(max_pixels)
        if tried == _FRAMES_TRIED or (is_spent and tried + blank_frames >= _FRAMES_TRIED):
            break
    if file.damage:
        raise file.damage
