"""Verify a picture: validate its embedded credentials, or else read its mark and recover them."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from .._credentials import EXPIRY, Credentials, load_roots, read_embedded, read_stored, require_sdk
from .._errors import FileError
from .._ledger import Signing, Store
from .._media import WholeFile, load_whole
from .._reading import Detection, Reader
from .._streams import FileInput
from .._tracing import Likeness, Suspect, opencv_threads, pixel_digest, require_opencv, sightings_of_mark
from .originals import load_original, poses


@dataclass(frozen=True)
class Verification:
    """What `Ledger.verify` found. The signer's fields describe the picture that was signed."""

    credentials: Literal["embedded", "recovered"] | None = None
    """Valid in the file itself, or found in the ledger through the mark."""
    picture: Literal["identical", "edited", "different"] | None = None
    """This picture beside the signed one. `different` means that the mark was copied onto it."""
    signer: str | None = None
    """The certificate's common name. Unless the chain is trusted, anybody may have chosen it."""
    organisation: str | None = None
    trusted: bool = False
    """The signer's chain leads to a root in `trust`. That says nothing about this picture."""
    vouched: bool = field(init=False)
    """A trusted signer signed these very pixels: `trusted`, and `picture` is `identical`."""
    source_types: tuple[str, ...] = ()
    """What the signer declared, such as `trainedAlgorithmicMedia`. Empty for a `different` picture."""
    timestamp: str | None = None
    """When it was signed, in ISO 8601, if a timestamp server that `trust` covers says so."""
    signed_file: Path | None = None
    """Where the signed file was written, if this ledger holds the credentials."""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "vouched", self.trusted and self.picture == "identical")


class _Recovered(NamedTuple):
    signing: Signing
    credentials: Credentials
    picture: Likeness
    has_same_pixels: bool


class Verifier:
    def __init__(self, store: Store, trust: Path | None, threads: int, max_pixels: int) -> None:
        require_sdk()
        require_opencv()
        self._roots = None if trust is None else load_roots(trust)
        store.check()
        self._store, self._threads, self._max_pixels = store, threads, max_pixels

    def verify(self, source: FileInput) -> Verification:
        file = load_whole(source, self._max_pixels, salvage=True)
        embedded = read_embedded(file.data, file.media_type, self._roots)
        if embedded.credentials:
            return self._embedded(file, embedded.credentials)
        warnings = [f"its own credentials {embedded.problem}"] if embedded.problem else []
        reader = Reader(self._store.key, threads=self._threads)
        found = reader.first(file.frame.raster, "normal") or reader.first(file.frame.raster, "deep")
        if found is None:
            if file.frame.damage:  # "no credentials" would claim too much
                raise file.frame.damage
            return Verification(warnings=tuple(warnings))
        if not (recovered := self._recover(file, found)):
            return Verification(warnings=(*warnings, self._about_stranger(found.payload)))
        if recovered.picture == "edited" and recovered.has_same_pixels:
            warnings.append(
                "it has the signed pixels, but another orientation, colour profile, gain map or frame count"
            )
        if recovered.credentials.has_expired and EXPIRY not in (embedded.problem or ""):
            warnings.append(EXPIRY)
        return _verification(
            "recovered", recovered.credentials, recovered.picture, recovered.signing, warnings
        )

    def _embedded(self, file: WholeFile, credentials: Credentials) -> Verification:
        """The signature covers these bytes, whatever the mark says. But a mark may tell another story."""
        if signing := self._store.signing_of_file(hashlib.sha256(file.data).hexdigest()):
            return _verification("embedded", credentials, "identical", signing, [])
        found = Reader(self._store.key, threads=self._threads).first(file.frame.raster, "normal")
        warnings = []
        if credentials.identifiers and not found:
            warnings.append("its credentials bind a Sidemark mark, but this key reads none")
        elif found and credentials.identifiers and found.payload.hex() not in credentials.identifiers:
            warnings.append(
                f"its credentials bind another mark than the {found.payload.hex()} that it carries"
            )
        if found and (recovered := self._recover(file, found)):
            if (recovered.credentials, recovered.picture) == (credentials, "identical"):
                return _verification("embedded", credentials, "identical", recovered.signing, warnings)
            relation = {
                "identical": "the same picture",
                "edited": "an edit of it",
                "different": "another picture",
            }
            warnings.append(
                f"its mark is that of {recovered.signing.output}, which has other credentials; "
                f"this is {relation[recovered.picture]}"
            )
        elif found and found.payload.hex() not in credentials.identifiers:
            warnings.append(self._about_stranger(found.payload))
        return _verification("embedded", credentials, "identical", None, warnings)

    def _about_stranger(self, payload: bytes) -> str:
        if self._store.mark_with_payload(payload):
            return "it has the mark of an issued copy, not of a signed picture; 'sidemark trace' says whose"
        return f"it is marked with this key, but {payload.hex()} is not in this ledger"

    def _recover(self, file: WholeFile, found: Detection) -> _Recovered | None:
        if not (signing := self._store.signing_with_payload(found.payload)):
            return None
        try:
            credentials = read_stored(signing.manifests, self._roots)
            if found.payload.hex() not in credentials.identifiers:
                raise FileError("it binds another mark")
        except FileError as error:
            raise self._store.damaged(f"the manifest of {signing.output} fails: {error}") from error
        has_same_pixels = pixel_digest(file.frame.raster) == signing.pixel_digest
        picture: Likeness
        if has_same_pixels:
            picture = "identical" if file.rendering == signing.rendering else "edited"
        else:
            picture = "edited" if self._lies_on_its_original(file, found, signing) else "different"
        return _Recovered(signing, credentials, picture, has_same_pixels)

    def _lies_on_its_original(self, file: WholeFile, found: Detection, signing: Signing) -> bool:
        """That the original shows somewhere is not enough, since a forger can paste in a piece of it.

        The reference has no mark, or a copied mark would itself be something that the two have in common.
        """
        with opencv_threads(self._threads):
            suspect = Suspect(file.frame.raster)
            return any(
                next(sightings_of_mark(suspect, pose.reference, found), None)
                for pose in poses(load_original(self._store, signing.original))
            )


def _verification(
    where: Literal["embedded", "recovered"],
    credentials: Credentials,
    picture: Likeness,
    signing: Signing | None,
    warnings: list[str],
) -> Verification:
    return Verification(
        credentials=where,
        picture=picture,
        signer=credentials.signer,
        organisation=credentials.organisation,
        trusted=credentials.is_trusted,
        source_types=() if picture == "different" else credentials.source_types,
        timestamp=credentials.timestamp,
        signed_file=signing.output if signing else None,
        warnings=tuple(warnings),
    )
