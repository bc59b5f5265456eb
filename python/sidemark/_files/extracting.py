"""Read marks, and plain pixels, from files."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from .._codecs import (
    ImageFile,
    in_range,
    load_first_frame,
    max_frames,
    open_file,
)
from .._errors import FileError, InputError
from .._keys import Key
from .._picture import DEFAULT_MAX_PIXELS, Raster, check_size
from .._reading import Detection, Reader, Search, check_search
from .._streams import FileInput, Readable, as_input, name_of, naming
from .._tracing import InformedReader
from .video_inputs import VideoFile, recognised
from .videos import read_video

# Every read spends from the false-alarm budget of the call, so only so many frames are tried.
_FRAMES_TRIED = 8


def extract_file(
    path: FileInput,
    key: Key | Sequence[Key],
    *,
    search: Search = "normal",
    original: FileInput | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Detection | None:
    """The mark in an image or video file, or None. The format is recognised by content, not by name.

    `path` may also be the file's bytes, or a binary stream, which is read to its end and left open.
    Of an animation or a file of several pages, the first eight frames that show anything are tried.
    Of a video, which needs the `video` extra, a few seconds are tried, spread over its length.
    Of a damaged file, whatever can be decoded is tried, and the damage is raised only if that has no mark.
    `original` is the file before it was marked, and is used as by `extract`.
    """
    source, reader = as_input(path), Reader(key, threads=threads)
    check_search(search)
    check_size(1, 1, max_pixels)
    with recognised(source, max_pixels) as found:
        if not isinstance(found, VideoFile):
            informed = None
            if original is not None:
                informed = InformedReader(
                    load_first_frame(original, max_pixels).poses, key, reader.budgets, threads
                )
            return _first_in_image(found, reader, informed, search, max_pixels)
        if original is not None:
            raise InputError(f"{found.name}: it is a video, and an original helps only with images")
        return next(
            iter(read_video(found, key, search, every=False, threads=threads, max_pixels=max_pixels)), None
        )


def _first_in_image(
    source: Path | bytes | Readable,
    reader: Reader,
    informed: InformedReader | None,
    search: Search,
    max_pixels: int,
) -> Detection | None:
    with naming(name_of(source)):
        for raster, depth, full in _tries(open_file(source, max_pixels), search, max_pixels):
            if found := reader.first(raster, depth, full):
                return found
            if informed and (found := informed.first(full() if full else raster)):
                return found
    return None


def extract_all_from_file(
    path: FileInput,
    key: Key | Sequence[Key],
    *,
    search: Search = "deep",
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> list[Detection]:
    """As `extract_all`, for a file. A video is read to its end, and gives a detection for each `span`."""
    source, reader = as_input(path), Reader(key, threads=threads)
    check_search(search)
    check_size(1, 1, max_pixels)
    with recognised(source, max_pixels) as found:
        if isinstance(found, VideoFile):
            return read_video(found, key, search, every=True, threads=threads, max_pixels=max_pixels)
        return _every_in_image(found, reader, search, max_pixels)


def _every_in_image(
    source: Path | bytes | Readable, reader: Reader, search: Search, max_pixels: int
) -> list[Detection]:
    marks: dict[tuple[int, bytes], Detection] = {}
    with naming(name_of(source)):
        try:
            for raster, depth, full in _tries(open_file(source, max_pixels), search, max_pixels):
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
