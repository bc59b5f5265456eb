"""`sidemark.Ledger`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Self, cast

from PIL import Image

from .._arrays import SupportsArray, is_image, raster_of
from .._atomic import PathLike, checked_path
from .._batch import Runner
from .._credentials import Roots, SigningFunction
from .._errors import InputError
from .._keys import Key
from .._ledger import (
    Location,
    Store,
    Summary,
    copy_ledger,
    export_csv,
    forget_original,
    forget_recipient,
    location_of,
    summary_of,
)
from .._media import EmbedReport, FirstFrame, MarkOptions, check_arguments, in_hand
from .._picture import DEFAULT_MAX_PIXELS
from .._reading import as_keys
from .._streams import FileInput, FileOutput
from .issue import COLLUDERS, Issuer
from .originals import sha256_of_input
from .recipients import as_name
from .screening import screen_without_key
from .shelf import Entry
from .sign import Signer
from .signed_copy import signer_for
from .trace import Tracer
from .verdicts import Trace
from .verify import Verification, Verifier


class Ledger:
    """The record of who got which copy of which picture, and the credentials of signed pictures.

    `issue` and `trace` need the `trace` extra, and `sign` and `verify` the `c2pa` extra. The file holds an
    unmarked, reduced copy of every original, so keep it as private as the key. The first `issue` or `sign`
    makes it, and binds it to that key. Any number of threads and processes may use it at once.
    `path` may instead be a string with a `postgresql://` address, which needs the `postgres` extra.
    """

    def __init__(self, path: PathLike) -> None:
        location = location_of(path)
        self._location = location.absolute() if isinstance(location, Path) else location

    @property
    def path(self) -> Path:
        """The file. A ledger on a server has none."""
        if isinstance(self._location, Path):
            return self._location
        raise InputError(f"the ledger {self._location} is on a server, and has no path")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Every call commits its own work and leaves no file open."""

    def __repr__(self) -> str:
        return f"sidemark.Ledger({str(self._location)!r})"

    def issue(
        self,
        source: FileInput,
        destination: FileOutput,
        recipient: str,
        key: Key,
        *,
        format: str | None = None,
        certificate: FileInput | None = None,
        private_key: FileInput | SigningFunction | None = None,
        source_type: str | None = None,
        timestamp_server: str | None = None,
        colluders: int = COLLUDERS[0][0],
        strength: float = 1.0,
        psnr: float | None = None,
        quality: int | None = None,
        strip_metadata: bool = False,
        flatten: bool = False,
        force: bool = False,
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
    ) -> EmbedReport | None:
        """Record a copy of `source` for `recipient`, and then write it. None means that it was there already.

        `colluders`, 1 to 20, is how many recipients may mix their copies and still be traced. More need a
        longer payload, which ordinary edits destroy sooner. With `certificate` and `private_key` the copy
        is also signed, as by `sign`, and its credentials do not show the recipient. `source`, `destination`
        and the other options are those of `embed_file`.
        Raises AlreadyMarkedError if a deep search finds the key's mark in `source`.
        """
        options = MarkOptions(
            key, strength, psnr, quality, strip_metadata, threads, max_pixels, flatten=flatten
        )
        name, signing = as_name(recipient), (certificate, private_key, source_type, timestamp_server)
        signer = signer_for(*signing, options) if any(each is not None for each in signing) else None
        store, runner = Store(self._location, key), Runner(workers=1, threads=threads)
        issued = Issuer(store, runner, options, signer, colluders=colluders, force=force).one(
            source, destination, name, format
        )
        if issued.error:
            raise issued.error
        return issued.report

    def trace(
        self,
        suspect: FileInput | Image.Image | SupportsArray,
        key: Key | Sequence[Key],
        *,
        original: PathLike | None = None,
        other_ledgers: Sequence[Ledger | PathLike] = (),
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
    ) -> Trace:
        """Whose copy `suspect` was made from. A trace names an innocent with probability under 10^-6.

        `suspect` is what `extract_file` or `extract` takes. `original` spares the search among the ledger's.
        `other_ledgers` are searched too, under the same bound, and each ledger finds its own among the keys.
        """
        check_arguments(as_keys(key)[0], threads, max_pixels)
        only = None if original is None else checked_path(original)
        tracer = Tracer(self._with(other_ledgers), as_keys(key), only, threads, max_pixels)
        if is_image(suspect):
            return tracer.trace(FirstFrame(raster_of(suspect, None, max_pixels))).trace
        return tracer.trace(cast(FileInput, suspect)).trace

    def sign(
        self,
        source: FileInput,
        destination: FileOutput,
        key: Key,
        *,
        certificate: FileInput,
        private_key: FileInput | SigningFunction,
        format: str | None = None,
        source_type: str | None = None,
        timestamp_server: str | None = None,
        strength: float = 1.0,
        psnr: float | None = None,
        quality: int | None = None,
        strip_metadata: bool = False,
        flatten: bool = False,
        force: bool = False,
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
    ) -> EmbedReport:
        """Mark `source`, sign Content Credentials that bind the mark, record them, and then write the file.

        `certificate` and `private_key` are in PEM form: paths, bytes or streams. The signer's certificate
        comes first in its chain. `private_key` may instead be a function that takes bytes and returns their
        signature. `source_type` declares how the picture was made, such as "trainedAlgorithmicMedia". Nothing
        is contacted but `timestamp_server`, an RFC 3161 address. `source`, `destination` and the other
        options are those of `embed_file`. Raises AlreadyMarkedError if a deep search finds the key's mark in
        `source`.
        """
        options = MarkOptions(
            key, strength, psnr, quality, strip_metadata, threads, max_pixels, flatten=flatten
        )
        signer = signer_for(certificate, private_key, source_type, timestamp_server, options)
        store, runner = Store(self._location, key), Runner(workers=1, threads=threads)
        signed = Signer(store, runner, options, signer, force=force).one(source, destination, format)
        if signed.error:
            raise signed.error
        assert signed.report is not None
        return signed.report

    def verify(
        self,
        path: FileInput,
        key: Key | Sequence[Key],
        *,
        trust: FileInput | None = None,
        timestamp_trust: FileInput | None = None,
        other_ledgers: Sequence[Ledger | PathLike] = (),
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
    ) -> Verification:
        """Validate a file's Content Credentials, or else read its mark and recover them from the ledger.

        `path`, `trust` and `timestamp_trust` are those of `sidemark.verify`. `other_ledgers` are asked too,
        and each ledger finds its own among the keys.
        """
        check_arguments(as_keys(key)[0], threads, max_pixels)
        roots = Roots.load(trust, timestamp_trust)
        return Verifier(self._with(other_ledgers), as_keys(key), roots, threads, max_pixels).verify(path)

    def summary(self) -> Summary:
        """What the ledger holds."""
        return summary_of(self._location)

    def forget(self, *, recipient: str | None = None, original: FileInput | None = None) -> int:
        """Erase a recipient or an original from the ledger, and count the copies and signed files that go.

        Those can no longer be traced or recovered. `original` is the input's bytes, or its path, where the
        file need not be any more. Raises InputError if the ledger has no such recipient or original.
        """
        if (recipient is None) == (original is None):
            raise InputError("forget takes either a recipient or an original")
        if original is None:
            return forget_recipient(self._location, as_name(recipient))
        given = in_hand(checked_path(original) if isinstance(original, str) else original, DEFAULT_MAX_PIXELS)
        path, store = given if isinstance(given, Path) else None, Store.without_key(self._location)
        return forget_original(
            self._location,
            sha256_of_input(given),
            path,
            lambda number: screen_without_key(Entry(store, number)),
        )

    def export(self, destination: PathLike, *, force: bool = False) -> int:
        """Write a CSV file with a row for each copy, and return their number."""
        return export_csv(self._location, checked_path(destination), force=force)

    def copy_to(self, destination: Ledger | PathLike) -> None:
        """Copy the whole ledger into an empty one: a new file, or a `postgresql://` address."""
        copy_ledger(*self._with([destination]))

    def _with(self, others: Sequence[Ledger | PathLike]) -> list[Location]:
        if not isinstance(others, list | tuple):
            raise InputError(f"other_ledgers must be a list, not {type(others).__name__}")
        return locations_of([self, *others])


def locations_of(ledgers: Sequence[Ledger | PathLike]) -> list[Location]:
    return [(each if isinstance(each, Ledger) else Ledger(each))._location for each in ledgers]
