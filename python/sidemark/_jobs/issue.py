"""Issue copies: admit each original, record its copies in the ledger, and only then write them.

A cluster's workers never touch the ledger, so they need not reach it. A copy's payload is committed before
its task exists. Whenever a run is killed, the ledger therefore has every copy that is on disk, and the next
run takes up the same payloads.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import numbers
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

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
from .._credentials import ManifestSigner, check_signable
from .._errors import InputError, SidemarkError
from .._format import tables_for
from .._ledger import Packed, Reserved, Store, file_of
from .._media import IMAGES_ONLY, MarkOptions, Wanted
from .._streams import FileInput, FileOutput
from .._tracing import require_opencv
from .admission import admit
from .issued_copies import Done, Outcomes, mark_for_signing, sign_and_write, write_copies
from .originals import label_of, open_original, sha256_of_input
from .screening import Screening, screen

# The most colluders, and the bytes of payload that they need. Each of n colluders gives 1 / n of a mixture,
# so the codeword must grow in proportion, and faster once a codec's noise counts.
COLLUDERS = ((5, 8), (7, 16), (10, 32), (14, 64), (20, 128))
_MOST_IN_A_TASK = 200  # copies, which share one decoding and one plan
_MOST_TO_SIGN = 8  # in a task, since they all wait in memory


class _Source(NamedTuple):
    path: Path
    name: Path  # of its copies, within each recipient's folder
    problem: SidemarkError | None = None
    sha256: str = ""
    original: int = 0
    warnings: tuple[str, ...] = ()  # from its admission
    lone: Output | None = None  # of a job of one copy

    @property
    def input(self) -> Path | bytes:
        return self.lone.input if self.lone else self.path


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
    """With a `signer`, every copy also gets Content Credentials."""

    def __init__(
        self,
        store: Store,
        runner: Runner,
        options: MarkOptions,
        signer: ManifestSigner | None = None,
        *,
        colluders: int,
        force: bool,
    ) -> None:
        require_opencv()
        self._store, self._runner, self._options, self._signer = store, runner, options, signer
        made_with = "recipient and signer" if signer else None
        self._size, self._writer = (
            payload_size(colluders),
            Writer(runner, store.key, bool(force), not force, made_with=made_with),
        )
        self._own_files = signer.identity.files if signer else ()
        if signer:
            signer.try_key()  # now, since copies are recorded before they are signed

    def one(self, source: FileInput, destination: FileOutput, recipient: str, format: str | None) -> Copy:
        """One copy, in a folder that is made if need be."""
        output = self._writer.lone(source, destination, format, self._options.max_pixels)
        refuse_overwriting([output.path], [output.source, *self._own_files], file_of(self._store.location))
        self._store.check(create=True)
        (admitted,) = self._admitted([_Source(output.source, Path(output.path.name), lone=output)])
        (copy,) = self._copies([(admitted, [(recipient, output.path)])], 1)
        return copy

    def many(
        self, inputs: Sequence[Path], folder: Path, recipients: Sequence[str], wanted: Wanted = IMAGES_ONLY
    ) -> Results[Copy]:
        """A copy of every image for every recipient, in a folder for each."""
        files = list(Listing(into_folder(inputs, folder), wanted, leaving_out=folder))
        refuse_shared_outputs(files, on_any_disk=True)  # a recipient's disk may ignore case
        folders = [folder / name for name in self._store.folders(recipients)]
        sources = [_Source(each.path, each.output.relative_to(folder), each.problem) for each in files]
        outputs = (own / source.name for own in folders for source in sources)
        refuse_overwriting(
            outputs, [*(source.path for source in sources), *self._own_files], file_of(self._store.location)
        )
        count = len(sources) * len(recipients)
        share = min(math.ceil(count / self._runner.width), _MOST_TO_SIGN if self._signer else _MOST_IN_A_TASK)

        def shares() -> Iterator[_Share]:
            for source in admitted:
                copies = [(name, own / source.name) for name, own in zip(recipients, folders, strict=True)]
                yield from ((source, copies[first : first + share]) for first in range(0, len(copies), share))

        self._options = replace(self._options, idle_threads=self._runner.idle_threads(count))
        admitted = self._admitted(sources)
        return Results(self._copies(shares(), len(sources) * math.ceil(len(recipients) / share)), count)

    def _admitted(self, sources: Sequence[_Source]) -> list[_Source]:
        """Each with its original in the ledger, or with the reason why it cannot be issued."""

        def step(source: _Source) -> tuple[_Source, Step[tuple[Packed | int | None, Screening] | None]]:
            given = self._runner.locate(source.input) if isinstance(source.input, Path) else source.input
            sha256 = sha256_of_input(given)
            source = source._replace(sha256=sha256 or "", original=self._store.original_with(sha256) or 0)
            is_known = bool(source.original) and not self._store.has_small_record(source.original)
            if source.problem or (is_known and self._store.is_screened(source.original)):
                return source, Settled(source.problem)
            copies = (source.lone.path, source.lone.format) if source.lone else (source.name, None)
            work = partial(
                _admit,
                given,
                sha256,
                self._options,
                is_known=is_known,
                copies=copies,
                signs=bool(self._signer),
            )
            finish = partial(_screened, source=source, given=given, store=self._store, options=self._options)
            return source, Task(label_of(source.input), work, finish)

        admitted = []
        outcomes = self._runner.run(map(step, sources), len(sources))
        with contextlib.closing(outcomes):
            for source, outcome in outcomes:
                if isinstance(outcome, SidemarkError):
                    source = source._replace(problem=outcome)
                elif outcome is not None:
                    source = self._recorded(source, *outcome)
                admitted.append(source)
        return admitted

    def _recorded(self, source: _Source, packed: Packed | int | None, screening: Screening) -> _Source:
        if packed is None:
            self._store.add_screening(source.original, screening.inherited)
        elif isinstance(packed, int):
            source = source._replace(original=packed)
        else:
            number = self._store.add_original(source.sha256, source.path, packed, screening.inherited)
            source = source._replace(original=number)
        return source._replace(warnings=screening.warnings)

    def _copies(self, shares: Iterable[_Share], count: int) -> Generator[Copy, None, None]:
        with contextlib.closing(self._runner.run(itertools.starmap(self._step, shares), count)) as results:
            for (source, reserved), result in results:
                outcomes = result if isinstance(result, list) else [result] * len(reserved)
                pairs = list(zip(reserved, outcomes, strict=True))
                written = ((own, each.sha256) for own, each in pairs if isinstance(each, Done))
                self._store.confirm([(own, sha256) for own, sha256 in written if sha256 != own.sha256])
                for own, outcome in pairs:
                    copy = Copy(source.path, own.output, own.payload, own.recipient)
                    if isinstance(outcome, Done) and (report := outcome.report):
                        yield copy.after(replace(report, warnings=(*report.warnings, *source.warnings)))
                    else:
                        yield copy.after(None if isinstance(outcome, Done) else outcome)

    def _step(
        self, source: _Source, wanted: list[tuple[str, Path]]
    ) -> tuple[tuple[_Source, list[Reserved]], Step[Outcomes]]:
        if source.problem:
            unrecorded = [Reserved(0, name, b"", output, None) for name, output in wanted]
            return (source, unrecorded), Settled(source.problem)
        reserved = self._store.reserve(
            source.original, self._size, wanted, tables_for(self._store.key).packer.pack
        )
        copies = [
            (own, source.lone or self._writer.output(Listed(source.path, own.output))) for own in reserved
        ]
        label, options, course = label_of(source.input), self._options, self._store.course(source.original)
        if self._signer is None:
            return (source, reserved), Task(
                label, partial(write_copies, copies, source.sha256, course, options)
            )
        finished = [self._signed_already(self._signer, *each) for each in copies]
        work = partial(mark_for_signing, copies, finished, source.sha256, course, options)
        outputs = [output for _, output in copies]
        finish = partial(sign_and_write, outputs, source.original, self._store, self._signer, options)
        return (source, reserved), Task(label, work, finish)

    def _signed_already(self, signer: ManifestSigner, own: Reserved, output: Output) -> Done | None:
        """Only the client can ask the ledger."""
        sha256 = digest_of(output.path) if output.may_be_finished else None
        signing = self._store.signing_of_file(sha256) if sha256 else None
        is_own = signing and signing.payload == own.payload and signer.matches(signing.manifests)
        return Done(sha256, None) if sha256 and is_own else None


def _admit(
    source: Path | bytes,
    sha256: str | None,
    options: MarkOptions,
    *,
    is_known: bool,
    copies: tuple[Path, str | None],
    signs: bool,
) -> Packed | None:
    """None for an original of an earlier release, which has yet to be screened.

    `copies` has the name and format of its outputs. What cannot be written is refused, and not recorded.
    """
    if is_known:
        return None
    with open_original(source, sha256, options.max_pixels, "issued") as medium:
        media_type = medium.copy_type(options, *copies)
        if signs:
            check_signable(media_type)
            if not options.flatten:  # which makes a new file of it
                medium.about_credentials()
        return admit(label_of(source), medium, options, "issue")


def _screened(
    packed: Packed | None, *, source: _Source, given: Path | bytes, store: Store, options: MarkOptions
) -> tuple[Packed | int | None, Screening]:
    """It needs the ledger, and so stays off a cluster. A film is too large to send back, so it is stored."""
    screening = screen(given, store, options, source.original)
    if packed and packed.passages:
        return store.add_original(source.sha256, source.path, packed, screening.inherited), screening
    return packed, screening
