"""Validate a file's manifest, or a stored one, and take from it what a verifier shows."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._errors import FileError
from .manifest import ALGORITHM, BINDING, SOURCE_TYPE_PREFIX
from .sdk import c2pa, cause_of, reading

_UNTRUSTED, _EXPIRED = "signingCredential.untrusted", "signingCredential.expired"
_OTHER_BYTES = ("assertion.dataHash.mismatch", "assertion.bmffHash.mismatch", "assertion.boxesHash.mismatch")
_TAMPERED = ("assertion.hashedURI.mismatch", "claimSignature.mismatch")
EXPIRY = "the certificate has expired, and no trusted timestamp shows that it signed in time"


@dataclass(frozen=True)
class Credentials:
    """The active manifest, whose signature holds."""

    label: str
    signer: str
    organisation: str | None
    is_trusted: bool
    has_expired: bool
    timestamp: str | None  # only from a trusted authority
    source_types: tuple[str, ...]
    identifiers: tuple[str, ...]  # of the Sidemark marks that it binds, in hex


class Embedded(NamedTuple):
    """With neither, the file has no manifest."""

    credentials: Credentials | None = None  # valid, and for these very bytes
    problem: str | None = None  # follows "its credentials"
    is_readable: bool = False


def read_embedded(data: bytes, media_type: str, roots: str | None = None) -> Embedded:
    try:
        with reading(data, media_type, roots) as reader:
            store = json.loads(reader.json())
    except (c2pa.C2paError.ManifestNotFound, c2pa.C2paError.NotSupported):
        return Embedded()
    except (c2pa.C2paError, ValueError) as error:
        if str(error).startswith("Remote"):
            return Embedded(problem="are on a server, which Sidemark does not contact")
        # The SDK also stumbles over damage in files that never had a manifest.
        return Embedded(problem=f"cannot be read: {cause_of(error)}" if b"c2pa" in data else None)
    if store.get("validation_state") in ("Valid", "Trusted"):
        return Embedded(_credentials(store), is_readable=True)
    return Embedded(problem=f"are not valid: {_why_invalid(store)}", is_readable=True)


def read_stored(manifest: bytes, roots: str | None) -> Credentials:
    """A manifest without its file. That its hash fits no file is expected, and so the caller must compare."""
    try:
        with reading(manifest, "application/c2pa", roots) as reader:
            store = json.loads(reader.json())
    except (c2pa.C2paError, ValueError) as error:
        raise FileError(cause_of(error)) from error
    failures = _codes(store, "failure") - {_UNTRUSTED, _EXPIRED, *_OTHER_BYTES}
    if failures or "claimSignature.validated" not in _codes(store, "success"):
        raise FileError(", ".join(sorted(failures)) or "it has no valid signature")
    return _credentials(store)


def _codes(store: dict[str, Any], outcome: str, about: str = "") -> set[str]:
    results = store.get("validation_results", {}).get("activeManifest", {}).get(outcome, ())
    return {each["code"] for each in results if each.get("url", "").endswith(about)}


def _why_invalid(store: dict[str, Any]) -> str:
    failures = _codes(store, "failure") - {_UNTRUSTED}
    if failures.intersection(_TAMPERED):
        return "they were altered after signing"
    if failures.intersection(_OTHER_BYTES):
        return "the file was changed after signing, or they come from another file"
    if failures == {_EXPIRED}:
        return EXPIRY
    return ", ".join(sorted(failures)) or "an earlier manifest in their history fails"


def _credentials(store: dict[str, Any]) -> Credentials:
    label = store["active_manifest"]
    manifest = store["manifests"][label]
    signature = manifest.get("signature_info", {})
    # An assertion can have a signature of its own, whose trust says nothing about the manifest's.
    passed, failed = (_codes(store, each, f"{label}/c2pa.signature") for each in ("success", "failure"))
    declared = (action.get("digitalSourceType") for action in _listed(manifest, "c2pa.actions", "actions"))
    return Credentials(
        label=label,
        signer=signature.get("common_name") or signature.get("issuer") or "",
        organisation=signature.get("issuer"),  # the SDK's name for the subject's organisation
        is_trusted="signingCredential.trusted" in passed and not failed,
        has_expired=_EXPIRED in failed,
        timestamp=signature.get("time") if "timeStamp.trusted" in _codes(store, "success") else None,
        source_types=tuple(
            dict.fromkeys(each.removeprefix(SOURCE_TYPE_PREFIX) for each in declared if isinstance(each, str))
        ),
        identifiers=tuple(
            str(block.get("value")) for block in _listed(manifest, BINDING, "blocks", ALGORITHM)
        ),
    )


def _listed(
    manifest: dict[str, Any], label: str, field: str, algorithm: str | None = None
) -> Iterator[dict[str, Any]]:
    """The items of a list in each assertion of one kind. Anybody can sign data of any shape."""
    for assertion in manifest.get("assertions", ()):
        data = assertion.get("data")
        if assertion["label"].startswith(label) and isinstance(data, dict):
            items = data.get(field) if algorithm in (None, data.get("alg")) else None
            if isinstance(items, list):
                yield from (each for each in items if isinstance(each, dict))
