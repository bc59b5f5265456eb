"""Mark one file, or many."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from .._atomic import PathLike, checked_path
from .._batch import (
    Journal,
    Listed,
    Listing,
    Output,
    Results,
    Runner,
    Task,
    Writer,
    Written,
    forget_all,
    refuse_overwriting,
    refuse_shared_outputs,
    shared_marker,
)
from .._errors import InputError, SidemarkError
from .._format import as_payload
from .._keys import Key
from .._media import EmbedReport, MarkOptions, Wanted, open_medium
from .._picture import DEFAULT_MAX_PIXELS
from .._streams import FileInput, FileOutput, as_input, as_output, check_output, path_of, write_output


@dataclass(frozen=True, init=False)
class EmbedJob:
    """Mark `input` with `payload` and write `output`. A folder stands for every image below it."""

    input: Path
    output: Path
    payload: bytes

    def __init__(self, input: PathLike, output: PathLike, payload: bytes | str) -> None:
        object.__setattr__(self, "input", checked_path(input))
        object.__setattr__(self, "output", checked_path(output))
        object.__setattr__(self, "payload", as_payload(payload))


@dataclass(frozen=True, kw_only=True)
class EmbedResult:
    """One file's outcome: a `report`, an `error`, or `skipped` because the output was already finished."""

    job: EmbedJob
    report: EmbedReport | None = None
    error: SidemarkError | None = None
    skipped: bool = False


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
    flatten: bool = False,
    force: bool = False,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> EmbedReport:
    """Write a marked copy of an image file, of a video with the `video` extra, or of a PDF with `pdf`.

    `source` is a path, bytes or a binary stream, and `destination` a path or a binary stream. Streams are
    used from where they stand, and left open. The output's format is `format` (such as "jpeg"), or else the
    one that the destination's suffix names, or else the source's.

    The copy keeps the source's size, mode, depth, alpha, orientation, colour profile and metadata, and
    the report's warnings name whatever it cannot. `quality` (1 to 100) replaces the source's own in lossy
    formats. The mark has been read back from the encoded bytes before any is written. A file appears
    complete or not at all, and replaces an existing one only with `force`. `flatten` writes each page
    of a PDF as a marked picture, from which the mark cannot be deleted as one object.
    """
    source, destination, payload = as_input(source), as_output(destination), as_payload(payload)
    check_output(source, destination, force=force)
    options = MarkOptions(key, strength, psnr, quality, strip_metadata, threads, max_pixels, flatten=flatten)
    with open_medium(source, max_pixels) as medium:
        data, report = medium.marker(options, path_of(destination), format).copy(payload, is_last=True)
        write_output(destination, data, force=force)
    return report


def embed_batch(
    jobs: Iterable[EmbedJob],
    key: Key,
    *,
    strength: float = 1.0,
    psnr: float | None = None,
    quality: int | None = None,
    strip_metadata: bool = False,
    flatten: bool = False,
    videos: bool = False,
    documents: bool = False,
    force: bool = False,
    resume: bool = False,
    journal: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Results[EmbedResult]:
    """Mark files and folders, and yield one result a file, in order. A bad file is a result with an error.

    The call checks the whole batch, and raises if outputs clash. Files are written as you iterate.
    A folder's videos are passed over without `videos`, and its PDFs without `documents`.
    `resume` skips finished outputs, which it knows from the `journal` file or else by marking again.
    `workers` defaults to the usable cores. `scheduler` is the address of a Dask cluster to use instead.
    """
    runner = Runner(workers=workers, scheduler=scheduler, threads=threads)
    options = MarkOptions(key, strength, psnr, quality, strip_metadata, threads, max_pixels, flatten=flatten)
    if not isinstance(jobs, Iterable):
        raise InputError(f"a batch takes an iterable of EmbedJob, not {type(jobs).__name__}")
    files = Listing(map(_listed, jobs), Wanted(videos, documents))
    refuse_shared_outputs(files)
    refuse_overwriting((each.output for each in files if not each.problem), (each.path for each in files))
    options = replace(options, idle_threads=runner.idle_threads(files.count))
    record = None if journal is None else Journal(checked_path(journal), key)
    writer = Writer(runner, key, force, resume, record, options.settings, "payload, key and settings")
    copies = writer.run(
        files, files.count, lambda file, output: Task(file.path, partial(_write, file, output, options))
    )

    def results() -> Generator[EmbedResult, None, None]:
        with contextlib.closing(copies), contextlib.ExitStack() as cleanup:
            cleanup.callback(forget_all)
            for path, output, payload, _, report, error in copies:
                job = EmbedJob(path, output, payload)
                yield EmbedResult(job=job, report=report, error=error, skipped=not (report or error))

    return Results(results(), files.count)


def _listed(job: EmbedJob) -> Listed:
    if not isinstance(job, EmbedJob):
        raise InputError(f"a batch takes an iterable of EmbedJob, not of {type(job).__name__}")
    return Listed(job.input, job.output, job.payload)


def _write(file: Listed, output: Output, options: MarkOptions) -> Written:
    """What runs in a worker."""
    if output.is_recorded():
        return Written(file.payload, None, output.recorded)
    output.prepare()
    medium = open_medium(output.source, options.max_pixels)
    with contextlib.nullcontext() if file.is_repeated else medium:  # a shared marker keeps its input open
        sha256 = medium.sha256() if output.facts or file.is_repeated else None
        identity = (options, output.source, sha256, output.path.suffix) if file.is_repeated else None
        marker = shared_marker(identity, partial(medium.marker, options, output.path))
        data, report = marker.copy(file.payload, is_last=not file.is_repeated)
        is_new = output.write(data, partial(medium.is_earlier_copy, output.path, file.payload, options))
        # If the input changed meanwhile, nobody knows which version was marked.
        receipt = output.receipt(sha256) if output.facts and sha256 == medium.sha256() else None
    return Written(file.payload, report if is_new else None, receipt)
