"""Sign pictures: mark each, sign a manifest into it, record both in the ledger, and only then write it.

So whenever a run is killed, the ledger has every signed file that is on disk. A cluster's workers only mark:
the private key and the ledger stay on the client's machine.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import secrets
from collections.abc import Generator, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._atomic import check_writable, parts_of, sha256_of
from .._batch import (
    Entry,
    Journal,
    Listed,
    Listing,
    Output,
    Results,
    Runner,
    Settled,
    Step,
    Task,
    digest_of,
    make_folder,
    receipt_for,
    refuse_overwriting,
    refuse_shared_outputs,
    stamp_of,
)
from .._credentials import Asset, Identity, ManifestSigner, Statement, check_signable
from .._errors import EmbedError, SidemarkError
from .._ledger import Packed, Signing, Store
from .._media import CREDENTIALS_NOT_KEPT, EmbedReport, Marker, MarkOptions, load_whole
from .._reading import Reader
from .._tracing import pixel_digest, require_opencv
from .copies import Copy
from .originals import admit, open_original

_IDENTIFIER_BYTES = 8  # the shortest class of payload, which survives the most


class _Marked(NamedTuple):
    """What a worker hands over to be signed."""

    identifier: bytes
    copy: Asset
    report: EmbedReport
    parent: Asset
    original: int | Packed  # its number, if the ledger has it


class _Signed(NamedTuple):
    identifier: bytes
    report: EmbedReport | None  # None if the output was found finished


# A file, the digest of its input, and the receipt that the journal has for its output.
_Label = tuple[Listed, str | None, str | None]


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
        self._store, self._runner, self._options = store, runner, options
        self._identity_files, self._force, self._resume = [certificate, private_key], bool(force), resume

    def one(self, path: Path, output: Path) -> Copy:
        """One file, in a folder that is made if need be."""
        refuse_overwriting([output], [*self._identity_files, path], self._store.path)
        (copy,) = self._copies([Listed(path, output)], 1, None)
        return copy

    def many(self, given: Iterable[Listed], journal: Path | None) -> Results[Copy]:
        files = Listing(given)
        refuse_shared_outputs(files, on_any_disk=True)
        inputs = itertools.chain(self._identity_files, (each.path for each in files))
        refuse_overwriting((each.output for each in files), inputs, self._store.path)
        record = Journal(journal, self._store.key) if journal else None
        if record and self._resume:
            record.load()
        return Results(self._copies(files, files.count, record), files.count)

    def _copies(
        self, files: Iterable[Listed], count: int, journal: Journal | None
    ) -> Generator[Copy, None, None]:
        with contextlib.closing(
            self._runner.run((self._step(each, journal) for each in files), count)
        ) as outcomes:
            for (file, sha256, recorded), outcome in outcomes:
                if isinstance(outcome, SidemarkError):
                    yield Copy(file.path, file.output, error=outcome)
                    continue
                if journal and not recorded and (stamp := stamp_of(file.output)):
                    journal.record(
                        file.output, Entry(stamp, None, self._receipt(file, sha256, outcome.identifier))
                    )
                yield Copy(file.path, file.output, outcome.identifier).after(outcome.report)

    def _step(self, file: Listed, journal: Journal | None) -> tuple[_Label, Step[_Signed]]:
        if file.problem:
            return (file, None, None), Settled(file.problem)
        sha256, earlier = digest_of(file.path), None
        original = self._store.original_with(sha256) if self._has_ledger else None
        if original and self._resume:
            signing = self._store.signing_of_file(digest_of(file.output) or "")
            if signing and signing.original == original:
                entry = journal and journal.find(file.output)
                if entry and entry.receipt == self._receipt(file, sha256, signing.payload):
                    return (file, sha256, entry.receipt), Settled(_Signed(signing.payload, None))
                earlier = signing.payload if self._signer.would_sign(signing.manifests) else None
        output = self._runner.output(file, force=self._force, resume=self._resume)
        mark = partial(_mark, output, sha256, original, earlier, self._options)
        finish = partial(_sign, output=output, store=self._store, signer=self._signer, options=self._options)
        return (file, sha256, None), Task(file.path, mark, finish)

    def _receipt(self, file: Listed, sha256: str | None, identifier: bytes) -> str | None:
        facts = {"hex": identifier.hex(), **self._options.settings, **self._signer.facts}
        return receipt_for(self._store.key, facts, file.path, sha256, file.output)


def _mark(
    output: Output, sha256: str | None, known: int | None, earlier: bytes | None, options: MarkOptions
) -> _Marked | _Signed:
    """What runs in a worker. `earlier` is the identifier of a file in the output's place that may be done."""
    if os.path.lexists(output.path):
        output.prepare()
    with open_original(output.source, sha256, options.max_pixels, "signed") as medium:
        source = medium.whole()
        marker, parent = medium.marker(options, output.path), Asset(source.data, source.media_type)
        check_signable(marker.media_type)
        if output.is_finished(
            partial(_is_marked_so, output.path, marker, earlier, options), "ledger, signer and settings"
        ):
            assert earlier is not None
            return _Signed(earlier, None)
        original = known or admit(output.source, source.frame, options.key, options.threads, "sign")
        del source  # frees its pixels
        identifier = secrets.token_bytes(_IDENTIFIER_BYTES)
        data, report = marker.copy(identifier, is_last=True)
        return _Marked(
            identifier, Asset(b"".join(parts_of(data)), marker.media_type), report, parent, original
        )


def _is_marked_so(there: Path, marker: Marker, identifier: bytes | None, options: MarkOptions) -> bool:
    """No two signatures are alike, so all else is compared."""
    if identifier is None:
        return False
    made, stored = (load_whole(each, options.max_pixels) for each in (marker.copy(identifier).data, there))
    return made.is_same_but_for_credentials(stored)


def _sign(
    marked: _Marked | _Signed, *, output: Output, store: Store, signer: ManifestSigner, options: MarkOptions
) -> _Signed:
    """What runs on the client's machine."""
    if isinstance(marked, _Signed):
        return marked
    identifier, copy, report, parent, original = marked
    signed = signer.sign(copy, identifier, parent)
    digests = _read_back(signed.data, identifier, options)
    make_folder(output.path.parent)
    check_writable(output.path, force=output.force)
    if not isinstance(original, int):
        store.check(create=True)
        original = store.add_original(sha256_of(parent.data), output.source, original)
    store.add_signing(
        Signing(original, identifier, output.path, sha256_of(signed.data), *digests, signed.manifests)
    )
    output.write(signed.data, lambda: False)
    warnings = [each for each in report.warnings if each != CREDENTIALS_NOT_KEPT]
    return _Signed(identifier, replace(report, warnings=(*warnings, *signed.warnings)))


def _read_back(data: bytes, identifier: bytes, options: MarkOptions) -> tuple[bytes, bytes]:
    """The digests of the signed file's pixels and rendering. The C2PA library has rewritten that file."""
    signed = load_whole(data, options.max_pixels)
    found = Reader(options.key, threads=options.threads).first(signed.frame.raster, "aligned")
    if found is None or found.payload != identifier:
        raise EmbedError("the mark could not be read back from the signed file")
    return pixel_digest(signed.frame.raster), signed.rendering
