"""Verify a picture: validate its embedded credentials, or else read its mark and recover them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from .._credentials import (
    SIGNED_VIDEO,
    Credentials,
    Embedded,
    Ingredient,
    Roots,
    is_generated,
    read_embedded,
    read_stored,
)
from .._errors import FileError, InputError
from .._keys import Key
from .._ledger import Location, Signing, Store, stores_for
from .._media import Medium, open_medium
from .._picture import DEFAULT_MAX_PIXELS, check_size
from .._reading import Detection
from .._streams import FileInput
from .._tracing import (
    Likeness,
    Region,
    require_opencv,
)
from .signed_copy import binding_for
from .subjects import Changes, Subject

SIGNED_BEFORE = "its mark is that of a file with other credentials"


@dataclass(frozen=True)
class Verification:
    """What `verify` found. The signer's fields describe the picture that was signed."""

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
    """When it was signed, in ISO 8601, if a trusted timestamp server says so."""
    signed_file: Path | None = None
    """Where the signed file was written, if a ledger holds the credentials and it is no recipient's copy."""
    warnings: tuple[str, ...] = ()
    altered: tuple[Region, ...] = ()
    """Polygons round what was pasted, painted out or rewritten since a ledger's picture was signed."""
    history: tuple[Ingredient, ...] = ()
    """The credentials of what the signed picture was made from, the nearest first."""
    generated: bool = field(init=False)
    """The signer or anybody in `history` declared a generated picture, be they trusted or not."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "vouched", self.trusted and self.picture == "identical")
        declared = (*self.source_types, *(term for each in self.history for term in each.source_types))
        object.__setattr__(self, "generated", is_generated(declared))


def verify(
    path: FileInput,
    *,
    trust: FileInput | None = None,
    timestamp_trust: FileInput | None = None,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Verification:
    """Validate the Content Credentials in anybody's image, MP4 or MOV. It needs the `c2pa` extra, and no key.

    `path` may also be the file's bytes or a binary stream. `trust` is the root certificates of signers, in
    PEM form, and without it no signer is trusted. `timestamp_trust` is those of timestamp servers, and
    without it `trust` serves for both. No address in the file is fetched. `Ledger.verify` also recovers
    stripped credentials.
    """
    check_size(1, 1, max_pixels)
    return Verifier((), (), Roots.load(trust, timestamp_trust), 1, max_pixels).verify(path)


class _Recovered(NamedTuple):
    signing: Signing
    credentials: Credentials
    picture: Likeness
    has_same_pixels: bool
    changes: Changes


class Verifier:
    """Each ledger finds its key. With no keys, only embedded credentials are checked."""

    def __init__(
        self, ledgers: Sequence[Location], keys: Sequence[Key], roots: Roots, threads: int, max_pixels: int
    ) -> None:
        if ledgers:
            require_opencv()
        self._keys, self._roots = tuple(dict.fromkeys(keys)), roots
        self._stores, self._threads, self._max_pixels = stores_for(ledgers, self._keys), threads, max_pixels

    def verify(self, source: FileInput) -> Verification:
        with open_medium(source, self._max_pixels) as medium:
            return self.verify_subject(self.subject_of(medium))

    def subject_of(self, medium: Medium) -> Subject:
        return Subject(medium, self._keys, self._threads)

    def signings_of(self, file: Subject) -> list[Signing]:
        """Those whose mark it carries, unless that was copied onto it."""
        found = _any_mark(file)
        if not (found and (recovered := self._recover(file, found)) and recovered.picture != "different"):
            return []
        every = (
            each for store in self._stores_of(found) for each in store.signings_with_payload(found.payload)
        )
        return [recovered.signing, *(each for each in every if each != recovered.signing)]

    def verify_subject(self, file: Subject) -> Verification:
        result = self._verification_of(file)
        file.notes += _about(result.history)
        return result

    def _verification_of(self, file: Subject) -> Verification:
        contents, media_type = file.medium.contents()
        if media_type.startswith("video/") and media_type not in SIGNED_VIDEO and not self._stores:
            raise InputError(
                f"{file.medium.source.name}: only MP4 and MOV videos can hold Content Credentials; "
                "give a key and a ledger to recover them from the mark"
            )
        embedded = read_embedded(contents, media_type, self._roots)
        if embedded.credentials:
            picture, remark = file.effect_of(embedded.gaps)
            if picture:
                file.notes += [remark] if remark else []
                own = _verification("embedded", embedded.credentials, picture, [remark] if remark else [])
                return self._beside_the_mark(own, file, embedded.credentials)
            embedded = embedded._replace(problem=f"are not valid: {remark}")
        return self._from_the_mark(file, embedded)

    def _from_the_mark(self, file: Subject, embedded: Embedded) -> Verification:
        warnings = [f"its own credentials {embedded.problem}"] if embedded.problem else []
        file.notes += warnings
        found = _any_mark(file)
        recovered = self._recover(file, found) if found else None
        if recovered is None:
            result = Verification(warnings=(*warnings, *([self._about_stranger(found)] if found else [])))
        else:
            if recovered.picture == "edited" and recovered.has_same_pixels:
                warnings.append(
                    "it has the signed pixels, but another orientation, colour profile, gain map "
                    "or frame count"
                )
                file.notes.append(warnings[-1])
            if (lapse := recovered.credentials.standing.lapse) and lapse not in (embedded.problem or ""):
                warnings.append(lapse)
            warnings += recovered.changes.warnings
            file.notes += filter(None, [lapse, *recovered.changes.warnings])
            result = _verification("recovered", recovered.credentials, recovered.picture, warnings)
            result = replace(
                result, signed_file=_file_of(recovered.signing), altered=recovered.changes.altered
            )
        if not result.generated and any(is_generated(each.source_types) for each in embedded.as_parent):
            file.notes.append("the credentials that fail declare a generated picture")
            return replace(result, warnings=(*result.warnings, file.notes[-1]))
        return result

    def _beside_the_mark(self, own: Verification, file: Subject, credentials: Credentials) -> Verification:
        """The signature covers these bytes, whatever the mark says. But a mark may tell another story."""
        sha256 = file.medium.sha256() if self._stores else ""
        if signing := next(filter(None, (store.signing_of_file(sha256) for store in self._stores)), None):
            file.is_marked = True  # it was read back when it was signed
            return replace(own, signed_file=_file_of(signing))
        if not self._keys:
            return own
        found = file.mark("normal")
        warnings, is_bound = list(own.warnings), False
        if found:
            names = (
                binding_for(found.payload, self._keys[found.key_index], is_issued=each).hex()
                for each in (False, True)
            )
            is_bound = not set(names).isdisjoint(credentials.identifiers)
        if credentials.identifiers and not is_bound:
            warnings.append(
                f"its credentials bind another mark than the {self._shown(found)} that it carries"
                if found
                else "its credentials bind a Sidemark mark, but this key reads none"
            )
        if not (found and (recovered := self._recover(file, found))):
            return replace(
                own, warnings=(*warnings, *([self._about_stranger(found)] if found and not is_bound else []))
            )
        if (recovered.credentials, recovered.picture) == (credentials, "identical"):
            return replace(own, signed_file=_file_of(recovered.signing), warnings=tuple(warnings))
        relation = {
            "identical": "the same picture",
            "edited": "an edit of it",
            "different": "another picture",
        }
        warnings.append(
            f"its mark is that of {_file_of(recovered.signing) or 'an issued copy'}, "
            f"which has other credentials; this is {relation[recovered.picture]}"
        )
        file.notes.append(f"{SIGNED_BEFORE}; this is {relation[recovered.picture]}")
        # Whoever strips credentials and signs anew must not hide what the first signer declared.
        is_hidden = (
            recovered.picture != "different" and recovered.credentials.label not in credentials.history
        )
        hidden = tuple(recovered.credentials.as_history("recovered").values()) if is_hidden else ()
        return replace(
            own,
            warnings=(*warnings, *_about(hidden)),
            altered=recovered.changes.altered,
            history=(*own.history, *hidden),
        )

    def _stores_of(self, found: Detection) -> list[Store]:
        return [store for store in self._stores if store.key == self._keys[found.key_index]]

    def _is_issued(self, found: Detection) -> bool:
        return any(store.mark_with_payload(found.payload) for store in self._stores_of(found))

    def _shown(self, found: Detection) -> str:
        """Whose copy it is, is for a trace to say."""
        return "one" if self._is_issued(found) else found.payload.hex()

    def _about_stranger(self, found: Detection) -> str:
        if self._is_issued(found):
            return "it has the mark of an issued copy, not of a signed picture; 'sidemark trace' says whose"
        if not self._stores_of(found):
            return "it is marked with this key; give that key's ledger to recover its credentials"
        return f"it is marked with this key, but {found.payload.hex()} is not in this ledger"

    def _recover(self, file: Subject, found: Detection) -> _Recovered | None:
        for store in self._stores_of(found):
            if signings := store.signings_with_payload(found.payload):
                digest, rendering = file.medium.digests()
                signings.sort(key=lambda each: (each.pixel_digest != digest, each.rendering != rendering))
                signing, credentials = signings[0], self._credentials_of(store, signings)
                if digest == signing.pixel_digest:
                    picture: Likeness = "identical" if rendering == signing.rendering else "edited"
                    return _Recovered(signing, credentials, picture, True, Changes(()))
                changes = file.changes(found, store, signing.original)
                picture = "different" if changes is None else "edited"
                return _Recovered(signing, credentials, picture, False, changes or Changes(()))
        return None

    def _credentials_of(self, store: Store, signings: list[Signing]) -> Credentials:
        """Those of the first, with any other that declares a generated picture: their marks are alike."""
        first, *others = (self._stored_credentials(store, each) for each in signings)
        if not is_generated(first.source_types):
            for other in (each for each in others if is_generated(each.source_types)):
                return replace(first, history=first.history | other.as_history("recovered"))
        return first

    def _stored_credentials(self, store: Store, signing: Signing) -> Credentials:
        binding = binding_for(signing.payload, store.key, is_issued=signing.is_issued)
        try:
            credentials = read_stored(signing.manifests, self._roots)
            if binding.hex() not in credentials.identifiers:
                raise FileError("it binds another mark")
        except FileError as error:
            name = _file_of(signing) or "an issued copy"
            raise store.damaged(f"the manifest of {name} fails: {error}") from error
        return credentials


def _any_mark(file: Subject) -> Detection | None:
    found = file.mark("normal") or file.mark("deep")
    if found is None and file.damage:  # "no credentials" would claim too much
        raise file.damage
    return found


def _file_of(signing: Signing) -> Path | None:
    """The path of a recipient's copy has their name in it."""
    return None if signing.is_issued else signing.output


def _about(history: Iterable[Ingredient]) -> Iterator[str]:
    for problem in dict.fromkeys(each.problem for each in history if each.problem):
        yield f"earlier credentials in its history are not valid: {problem}"


def _verification(
    where: Literal["embedded", "recovered"], credentials: Credentials, picture: Likeness, warnings: list[str]
) -> Verification:
    standing, is_own = credentials.standing, picture != "different"
    history = tuple(credentials.history.values()) if is_own else ()
    return Verification(
        credentials=where,
        picture=picture,
        signer=standing.signer,
        organisation=standing.organisation,
        trusted=standing.is_trusted,
        source_types=credentials.source_types if is_own else (),
        timestamp=standing.timestamp,
        warnings=(*warnings, *_about(history)),
        history=history,
    )
