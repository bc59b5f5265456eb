"""Read the marks of many files."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterable, Sequence
from functools import partial
from operator import length_hint
from pathlib import Path

from .._codecs import load_first_frame
from .._errors import FileError, SidemarkError
from .._files import check_arguments, extract_all_from_file, extract_file
from .._keys import Key
from .._picture import DEFAULT_MAX_PIXELS
from .._reading import Detection, Search, as_keys, check_search
from .._streams import FileInput
from .._tracing import require_opencv
from .records import ExtractResult, PathLike, Results, as_path
from .runner import Runner
from .tasks import Settled, Task
from .walk import Inputs

Marks = Sequence[Detection]


def extract_batch(
    paths: PathLike | Iterable[PathLike],
    key: Key | Sequence[Key],
    *,
    search: Search = "normal",
    original: PathLike | None = None,
    videos: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Results[ExtractResult]:
    """Read files and folders, and yield one result a file, in order. A bad file is a result with an error.

    `key`, which may be a list, `search` and `original` are as for `extract_file`. `workers` defaults to the
    usable cores. `scheduler` is the address of a Dask cluster to use instead. A folder's videos are passed
    over without `videos`.
    """
    runner = Runner(workers=workers, scheduler=scheduler, threads=threads)
    reader = FileReader(
        key,
        search=search,
        every=False,
        original=located_original(original, runner, max_pixels),
        threads=threads,
        max_pixels=max_pixels,
    )
    outcomes = read_files(paths, reader, runner, videos=videos)

    def results() -> Generator[ExtractResult, None, None]:
        with contextlib.closing(outcomes):
            for path, outcome in outcomes:
                if isinstance(outcome, SidemarkError):
                    yield ExtractResult(path=path, error=outcome)
                else:
                    yield ExtractResult(path=path, detection=outcome[0] if outcome else None)

    return Results(results(), length_hint(outcomes))


def located_original(original: PathLike | None, runner: Runner, max_pixels: int) -> Path | None:
    """Tries the original once, so that a fault in it is one error and not one for every file."""
    if original is None:
        return None
    require_opencv()
    load_first_frame(path := as_path(original), max_pixels)
    return runner.locate(path)


class FileReader:
    """Reads the first mark of a file, or `every` one, wherever the task runs."""

    def __init__(
        self,
        key: Key | Sequence[Key],
        *,
        search: Search,
        every: bool,
        original: Path | None,
        threads: int,
        max_pixels: int,
    ) -> None:
        keys = as_keys(key)
        check_arguments(keys[0], threads, max_pixels)
        read = extract_all_from_file if every else partial(extract_file, original=original)
        self._read = partial(
            read, key=keys, search=check_search(search), threads=threads, max_pixels=max_pixels
        )

    def __call__(self, source: FileInput) -> Marks:
        found = self._read(source)
        return found if isinstance(found, list) else [found] if isinstance(found, Detection) else []


def read_files(
    paths: PathLike | Iterable[PathLike], reader: FileReader, runner: Runner, *, videos: bool = False
) -> Results[tuple[Path, Marks | SidemarkError]]:
    inputs = Inputs(paths, videos=videos)

    def step(path: Path, error: FileError | None) -> Task[Marks] | Settled[Marks]:
        return Settled(error) if error else Task(path, partial(reader, runner.locate(path)))

    steps = ((path, step(path, error)) for path, error in inputs)
    return Results(runner.run(steps, inputs.count), inputs.count)
