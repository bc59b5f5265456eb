"""Issue copies: admit each original, record its copies in the ledger, and only then write them.

Tasks never touch the ledger, so a cluster's workers need not reach it. A copy's payload is committed before
its task exists. Whenever a run is killed, the ledger therefore has every copy that is on disk, and the next
run takes up the same payloads.
"""

from __future__ import annotations

import contextlib
import hashlib
import math
import numbers
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._atomic import check_writable, write_atomically
from .._batch import Runner, Settings, Settled, Task, digest_of, make_folder
from .._codecs import load_first_frame
from .._errors import FileError, InputError, SidemarkError
from .._files import EmbedReport, FileMarker
from .._format import tables_for
from .._keys import Key
from .._ledger import Packed, Reserved, Store
from .._reading import Reader
from .._tracing import require_opencv
from .listing import listed, refuse_overwriting
from .originals import admit

# The most colluders, and the bytes of payload that they need. Each of n colluders gives 1 / n of a mixture,
# so the codeword must grow in proportion, and faster once a codec's noise counts.
COLLUDERS = ((5, 8), (7, 16), (10, 32), (14, 64), (20, 128))
_MOST_IN_A_TASK = 200  # copies, which share one decoding and one plan


class Issued(NamedTuple):
    """One copy's outcome. With neither report nor error, it was there already."""

    path: Path
    recipient: str
    output: Path
    payload: bytes | None = None
    report: EmbedReport | None = None
    error: SidemarkError | None = None


class _Written(NamedTuple):
    sha256: str
    report: EmbedReport | None


class _Source(NamedTuple):
    path: Path
    name: Path  # of its copies, within each recipient's folder
    problem: SidemarkError | None = None
    sha256: str = ""
    original: int = 0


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
        self,
        store: Store,
        runner: Runner,
        settings: Settings,
        *,
        colluders: int,
        force: bool,
        max_pixels: int,
    ) -> None:
        require_opencv()
        self._store, self._runner, self._size = store, runner, payload_size(colluders)
        self._work = _Work(store.key, settings, bool(force), runner.threads, max_pixels)

    def one(self, path: Path, output: Path, recipient: str) -> Issued:
        """One copy, in a folder that is made if need be."""
        refuse_overwriting([output], [path], self._store.path)
        self._store.check(create=True)
        (source,) = self._admitted([_Source(path, output)])
        (issued,) = self._copies([(source, [(recipient, output)])], 1)
        return issued

    def many(
        self, inputs: Sequence[Path], folder: Path, recipients: Sequence[str]
    ) -> tuple[Generator[Issued, None, None], int]:
        """A copy of every image for every recipient, in a folder for each, and how many that makes."""
        sources = [_Source(*each) for each in listed(inputs, folder)]
        folders = [folder / name for name in self._store.folders(recipients)]
        outputs = (own / source.name for own in folders for source in sources)
        refuse_overwriting(outputs, (source.path for source in sources), self._store.path)
        count = len(sources) * len(recipients)
        share = min(math.ceil(count / self._runner.width), _MOST_IN_A_TASK)

        def batches() -> Iterator[tuple[_Source, list[tuple[str, Path]]]]:
            for source in admitted:
                copies = [(name, own / source.name) for name, own in zip(recipients, folders, strict=True)]
                yield from ((source, copies[first : first + share]) for first in range(0, len(copies), share))

        admitted = self._admitted(sources)
        return self._copies(batches(), len(sources) * math.ceil(len(recipients) / share)), count

    def _admitted(self, sources: Sequence[_Source]) -> list[_Source]:
        """Each with its original in the ledger, or with the reason why it cannot be issued."""

        def step(source: _Source) -> tuple[_Source, Task[Packed | None] | Settled[Packed | None]]:
            sha256 = digest_of(source.path)
            source = source._replace(sha256=sha256 or "", original=self._store.original_with(sha256) or 0)
            if source.problem or source.original:
                return source, Settled(source.problem)
            return source, Task(
                source.path, partial(self._work.admit, self._runner.locate(source.path), sha256)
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

    def _copies(
        self, batches: Iterable[tuple[_Source, list[tuple[str, Path]]]], count: int
    ) -> Generator[Issued, None, None]:
        def step(
            source: _Source, wanted: list[tuple[str, Path]]
        ) -> tuple[tuple[_Source, list[Reserved]], Task[_Outcomes] | Settled[_Outcomes]]:
            if source.problem:
                unrecorded = [Reserved(0, name, b"", output, None) for name, output in wanted]
                return (source, unrecorded), Settled(source.problem)
            copies = self._store.reserve(
                source.original, self._size, wanted, tables_for(self._store.key).framer.seal
            )
            located = [copy._replace(output=self._runner.locate(copy.output)) for copy in copies]
            work = partial(self._work.write, self._runner.locate(source.path), source.sha256, located)
            return (source, copies), Task(source.path, work)

        results = self._runner.run((step(*batch) for batch in batches), count)
        with contextlib.closing(results):
            for (source, copies), result in results:
                outcomes = result if isinstance(result, list) else [result] * len(copies)
                pairs = list(zip(copies, outcomes, strict=True))
                self._store.confirm(
                    [
                        (copy, each.sha256)
                        for copy, each in pairs
                        if isinstance(each, _Written) and each.sha256 != copy.sha256
                    ]
                )
                for copy, outcome in pairs:
                    issued = Issued(source.path, copy.recipient, copy.output, copy.payload or None)
                    if isinstance(outcome, SidemarkError):
                        yield issued._replace(error=outcome)
                    else:
                        report = outcome.report and replace(
                            outcome.report, input=source.path, output=copy.output
                        )
                        yield issued._replace(report=report)


_Outcomes = list[_Written | SidemarkError]


@dataclass(frozen=True)
class _Work:
    """What runs in a worker."""

    key: Key
    settings: Settings
    force: bool
    threads: int
    max_pixels: int

    def admit(self, path: Path, sha256: str | None) -> Packed:
        if sha256 is None and path.exists():
            raise FileError(f"{path}: cannot read it as a regular file")
        frame = load_first_frame(path, self.max_pixels)
        _check_unchanged(path, sha256)
        return admit(path, frame, self.key, self.threads, "issue")

    def write(self, path: Path, sha256: str, copies: Sequence[Reserved]) -> _Outcomes:
        marker: FileMarker | None = None
        outcomes: _Outcomes = []
        for copy in copies:
            if copy.sha256 and not self.force and copy.sha256 == digest_of(copy.output):
                outcomes.append(_Written(copy.sha256, None))
                continue
            if marker is None:
                marker = FileMarker(
                    path,
                    self.key,
                    output=copy.output,
                    threads=self.threads,
                    max_pixels=self.max_pixels,
                    **self.settings,
                )
                _check_unchanged(path, sha256)
            try:
                outcomes.append(self._write_one(marker, copy, is_last=copy is copies[-1]))
            except SidemarkError as error:
                outcomes.append(type(error)(str(error)))  # a traceback would hold on to pixels
        return outcomes

    def _write_one(self, marker: FileMarker, copy: Reserved, *, is_last: bool) -> _Written:
        make_folder(copy.output.parent)
        check_writable(copy.output, force=True)
        data, report = marker.copy(copy.payload, is_last=is_last)
        sha256 = hashlib.sha256(data).hexdigest()
        try:
            write_atomically(copy.output, data, force=self.force)
        except FileError:
            # Marking is repeatable, so this is how to know the work of a killed run, or of one beside this.
            found = digest_of(copy.output)
            if not found or (found != sha256 and (copy.sha256 or not self._is_copy(copy, data))):
                raise
            return _Written(found, None)
        return _Written(sha256, report)

    def _is_copy(self, copy: Reserved, data: bytes) -> bool:
        """Another release writes other bytes. The payload is random and belongs to this original alone."""
        try:
            there, own = (load_first_frame(each, self.max_pixels).raster for each in (copy.output, data))
        except SidemarkError:
            return False
        found = there.size == own.size and Reader(self.key, threads=self.threads).first(there, "aligned")
        return bool(found and found.payload == copy.payload)


def _check_unchanged(path: Path, sha256: str | None) -> None:
    if digest_of(path) != sha256:
        raise FileError(f"{path} changed while it was being issued; run this again")
