"""Sign pictures: mark each, seal a manifest into it, record both in the ledger, and only then write it.

So whenever a run is killed, the ledger has every signed file that is on disk.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import secrets
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._atomic import check_writable, write_atomically
from .._batch import Runner, Settings, Settled, Task, digest_of, make_folder
from .._codecs import CREDENTIALS_NOT_KEPT, load_whole
from .._credentials import Asset, Identity, Sealer, Statement, check_signable
from .._errors import EmbedError, FileError, SidemarkError
from .._files import EmbedReport, FileMarker
from .._ledger import Signing, Store
from .._reading import Reader
from .._streams import check_output
from .._tracing import pixel_digest, require_opencv
from .listing import listed, refuse_overwriting
from .originals import admit

_IDENTIFIER_BYTES = 8  # the shortest class of payload, which survives the most


class Signed(NamedTuple):
    """One file's outcome."""

    path: Path
    output: Path
    identifier: bytes | None = None
    report: EmbedReport | None = None
    error: SidemarkError | None = None


class Signer:
    """Checks the certificate and the ledger at once. A new ledger is made only for a file that is signed."""

    def __init__(
        self,
        store: Store,
        runner: Runner,
        settings: Settings,
        *,
        certificate: Path,
        private_key: Path,
        source_type: str | None,
        timestamp_server: str | None,
        force: bool,
        max_pixels: int,
    ) -> None:
        statement = Statement(source_type, settings["strip_metadata"])
        sealer = Sealer(Identity.load(certificate, private_key), statement, timestamp_server)
        require_opencv()
        sealer.check()
        if has_ledger := os.path.lexists(store.path):
            store.check(create=True)
        else:
            check_writable(store.path, force=True)
        self._runner, self._identity_files = runner, [certificate, private_key]
        self._work = _Work(store, has_ledger, sealer, settings, bool(force), runner.threads, max_pixels)

    def one(self, path: Path, output: Path) -> Signed:
        """One file, in a folder that is made if need be."""
        (signed,) = self._run([Signed(path, output)])
        return signed

    def many(self, inputs: Sequence[Path], folder: Path) -> tuple[Generator[Signed, None, None], int]:
        """Every image into `folder`, and how many they are."""
        jobs = [Signed(each.path, folder / each.name, error=each.problem) for each in listed(inputs, folder)]
        return self._run(jobs), len(jobs)

    def _run(self, jobs: Sequence[Signed]) -> Generator[Signed, None, None]:
        inputs = [*self._identity_files, *(job.path for job in jobs)]
        refuse_overwriting((job.output for job in jobs), inputs, self._work.store.path)

        def step(job: Signed) -> tuple[Signed, Task[Signed] | Settled[Signed]]:
            return job, Settled(job) if job.error else Task(
                job.path, partial(self._work, job.path, job.output)
            )

        outcomes = self._runner.run(map(step, jobs), len(jobs))
        with contextlib.closing(outcomes):
            for job, outcome in outcomes:
                yield job._replace(error=outcome) if isinstance(outcome, SidemarkError) else outcome


@dataclass(frozen=True)
class _Work:
    """What runs in a worker."""

    store: Store
    has_ledger: bool
    sealer: Sealer
    settings: Settings
    force: bool
    threads: int
    max_pixels: int

    def __call__(self, path: Path, output: Path) -> Signed:
        if os.path.lexists(output):
            check_output(path, output, force=self.force)
        if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 (these never raise)
            raise FileError(f"{path}: cannot read it as a regular file")
        key, identifier = self.store.key, secrets.token_bytes(_IDENTIFIER_BYTES)
        source = load_whole(path, self.max_pixels)
        parent, sha256 = Asset(source.data, source.media_type), hashlib.sha256(source.data).hexdigest()
        marker = FileMarker(
            path, key, output=output, threads=self.threads, max_pixels=self.max_pixels, **self.settings
        )
        if digest_of(path) != sha256:
            raise FileError(f"{path} changed while it was being signed; run this again")
        check_signable(marker.media_type)
        known = self.store.original_with(sha256) if self.has_ledger else None
        original = known or admit(path, source.frame, key, self.threads, "sign")
        del source  # frees its pixels

        data, report = marker.copy(identifier, is_last=True)
        sealed = self.sealer.seal(Asset(data, marker.media_type), identifier, parent)
        looks = self._read_back(sealed.data, identifier)

        make_folder(output.parent)
        check_writable(output, force=self.force)
        if not isinstance(original, int):
            self.store.check(create=True)
            original = self.store.add_original(sha256, path, original)
        file_sha256 = hashlib.sha256(sealed.data).hexdigest()
        self.store.add_signing(Signing(original, identifier, output, file_sha256, *looks, sealed.manifests))
        write_atomically(output, sealed.data, force=self.force)
        warnings = [each for each in report.warnings if each != CREDENTIALS_NOT_KEPT]
        return Signed(path, output, identifier, replace(report, warnings=(*warnings, *sealed.warnings)))

    def _read_back(self, data: bytes, identifier: bytes) -> tuple[bytes, bytes]:
        """The digests of the signed file's pixels and rendering. The C2PA library has rewritten that file."""
        signed = load_whole(data, self.max_pixels)
        found = Reader(self.store.key, threads=self.threads).first(signed.frame.raster, "aligned")
        if found is None or found.payload != identifier:
            raise EmbedError("the mark could not be read back from the signed file")
        return pixel_digest(signed.frame.raster), signed.rendering
