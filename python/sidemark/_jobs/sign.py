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
    make_folder,
    refuse_overwriting,
    refuse_shared_outputs,
)
from .._credentials import Asset, Identity, ManifestSigner, Statement, check_signable
from .._errors import EmbedError
from .._ledger import Packed, Signing, Store
from .._media import CREDENTIALS_NOT_KEPT, EmbedReport, MarkOptions, load_whole
from .._reading import Reader
from .._tracing import pixel_digest, require_opencv
from .originals import admit, open_original

_IDENTIFIER_BYTES = 8  # the shortest class of payload, which survives the most


class _Marked(NamedTuple):
    """What a worker hands over to be signed."""

    identifier: bytes
    copy: Asset
    report: EmbedReport
    parent: Asset
    original: int | Packed  # its number, if the ledger has it


class Signer:
    """Checks the certificate and the ledger at once. A new ledger is made only for a file that is signed."""

    def __init__(
        self,
        store: Store,
        runner: Runner,
        options: MarkOptions,
        *,
        certificate: Path,
        private_key: Path,
        source_type: str | None,
        timestamp_server: str | None,
        force: bool,
        resume: bool = False,
    ) -> None:
        statement = Statement(source_type, options.strip_metadata)
        self._signer = ManifestSigner(Identity.load(certificate, private_key), statement, timestamp_server)
        require_opencv()
        self._signer.check()
        self._has_ledger = os.path.lexists(store.path)
        if self._has_ledger:
            store.check(create=True)
        else:
            check_writable(store.path, force=True)
        self._store, self._options, self._identity_files = store, options, [certificate, private_key]
        facts = {**options.settings, **self._signer.facts}
        self._writer = Writer(
            runner, store.key, bool(force), resume, None, facts, "ledger, signer and settings"
        )

    def one(self, path: Path, output: Path) -> Copy:
        """One file, in a folder that is made if need be."""
        refuse_overwriting([output], [*self._identity_files, path], self._store.path)
        (copy,) = self._writer.run([Listed(path, output)], 1, self._task)
        return copy

    def many(self, given: Iterable[Listed], journal: Path | None) -> Results[Copy]:
        """The `journal` lies in the output folder."""
        files = Listing(given, leaving_out=journal.parent if journal else None)
        refuse_shared_outputs(files, on_any_disk=True)
        inputs = itertools.chain(self._identity_files, (each.path for each in files))
        refuse_overwriting((each.output for each in files), inputs, self._store.path)
        writer = replace(
            self._writer, journal=Journal(journal, self._store.key, at_once=False) if journal else None
        )
        return Results(writer.run(files, files.count, self._task), files.count)

    def _task(self, file: Listed, output: Output) -> Task[Written]:
        """Only the client can ask the ledger whether the output is a signed copy of this input."""
        sha256, earlier = digest_of(file.path), None
        original = self._store.original_with(sha256) if self._has_ledger else None
        signing = (
            original and output.may_be_finished and self._store.signing_of_file(digest_of(file.output) or "")
        )
        if signing and signing.original == original and self._signer.matches(signing.manifests):
            earlier = signing.payload
        finish = partial(_sign, output=output, store=self._store, signer=self._signer, options=self._options)
        return Task(file.path, partial(_mark, output, sha256, original, earlier, self._options), finish)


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

    with open_original(output.source, sha256, options.max_pixels, "signed") as medium:
        source = medium.whole()
        marker, parent = medium.marker(options, output.path), Asset(source.data, source.media_type)
        check_signable(marker.media_type)
        if output.is_finished(matches_output) and earlier:
            return Written(earlier, None, output.receipt(sha256))
        original = known or admit(output.source, source.frame, options.key, options.threads, "sign")
        del source  # frees its pixels
        identifier = secrets.token_bytes(_IDENTIFIER_BYTES)
        data, report = marker.copy(identifier, is_last=True)
        return _Marked(
            identifier, Asset(b"".join(parts_of(data)), marker.media_type), report, parent, original
        )


def _sign(
    marked: _Marked | Written, *, output: Output, store: Store, signer: ManifestSigner, options: MarkOptions
) -> Written:
    """What runs on the client's machine."""
    if isinstance(marked, Written):
        return marked
    identifier, copy, report, parent, original = marked
    signed, sha256 = signer.sign(copy, identifier, parent), sha256_of(parent.data)
    digests = _read_back(signed.data, identifier, options)
    make_folder(output.path.parent)
    check_writable(output.path, force=output.force)
    if not isinstance(original, int):
        store.check(create=True)
        original = store.add_original(sha256, output.source, original)
    store.add_signing(
        Signing(original, identifier, output.path, sha256_of(signed.data), *digests, signed.manifests)
    )
    output.write(signed.data)
    warnings = [each for each in report.warnings if each != CREDENTIALS_NOT_KEPT]
    return Written(
        identifier, replace(report, warnings=(*warnings, *signed.warnings)), output.receipt(sha256)
    )


def _read_back(data: bytes, identifier: bytes, options: MarkOptions) -> tuple[bytes, bytes]:
    """The digests of the signed file's pixels and rendering. The C2PA library has rewritten that file."""
    signed = load_whole(data, options.max_pixels)
    found = Reader(options.key, threads=options.threads).first(signed.frame.raster, "aligned")
    if found is None or found.payload != identifier:
        raise EmbedError("the mark could not be read back from the signed file")
    return pixel_digest(signed.frame.raster), signed.rendering
