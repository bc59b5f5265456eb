"""Sign pictures: mark each, sign a manifest into it, record both in the ledger, and only then write it.

So whenever a run is killed, the ledger has every signed file that is on disk. A cluster's workers only mark:
the private key and the ledger stay on the client's machine.
"""

from __future__ import annotations

import itertools
import os
import secrets
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._atomic import check_writable
from .._batch import (
    Copy,
    Journal,
    Listed,
    Listing,
    Output,
    Results,
    Runner,
    Task,
    Writer,
    Written,
    digest_of,
    refuse_overwriting,
    refuse_shared_outputs,
    run_here,
)
from .._credentials import Asset, ManifestSigner, check_signable
from .._errors import SidemarkError
from .._ledger import Packed, Store, file_of
from .._media import IMAGES_ONLY, MarkOptions, Wanted, open_medium
from .._streams import FileInput, FileOutput
from .._tracing import require_opencv
from .admission import admit
from .originals import label_of, open_original, sha256_of_input
from .screening import Screening, screen
from .signed_copy import Unsigned, names_of, sign_copy

_IDENTIFIER_BYTES = 8  # the shortest class of payload, which survives the most


class _Marked(NamedTuple):
    """What a worker hands over to be signed."""

    copy: Unsigned
    parent: Asset
    original: int | Packed  # its number, if the ledger has it
    sha256: str  # of the input


class Signer:
    """Checks the ledger at once. A new ledger is made only for a file that is signed."""

    def __init__(
        self,
        store: Store,
        runner: Runner,
        options: MarkOptions,
        signer: ManifestSigner,
        *,
        force: bool,
        resume: bool = False,
    ) -> None:
        require_opencv()
        file = file_of(store.location)
        self._has_ledger = file is None or os.path.lexists(file)
        if file is None or self._has_ledger:
            store.check(create=True)
        else:
            check_writable(file, force=True)
        self._store, self._options, self._signer = store, options, signer
        facts = {**options.settings, **signer.facts}
        self._writer = Writer(
            runner, store.key, bool(force), resume, None, facts, "ledger, signer and settings"
        )

    def one(self, source: FileInput, destination: FileOutput, format: str | None) -> Copy:
        """One file, in a folder that is made if need be."""
        output = self._writer.lone(source, destination, format, self._options.max_pixels)
        refuse_overwriting(
            [output.path], [*self._signer.identity.files, output.source], file_of(self._store.location)
        )
        outcome = run_here(self._task(output))
        if isinstance(outcome, SidemarkError):
            return Copy(output.source, output.path, error=outcome)
        return Copy(output.source, output.path, outcome.payload).after(outcome.report)

    def many(
        self, given: Iterable[Listed], journal: Path | None, wanted: Wanted = IMAGES_ONLY
    ) -> Results[Copy]:
        """The `journal` lies in the output folder."""
        files = Listing(given, wanted, leaving_out=journal.parent if journal else None)
        refuse_shared_outputs(files, on_any_disk=True)
        inputs = itertools.chain(self._signer.identity.files, (each.path for each in files))
        refuse_overwriting((each.output for each in files), inputs, file_of(self._store.location))
        if files.count > 1:
            self._signer.try_key()
        writer = replace(
            self._writer, journal=Journal(journal, self._store.key, at_once=False) if journal else None
        )
        return Results(
            writer.run(files, files.count, lambda _, output: self._task(output, files.count)), files.count
        )

    def _task(self, output: Output, count: int = 0) -> Task[Written]:
        """Only the client can ask the ledger whether the output is a signed copy of this input."""
        sha256, earlier = sha256_of_input(output.input), None
        original = self._store.original_with(sha256) if self._has_ledger else None
        signing = (
            original and output.may_be_finished and self._store.signing_of_file(digest_of(output.path) or "")
        )
        if (
            signing
            and signing.original == original
            and not signing.is_issued
            and self._signer.matches(signing.manifests)
        ):
            earlier = signing.payload
        finish = partial(_sign, output=output, store=self._store, signer=self._signer, options=self._options)
        options = replace(self._options, idle_threads=self._writer.runner.idle_threads(count) if count else 0)
        return Task(
            label_of(output.input), partial(_mark, output, sha256, original, earlier, options), finish
        )


def _mark(
    output: Output, sha256: str | None, known: int | None, earlier: bytes | None, options: MarkOptions
) -> _Marked | Written:
    """What runs in a worker. `earlier` is the identifier of a file in the output's place that may be done."""
    if earlier and output.is_recorded():
        return Written(earlier, None, output.recorded)
    if os.path.lexists(output.path):
        output.prepare()

    def matches_output() -> bool:
        """No two signatures are alike, so all else is compared."""
        if earlier is None:
            return False
        with (
            open_medium(marker.copy(earlier).data, options.max_pixels) as again,
            open_medium(output.path, options.max_pixels) as there,
        ):
            return again.differs_only_in_credentials(there)

    with open_original(output.input, sha256, options.max_pixels, "signed") as medium:
        check_signable(medium.copy_type(options, output.path, output.format))
        marker, parent = medium.marker(options, output.path, output.format), Asset(*medium.as_parent())
        if output.is_finished(matches_output) and earlier:
            return Written(earlier, None, output.receipt(sha256))
        original = known or admit(label_of(output.input), medium, options, "sign")
        identifier = secrets.token_bytes(_IDENTIFIER_BYTES)
        data, report = marker.copy(identifier, is_last=True)
        copy = Unsigned(identifier, Asset(data, marker.media_type), report)
        return _Marked(copy, parent, original, medium.sha256())


def _sign(
    marked: _Marked | Written, *, output: Output, store: Store, signer: ManifestSigner, options: MarkOptions
) -> Written:
    """What runs on the client's machine."""
    if isinstance(marked, Written):
        return marked
    copy, parent, original, sha256 = marked
    signed = sign_copy(copy, parent, output.path, signer, options, is_issued=False)
    screening = Screening([], [])
    source = parent.data if isinstance(parent.data, bytes) and parent.data else output.input
    output.make_way()
    if not isinstance(original, int):
        store.check(create=True)
        screening = screen(source, store, options)
        original = store.add_original(sha256, output.source, original, screening.inherited)
    elif not store.is_screened(original):
        screening = screen(source, store, options, original)
        store.add_screening(original, screening.inherited)
    store.add_signing(signed.signing._replace(original=original), names_of(signed.signing, options.key))
    output.write(signed.data)
    report = replace(signed.report, warnings=(*signed.report.warnings, *screening.warnings))
    return Written(copy.payload, report, output.receipt(sha256))
