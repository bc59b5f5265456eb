"""Mark one file, or many."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._atomic import PathLike, checked_path
from .._batch import (
    Entry,
    Journal,
    Listed,
    Listing,
    Output,
    Results,
    Runner,
    Settled,
    Stamp,
    Step,
    Task,
    digest_of,
    forget_all,
    receipt_for,
    refuse_overwriting,
    refuse_shared_outputs,
    shared_marker,
    stamp_of,
)
from .._errors import InputError, SidemarkError
from .._format import as_payload
from .._keys import Key
from .._media import EmbedReport, MarkOptions, open_medium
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
    options = MarkOptions(
        key=key,
        strength=strength,
        psnr=psnr,
        quality=quality,
        strip_metadata=strip_metadata,
        threads=threads,
        max_pixels=max_pixels,
    )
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
    videos: bool = False,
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
    A folder's videos are passed over without `videos`.
    `resume` skips finished outputs, which it knows from the `journal` file or else by marking again.
    `workers` defaults to the usable cores. `scheduler` is the address of a Dask cluster to use instead.
    """
    runner = Runner(workers=workers, scheduler=scheduler, threads=threads)
    options = MarkOptions(
        key=key,
        strength=strength,
        psnr=psnr,
        quality=quality,
        strip_metadata=strip_metadata,
        threads=threads,
        max_pixels=max_pixels,
    )
    if not isinstance(jobs, Iterable):
        raise InputError(f"a batch takes an iterable of EmbedJob, not {type(jobs).__name__}")
    files = Listing(map(_listed, jobs), videos=videos)
    refuse_shared_outputs(files)
    refuse_overwriting((each.output for each in files if not each.problem), (each.path for each in files))
    options = replace(options, idle_threads=runner.idle_threads(files.count))
    record = None if journal is None else Journal(checked_path(journal), key)
    return Results(_Batch(files, runner, options, record, resume, force).results(), files.count)


def _listed(job: EmbedJob) -> Listed:
    if not isinstance(job, EmbedJob):
        raise InputError(f"a batch takes an iterable of EmbedJob, not of {type(job).__name__}")
    return Listed(job.input, job.output, job.payload)


class _Written(NamedTuple):
    stamp: Stamp | None
    receipt: str | None
    report: EmbedReport | None  # None if the output was found finished


# A file, its fingerprint, and the receipt that the journal has for its output.
_Label = tuple[Listed, str | None, str | None]


@dataclass(frozen=True)
class _Batch:
    files: Listing
    runner: Runner
    options: MarkOptions
    journal: Journal | None
    resume: bool
    force: bool

    def results(self) -> Generator[EmbedResult, None, None]:
        if self.journal and self.resume:
            self.journal.load()
        with contextlib.ExitStack() as cleanup:
            outcomes = cleanup.enter_context(
                contextlib.closing(self.runner.run(self._steps(), self.files.count))
            )
            cleanup.callback(forget_all)
            for (file, fingerprint, recorded), outcome in outcomes:
                job = EmbedJob(file.path, file.output, file.payload)
                if isinstance(outcome, SidemarkError):
                    yield EmbedResult(job=job, error=outcome)
                    continue
                if self.journal and outcome.stamp and outcome.receipt not in (None, recorded):
                    self.journal.record(job.output, Entry(outcome.stamp, fingerprint, outcome.receipt))
                report = outcome.report and replace(outcome.report, input=job.input, output=job.output)
                yield EmbedResult(job=job, report=report, skipped=report is None)

    def _steps(self) -> Iterator[tuple[_Label, Step[_Written]]]:
        before = None
        for file, after in itertools.pairwise(itertools.chain(self.files, [None])):
            assert file is not None
            yield self._step(file, file.path in (before, after and after.path))
            before = file.path

    def _step(self, file: Listed, is_repeated: bool) -> tuple[_Label, Step[_Written]]:
        facts = {"hex": file.payload.hex(), **self.options.settings}
        fingerprint = self.journal.fingerprint(file.path, facts) if self.journal else None
        entry = self.journal.find(file.output) if self.journal and self.resume else None
        recorded = entry.receipt if entry else None
        label = file, fingerprint, recorded
        if file.problem:
            return label, Settled(file.problem)
        if entry and not recorded and not self.force and _is_as_recorded(file, fingerprint, entry):
            return label, Settled(_Written(entry.stamp, None, None))
        output = self.runner.output(file, force=self.force, resume=self.resume)
        work = partial(
            _write, output, file.payload, self.options, facts if self.journal else None, recorded, is_repeated
        )
        return label, Task(file.path, work)


def _is_as_recorded(file: Listed, fingerprint: str | None, entry: Entry) -> bool:
    """All that can be asked of a record with no receipt. Some were written for outputs that were stale."""
    source = stamp_of(file.path)
    is_newer = source is not None and entry.stamp.mtime_ns >= source.mtime_ns
    return is_newer and entry.stamp == stamp_of(file.output) and entry.fingerprint == fingerprint


def _write(
    output: Output,
    payload: bytes,
    options: MarkOptions,
    facts: Mapping[str, object] | None,
    recorded: str | None,
    is_repeated: bool,
) -> _Written:
    """What runs in a worker.

    `facts` go into the receipt, if one is wanted, and `recorded` is the journal's. `is_repeated` says that
    the task before or after this one has the same input.
    """

    def receipt(sha256: str | None) -> str | None:
        return receipt_for(options.key, facts, output.source, sha256, output.path) if facts else None

    if recorded and recorded == receipt(digest_of(output.source)):
        return _Written(stamp_of(output.path), recorded, None)
    output.prepare()
    medium = open_medium(output.source, options.max_pixels)
    # A marker that is shared keeps its input open.
    with contextlib.nullcontext() if is_repeated else medium:
        sha256 = medium.sha256() if facts or is_repeated else None
        make = partial(medium.marker, options, output.path)
        identity = (options, output.source, sha256, output.path.suffix) if is_repeated else None
        data, report = shared_marker(identity, make).copy(payload, is_last=not is_repeated)
        is_own = partial(medium.is_earlier_copy, output.path, payload, options)
        is_new = output.write(data, is_own, "payload, key and settings")
        # If the input changed meanwhile, nobody knows which version was marked.
        is_known = facts and sha256 == medium.sha256()
    return _Written(stamp_of(output.path), receipt(sha256) if is_known else None, report if is_new else None)
