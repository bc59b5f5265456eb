"""Writes a batch's outputs, and knows those that are finished already.

A run may be killed, and a task may be run twice. So a file in an output's place counts as done on one of two
proofs. A record, in the journal or the ledger, binds its bytes to the input's. Without one, the job makes the
output again, and the two are compared. Likeness is no proof: a redacted picture is very like its original.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

from .._atomic import Contents, PathLike, check_writable, checked_path, describe, sha256_of, write_atomically
from .._errors import FileError, SidemarkError
from .._keys import Key
from .._media import EmbedReport, in_hand
from .._streams import (
    NO_PATH,
    FileInput,
    FileOutput,
    Writable,
    as_input,
    as_output,
    check_distinct,
    check_output,
    write_output,
)
from .journal import Entry, Journal, Stamp, authenticate, digest_of, stamp_of
from .listing import Listed
from .runner import Runner
from .tasks import Settled, Step, Task


class Copy(NamedTuple):
    """What became of one output. With neither report nor error, the output was finished already."""

    path: Path
    output: Path
    payload: bytes = b""
    recipient: str | None = None
    report: EmbedReport | None = None
    error: SidemarkError | None = None

    def after(self, outcome: EmbedReport | SidemarkError | None) -> Copy:
        """The report gets the paths as the user gave them, which a cluster's worker does not know."""
        if isinstance(outcome, SidemarkError):
            return self._replace(error=outcome)
        return self._replace(report=outcome and replace(outcome, input=self.path, output=self.output))


class Written(NamedTuple):
    """What a task says of its output. It has no report if it found the output finished."""

    payload: bytes
    report: EmbedReport | None
    receipt: str | None


@dataclass(frozen=True)
class Output:
    """Where a task writes, and how it knows that it need not."""

    path: Path
    source: Path
    force: bool
    preexisting: Stamp | None  # of a file in its place that is known not to be this job's work
    refusal: str | None  # the error for any other file there that is not finished, if not the usual one
    key: Key
    facts: Mapping[str, object] | None  # for the receipt, if there is a journal
    recorded: str | None  # the journal's receipt
    # A lone job may have these in place of paths.
    data: bytes | None = field(default=None, repr=False)
    stream: Writable | None = None
    format: str | None = None

    @property
    def input(self) -> Path | bytes:
        return self.source if self.data is None else self.data

    def receipt(self, sha256: str | None) -> str | None:
        """Binds the bytes of the input, whose digest this is, and those of the output to the facts."""
        if not (self.facts and sha256 and (written := digest_of(self.path))):
            return None
        # The input's suffix helps to choose the output's format.
        files = {"input_sha256": sha256, "input_suffix": self.source.suffix, "output_sha256": written}
        return authenticate(self.key, {**files, **self.facts})

    def is_recorded(self) -> bool:
        return bool(self.recorded) and self.recorded == self.receipt(digest_of(self.source))

    @property
    def may_be_finished(self) -> bool:
        return (
            self.stream is None
            and stamp_of(self.path) not in (None, self.preexisting)
            and self.path.is_file()
        )

    def prepare(self) -> None:
        """Makes its folder, and refuses what is bound to fail."""
        if self.stream is None and not self.may_be_finished:
            if self.data is not None or stamp_of(self.source):
                make_folder(self.path.parent)
            check_output(self.input, self.path, force=self.force)

    def make_way(self) -> None:
        """As `prepare`, for bytes that are sure to differ from any that are there."""
        if self.stream is None:
            make_folder(self.path.parent)
            check_writable(self.path, force=self.force)

    def is_finished(self, proof: Callable[[], bool]) -> bool:
        is_there = self.may_be_finished
        if is_there and proof():
            return True
        if is_there and self.refusal and not self.force:
            raise FileError(self.refusal)
        return False

    def write(self, data: Contents, is_own: Callable[[], bool] = lambda: False) -> bool:
        """False if it was there already. `is_own` knows other bytes, such as an earlier release's."""
        if self.stream is not None:
            write_output(self.stream, data, force=self.force)
            return True
        is_finished = partial(self.is_finished, lambda: digest_of(self.path) == sha256_of(data) or is_own())
        was_there = self.may_be_finished
        if is_finished():
            return False
        try:
            write_atomically(self.path, data, force=self.force)
        except FileError:
            if was_there or not is_finished():  # a run beside this one may have come first
                raise
            return False
        return True


@dataclass(frozen=True)
class Writer:
    """`facts` are all that shapes an output besides its input and payload. `made_with` names them."""

    runner: Runner
    key: Key
    force: bool
    resume: bool
    journal: Journal | None = None
    facts: Mapping[str, object] = field(default_factory=dict)
    made_with: str | None = None

    def output(
        self, file: Listed, facts: Mapping[str, object] | None = None, recorded: str | None = None
    ) -> Output:
        path, source = self.runner.locate(file.output), self.runner.locate(file.path)
        cause = self.made_with and f"{path} exists but is not what {source} gives with this {self.made_with}"
        refusal = cause and f"{cause}; use --force to replace it"
        preexisting = None if self.resume else stamp_of(path)
        return Output(path, source, self.force, preexisting, refusal, self.key, facts, recorded)

    def lone(self, source: FileInput, destination: FileOutput, format: str | None, max_pixels: int) -> Output:
        """For one file, either end of which may be in memory."""
        given, wanted = as_input(source), as_output(destination)
        paths = [
            checked_path(cast(PathLike, raw)) if isinstance(each, Path) else NO_PATH
            for raw, each in ((source, given), (destination, wanted))
        ]
        if any(each is NO_PATH for each in paths):
            check_distinct(given, wanted)
        data, stream = in_hand(given, max_pixels), None if isinstance(wanted, Path) else wanted
        output = self.output(Listed(paths[0], paths[1]))
        return replace(output, data=data if isinstance(data, bytes) else None, stream=stream, format=format)

    def run(
        self, files: Iterable[Listed], count: int, task: Callable[[Listed, Output], Task[Written]]
    ) -> Generator[Copy, None, None]:
        """Runs the `task` of each file, and keeps the journal."""
        journal = self.journal
        if journal and self.resume:
            journal.load()

        def step(file: Listed) -> tuple[tuple[Listed, str | None, str | None], Step[Written]]:
            facts = {**self.facts, **({"hex": file.payload.hex()} if file.payload else {})}
            fingerprint = journal.fingerprint(file.path, facts) if journal else None
            entry = journal.find(file.output) if journal and self.resume else None
            label = file, fingerprint, (recorded := entry.receipt if entry else None)
            if file.problem:
                return label, Settled(file.problem)
            if entry and not recorded and not self.force and entry.fits(file.path, file.output, fingerprint):
                return label, Settled(Written(file.payload, None, None))
            return label, task(file, self.output(file, facts if journal else None, recorded))

        with contextlib.closing(self.runner.run(map(step, files), count)) as outcomes:
            for (file, fingerprint, recorded), outcome in outcomes:
                if isinstance(outcome, SidemarkError):
                    yield Copy(file.path, file.output, file.payload, error=outcome)
                    continue
                if journal and outcome.receipt not in (None, recorded) and (stamp := stamp_of(file.output)):
                    journal.record(file.output, Entry(stamp, fingerprint, outcome.receipt))
                yield Copy(file.path, file.output, outcome.payload).after(outcome.report)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make the folder {folder}: {describe(error)}") from error
