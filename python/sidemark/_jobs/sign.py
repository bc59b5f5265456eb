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

from .._atomic import check_writable, parts_of, sha256_of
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
from .._ledger import Packed, Store
from .._media import MarkOptions, load_whole
from .._streams import FileInput, FileOutput
from .._tracing import require_opencv
from .originals import admit, label_of, open_original, sha256_of_input
from .screening import Screening, screen
from .signed_copy import Unsigned, sign_copy

_IDENTIFIER_BYTES = 8  # the shortest class of payload, which survives the most


class _Marked(NamedTuple):
    """What a worker hands over to be signed."""

    copy: Unsigned
    parent: Asset
    original: int | Packed  # its number, if the ledger has it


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
        self._has_ledger = os.path.lexists(store.path)
        if self._has_ledger:
            store.check(create=True)
        else:
            check_writable(store.path, force=True)
        self._store, self._options, self._signer = store, options, signer
        facts = {**options.settings, **signer.facts}
        self._writer = Writer(
            runner, store.key, bool(force), resume, None, facts, "ledger, signer and settings"
        )

    def one(self, source: FileInput, destination: FileOutput, format: str | None) -> Copy:
        """One file, in a folder that is made if need be."""
        output = self._writer.lone(source, destination, format, self._options.max_pixels)
        refuse_overwriting([output.path], [*self._signer.identity.files, output.source], self._store.path)
        outcome = run_here(self._task(output))
        if isinstance(outcome, SidemarkError):
            return Copy(output.source, output.path, error=outcome)
        return Copy(output.source, output.path, outcome.payload).after(outcome.report)

    def many(self, given: Iterable[Listed], journal: Path | None) -> Results[Copy]:
        """The `journal` lies in the output folder."""
        files = Listing(given, leaving_out=journal.parent if journal else None)
        refuse_shared_outputs(files, on_any_disk=True)
        inputs = itertools.chain(self._signer.identity.files, (each.path for each in files))
        refuse_overwriting((each.output for each in files), inputs, self._store.path)
        if files.count > 1:
            self._signer.try_key()
        writer = replace(
            self._writer, journal=Journal(journal, self._store.key, at_once=False) if journal else None
        )
        return Results(writer.run(files, files.count, lambda _, output: self._task(output)), files.count)

    def _task(self, output: Output) -> Task[Written]:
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
        return Task(
            label_of(output.input), partial(_mark, output, sha256, original, earlier, self._options), finish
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
        load = partial(load_whole, max_pixels=options.max_pixels)
        return earlier is not None and load(marker.copy(earlier).data).differs_only_in_credentials(
            load(output.path)
        )

    with open_original(output.input, sha256, options.max_pixels, "signed") as medium:
        source = medium.whole()
        marker, parent = (
            medium.marker(options, output.path, output.format),
            Asset(source.data, source.media_type),
        )
        check_signable(marker.media_type)
        if output.is_finished(matches_output) and earlier:
            return Written(earlier, None, output.receipt(sha256))
        original = known or admit(label_of(output.input), source.frame, options.key, options.threads, "sign")
        del source  # frees its pixels
        identifier = secrets.token_bytes(_IDENTIFIER_BYTES)
        data, report = marker.copy(identifier, is_last=True)
        copy = Unsigned(identifier, Asset(b"".join(parts_of(data)), marker.media_type), report)
        return _Marked(copy, parent, original)


def _sign(
    marked: _Marked | Written, *, output: Output, store: Store, signer: ManifestSigner, options: MarkOptions
) -> Written:
    """What runs on the client's machine."""
    if isinstance(marked, Written):
        return marked
    copy, parent, original = marked
    signed = sign_copy(copy, parent, output.path, signer, options, is_issued=False)
    sha256, screening = sha256_of(parent.data), Screening([], [])
    output.make_way()
    if not isinstance(original, int):
        store.check(create=True)
        screening = screen(parent.data, store, options)
        original = store.add_original(sha256, output.source, original, screening.inherited)
    elif not store.is_screened(original):
        screening = screen(parent.data, store, options, original)
        store.add_screening(original, screening.inherited)
    store.add_signing(signed.signing._replace(original=original))
    output.write(signed.data)
    report = replace(signed.report, warnings=(*signed.report.warnings, *screening.warnings))
    return Written(copy.payload, report, output.receipt(sha256))
