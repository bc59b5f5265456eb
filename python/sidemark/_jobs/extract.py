"""Read the marks of one file, or of many."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .._atomic import PathLike, checked_path
from .._batch import Listing, Results, Runner
from .._errors import SidemarkError
from .._keys import Key
from .._locating import Search
from .._media import ReadOptions, Wanted, load_first_frame, open_medium
from .._picture import DEFAULT_MAX_PIXELS
from .._reading import Detection
from .._streams import FileInput
from .._tracing import require_opencv


@dataclass(frozen=True, kw_only=True)
class ExtractResult:
    """One file's outcome: a `detection`, an `error`, or neither when it has no mark."""

    path: Path
    detection: Detection | None = None
    error: SidemarkError | None = None


def extract_file(
    path: FileInput,
    key: Key | Sequence[Key],
    *,
    search: Search = "normal",
    original: FileInput | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Detection | None:
    """The mark in an image, video or PDF file, or None. The format is recognised by content, not by name.

    `path` may also be the file's bytes, or a binary stream, which is read to its end and left open.
    Of an animation or a file of several pages, the first eight frames that show anything are tried.
    Of a video, which needs the `video` extra, a few seconds are tried, spread over its length.
    Of a PDF, which needs the `pdf` extra, a few pages are tried in the same way.
    Of a damaged file, whatever can be decoded is tried, and the damage is raised only if that has no mark.
    `original` is the file before it was marked, and is used as by `extract`.
    """
    options = ReadOptions(key=key, search=search, threads=threads, max_pixels=max_pixels)
    return next(iter(marks_in(path, options, original)), None)


def extract_all_from_file(
    path: FileInput,
    key: Key | Sequence[Key],
    *,
    search: Search = "deep",
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> list[Detection]:
    """As `extract_all`, for a file.

    A video is read to its end, and gives a detection for each `span`. A PDF gives those of each `page`.
    """
    return marks_in(
        path, ReadOptions(key=key, search=search, every=True, threads=threads, max_pixels=max_pixels)
    )


def marks_in(source: FileInput, options: ReadOptions, original: FileInput | None = None) -> list[Detection]:
    load = None if original is None else partial(load_first_frame, original, options.max_pixels)
    with open_medium(source, options.max_pixels) as medium:
        return medium.marks(options, load)


def extract_batch(
    paths: PathLike | Iterable[PathLike],
    key: Key | Sequence[Key],
    *,
    search: Search = "normal",
    original: PathLike | None = None,
    videos: bool = False,
    documents: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Results[ExtractResult]:
    """Read files and folders, and yield one result a file, in order. A bad file is a result with an error.

    `key`, which may be a list, `search` and `original` are as for `extract_file`. `workers` defaults to the
    usable cores. `scheduler` is the address of a Dask cluster to use instead. A folder's videos are passed
    over without `videos`, and its PDFs without `documents`.
    """
    runner = Runner(workers=workers, scheduler=scheduler, threads=threads)
    options = ReadOptions(key=key, search=search, threads=threads, max_pixels=max_pixels)
    work = partial(marks_in, options=options, original=located_original(original, runner, max_pixels))
    outcomes = runner.read(Listing.of(paths, Wanted(videos, documents)), work)

    def results() -> Generator[ExtractResult, None, None]:
        with contextlib.closing(outcomes):
            for path, outcome in outcomes:
                if isinstance(outcome, SidemarkError):
                    yield ExtractResult(path=path, error=outcome)
                else:
                    yield ExtractResult(path=path, detection=outcome[0] if outcome else None)

    return Results(results(), operator.length_hint(outcomes))


def located_original(original: PathLike | None, runner: Runner, max_pixels: int) -> Path | None:
    """Tries the original once, so that a fault in it is one error and not one for every file."""
    if original is None:
        return None
    require_opencv()
    load_first_frame(path := checked_path(original), max_pixels)
    return runner.locate(path)
