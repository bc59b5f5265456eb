"""`sidemark.Ledger`."""

from __future__ import annotations

from pathlib import Path
from typing import Self, cast

from PIL import Image

from .._arrays import SupportsArray, is_image, raster_of
from .._atomic import PathLike, checked_path
from .._batch import Runner
from .._keys import Key
from .._ledger import Store, export_csv
from .._media import EmbedReport, FirstFrame, MarkOptions, check_arguments
from .._picture import DEFAULT_MAX_PIXELS
from .._streams import FileInput
from .issue import COLLUDERS, Issuer
from .recipients import as_name
from .sign import Signer
from .trace import Trace, Tracer
from .verify import Verification, Verifier


class Ledger:
    """A file that records who got which copy of which picture, and the credentials of signed pictures.

    `issue` and `trace` need the `trace` extra, and `sign` and `verify` the `c2pa` extra. The file holds an
    unmarked, reduced copy of every original, so keep it as private as the key. The first `issue` or `sign`
    makes it, and binds it to that key. Any number of threads and processes may use it at once.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = checked_path(path).absolute()

    @property
    def path(self) -> Path:
        return self._path

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Every call commits its own work and leaves nothing open."""

    def __repr__(self) -> str:
        return f"sidemark.Ledger({str(self._path)!r})"

    def issue(
        self,
        source: PathLike,
        destination: PathLike,
        recipient: str,
        key: Key,
        *,
        colluders: int = COLLUDERS[0][0],
        strength: float = 1.0,
        psnr: float | None = None,
        quality: int | None = None,
        strip_metadata: bool = False,
        force: bool = False,
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
    ) -> EmbedReport | None:
        """Record a copy of `source` for `recipient`, and then write it. None means that it was there already.

        `colluders`, 1 to 20, is how many recipients may mix their copies and still be traced. More need a
        longer payload, which ordinary edits destroy sooner. The other options are those of `embed_file`.
        Raises AlreadyMarkedError if a deep search finds the key's mark in `source`.
        """
        options = MarkOptions(key, strength, psnr, quality, strip_metadata, threads, max_pixels)
        issuer = Issuer(
            Store(self._path, key),
            Runner(workers=1, threads=threads),
            options,
            colluders=colluders,
            force=force,
        )
        issued = issuer.one(checked_path(source), checked_path(destination), as_name(recipient))
        if issued.error:
            raise issued.error
        return issued.report

    def trace(
        self,
        suspect: FileInput | Image.Image | SupportsArray,
        key: Key,
        *,
        original: PathLike | None = None,
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
    ) -> Trace:
        """Whose copy `suspect` was made from. A trace names an innocent with probability under 10^-6.

        `suspect` is what `extract_file` or `extract` takes. `original` spares the search among the ledger's.
        """
        check_arguments(key, threads, max_pixels)
        tracer = Tracer(
            Store(self._path, key), None if original is None else checked_path(original), threads, max_pixels
        )
        if is_image(suspect):
            return tracer.trace(FirstFrame(raster_of(suspect, None, max_pixels))).trace
        return tracer.trace(cast(FileInput, suspect)).trace

    def sign(
        self,
        source: PathLike,
        destination: PathLike,
        key: Key,
        *,
        certificate: PathLike,
        private_key: PathLike,
        source_type: str | None = None,
        timestamp_server: str | None = None,
        strength: float = 1.0,
        psnr: float | None = None,
        quality: int | None = None,
        strip_metadata: bool = False,
        force: bool = False,
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
    ) -> EmbedReport:
        """Mark `source`, sign Content Credentials that bind the mark, record them, and then write the file.

        `certificate` and `private_key` are PEM files, and the signer's certificate comes first in its chain.
        `source_type` declares how the picture was made, such as "trainedAlgorithmicMedia". Nothing is
        contacted but `timestamp_server`, an RFC 3161 address. The other options are those of `embed_file`.
        Raises AlreadyMarkedError if a deep search finds the key's mark in `source`.
        """
        options = MarkOptions(key, strength, psnr, quality, strip_metadata, threads, max_pixels)
        paths = checked_path(source), checked_path(destination)
        signed = Signer(
            Store(self._path, key),
            Runner(workers=1, threads=threads),
            options,
            certificate=checked_path(certificate),
            private_key=checked_path(private_key),
            source_type=source_type,
            timestamp_server=timestamp_server,
            force=force,
        ).one(*paths)
        if signed.error:
            raise signed.error
        assert signed.report is not None
        return signed.report

    def verify(
        self,
        path: FileInput,
        key: Key,
        *,
        trust: PathLike | None = None,
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
    ) -> Verification:
        """Validate a file's Content Credentials, or else read its mark and recover them from the ledger.

        `path` may also be the file's bytes or a binary stream. `trust` is a PEM file of root certificates,
        and without it no signer is trusted. No address in the file is fetched.
        """
        check_arguments(key, threads, max_pixels)
        roots = None if trust is None else checked_path(trust)
        return Verifier(Store(self._path, key), roots, threads, max_pixels).verify(path)

    def export(self, destination: PathLike, *, force: bool = False) -> int:
        """Write a CSV file with a row for each copy, and return their number."""
        return export_csv(self._path, checked_path(destination), force=force)
