"""Issue copies: admit each original, record its copies in the ledger, and only then write them.

Tasks never touch the ledger, so a cluster's workers need not reach it. A copy's payload is committed before
its task exists. Whenever a run is killed, the ledger therefore has every copy that is on disk, and the next
run takes up the same payloads.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
from collections.abc import Generator, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._atomic import Contents, sha256_of
from .._batch import (
    Copy,
    Listed,
    Listing,
    Output,
    Results,
    Runner,
    Settled,
    Step,
    Task,
    Writer,
    digest_of,
    into_folder,
    refuse_overwriting,
    refuse_shared_outputs,
)
from .._errors import InputError, SidemarkError
from .._format import tables_for
from .._ledger import Packed, Reserved, Store
from .._media import EmbedReport, Marker, MarkOptions, load_first_frame
from .._reading import Reader
from .._tracing import require_opencv
from .originals import admit, open_original

# The most colluders, and the bytes of payload that they need. Each of n colluders gives 1 / n of a mixture,
# so the codeword must grow in proportion, and faster once a codec's noise counts.
COLLUDERS = ((5, 8), (7, 16), (10, 32), (14, 64), (20, 128))
_MOST_IN_A_TASK = 200  # copies, which share one decoding and one plan


class _Written(NamedTuple):
    sha256: str
    report: EmbedReport | None


class _Source(NamedTuple):
    path: Path
    name: Path  # of its copies, within each recipient's folder
    problem: SidemarkError | None = None
    sha256: str = ""
    original: int = 0


_Outcomes = list[_Written | SidemarkError]
_Share = tuple[_Source, list[tuple[str, Path]]]  # with recipients, and the output of each


def payload_size(colluders: object) -> int:
    most = COLLUDERS[-1][0]
    if (
        isinstance(colluders, bool)
        or not isinstance(colluders, numbers.Integral)
        or not 1 <= int(colluders) <= most
    ):
        raise InputError(f"colluders must be a whole number from 1 to {most}, not {colluders!r}")
    return next(size for count, size in COLLUDERS if int(colluders) <= count)


class Issuer:
    def __init__(
        self, store: Store, runner: Runner, options: MarkOptions, *, colluders: int, force: bool
    ) -> None:
        require_opencv()
        self._store, self._runner, self._options = store, runner, options
        self._size, self._writer = payload_size(colluders), Writer(runner, store.key, bool(force), not force)

    def one(self, path: Path, output: Path, recipient: str) -> Copy:
        """One copy, in a folder that is made if need be."""
        refuse_overwriting([output], [path], self._store.path)
        self._store.check(create=True)
        (source,) = self._admitted([_Source(path, Path(output.name))])
        (copy,) = self._copies([(source, [(recipient, output)])], 1)
        return copy

    def many(self, inputs: Sequence[Path], folder: Path, recipients: Sequence[str]) -> Results[Copy]:
        """A copy of every image for every recipient, in a folder for each."""
        files = list(Listing(into_folder(inputs, folder), leaving_out=folder))
        refuse_shared_outputs(files, on_any_disk=True)  # a recipient's disk may ignore case
        folders = [folder / name for name in self._store.folders(recipients)]
        sources = [_Source(each.path, each.output.relative_to(folder), each.problem) for each in files]
        outputs = (own / source.name for own in folders for source in sources)
        refuse_overwriting(outputs, (source.path for source in sources), self._store.path)
        count = len(sources) * len(recipients)
        share = min(math.ceil(count / self._runner.width), _MOST_IN_A_TASK)

        def shares() -> Iterator[_Share]:
            for source in admitted:
                copies = [(name, own / source.name) for name, own in zip(recipients, folders, strict=True)]
                yield from ((source, copies[first : first + share]) for first in range(0, len(copies), share))

        admitted = self._admitted(sources)
        return Results(self._copies(shares(), len(sources) * math.ceil(len(recipients) / share)), count)

    def _admitted(self, sources: Sequence[_Source]) -> list[_Source]:
        """Each with its original in the ledger, or with the reason why it cannot be issued."""

        def step(source: _Source) -> tuple[_Source, Step[Packed | None]]:
            sha256 = digest_of(source.path)
            source = source._replace(sha256=sha256 or "", original=self._store.original_with(sha256) or 0)
            if source.problem or source.original:
                return source, Settled(source.problem)
            return source, Task(
                source.path, partial(_admit, self._runner.locate(source.path), sha256, self._options)
            )

        admitted = []
        outcomes = self._runner.run(map(step, sources), len(sources))
        with contextlib.closing(outcomes):
            for source, outcome in outcomes:
                if isinstance(outcome, SidemarkError):
                    source = source._replace(problem=outcome)
                elif outcome is not None:
                    source = source._replace(
                        original=self._store.add_original(source.sha256, source.path, outcome)
                    )
                admitted.append(source)
        return admitted

    def _copies(self, shares: Iterable[_Share], count: int) -> Generator[Copy, None, None]:
        with contextlib.closing(self._runner.run(itertools.starmap(self._step, shares), count)) as results:
            for (source, reserved), result in results:
                outcomes = result if isinstance(result, list) else [result] * len(reserved)
                pairs = list(zip(reserved, outcomes, strict=True))
                written = ((own, each.sha256) for own, each in pairs if isinstance(each, _Written))
                self._store.confirm([(own, sha256) for own, sha256 in written if sha256 != own.sha256])
                for own, outcome in pairs:
                    copy = Copy(source.path, own.output, own.payload, own.recipient)
                    yield copy.after(outcome.report if isinstance(outcome, _Written) else outcome)

    def _step(
        self, source: _Source, wanted: list[tuple[str, Path]]
    ) -> tuple[tuple[_Source, list[Reserved]], Step[_Outcomes]]:
        if source.problem:
            unrecorded = [Reserved(0, name, b"", output, None) for name, output in wanted]
            return (source, unrecorded), Settled(source.problem)
        reserved = self._store.reserve(
            source.original, self._size, wanted, tables_for(self._store.key).packer.pack
        )
        copies = [(own, self._writer.output(Listed(source.path, own.output))) for own in reserved]
        return (source, reserved), Task(source.path, partial(_write, copies, source.sha256, self._options))


def _admit(path: Path, sha256: str | None, options: MarkOptions) -> Packed:
    with open_original(path, sha256, options.max_pixels, "issued") as medium:
        return admit(path, medium.picture(), options.key, options.threads, "issue")


def _write(copies: Sequence[tuple[Reserved, Output]], sha256: str, options: MarkOptions) -> _Outcomes:
    """What runs in a worker. The input is not opened unless a copy is missing."""
    marker: Marker | None = None
    outcomes: _Outcomes = []
    with contextlib.ExitStack() as cleanup:
        for own, output in copies:
            if own.sha256 and not output.force and own.sha256 == digest_of(output.path):
                outcomes.append(_Written(own.sha256, None))
                continue
            if marker is None:
                medium = cleanup.enter_context(
                    open_original(output.source, sha256, options.max_pixels, "issued")
                )
                marker = medium.marker(options, output.path)
            try:
                output.prepare()
                data, report = marker.copy(own.payload, is_last=own is copies[-1][0])
                if output.write(data, partial(_is_earlier_copy, own, output.path, data, options)):
                    outcomes.append(_Written(sha256_of(data), report))
                else:
                    outcomes.append(_Written(digest_of(output.path) or "", None))
            except SidemarkError as error:
                outcomes.append(type(error)(str(error)))  # a traceback would hold on to pixels
    return outcomes


def _is_earlier_copy(own: Reserved, there: Path, data: Contents, options: MarkOptions) -> bool:
    """Another release writes other bytes. The payload is random, and belongs to this original alone."""
    if own.sha256:  # the ledger knows what was written, and this is not it
        return False
    try:
        stored, made = (load_first_frame(each, options.max_pixels).raster for each in (there, data))
    except SidemarkError:
        return False
    found = stored.size == made.size and Reader(options.key, threads=options.threads).first(stored, "aligned")
    return bool(found and found.payload == own.payload)
