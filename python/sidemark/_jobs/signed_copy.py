"""The last steps of a signed file, for `sign` and `issue`. They run on the client's machine alone."""

from __future__ import annotations

import hmac
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .._atomic import Contents
from .._credentials import Asset, Identity, ManifestSigner, SigningFunction, Statement, active_manifest
from .._errors import EmbedError, InputError
from .._keys import Key
from .._ledger import Signing
from .._media import CREDENTIALS_NOT_KEPT, EmbedReport, MarkOptions, open_medium
from .._streams import FileInput
from .subjects import Subject

_SUBKEY_VERSION = 1
_BINDING_BYTES = 16


class Unsigned(NamedTuple):
    """A marked copy, as a worker hands it over."""

    payload: bytes
    copy: Asset
    report: EmbedReport


class Signed(NamedTuple):
    data: Contents
    report: EmbedReport
    signing: Signing  # its original is still to be filled in


def signer_for(
    certificate: FileInput | None,
    private_key: FileInput | SigningFunction | None,
    source_type: str | None,
    timestamp_server: str | None,
    options: MarkOptions,
) -> ManifestSigner:
    """Checks all that can be checked with no picture."""
    if certificate is None or private_key is None:
        raise InputError("signing needs both a certificate and a private key")
    statement = Statement(source_type, options.strip_metadata)
    signer = ManifestSigner(Identity.load(certificate, private_key), statement, timestamp_server)
    signer.check()
    return signer


def binding_for(payload: bytes, key: Key, *, is_issued: bool) -> bytes:
    """What a manifest gives for its mark. A recipient's payload is as private as their name."""
    if not is_issued:
        return payload
    return hmac.digest(key._derive("binding", _SUBKEY_VERSION), payload, "sha256")[:_BINDING_BYTES]


def names_of(signing: Signing, key: Key) -> list[str]:
    """Under which others may ask for it: its manifest's label, and in hex a binding that is no payload."""
    binding = binding_for(signing.payload, key, is_issued=signing.is_issued)
    return [active_manifest(signing.manifests).label, *[binding.hex()] * signing.is_issued]


def sign_copy(
    marked: Unsigned,
    parent: Asset,
    output: Path,
    signer: ManifestSigner,
    options: MarkOptions,
    *,
    is_issued: bool,
) -> Signed:
    payload, copy, report = marked
    with open_medium(copy.data, options.max_pixels) as unsigned:
        costs = unsigned.about_credentials()
    signed = signer.sign(copy, binding_for(payload, options.key, is_issued=is_issued), parent)
    # The C2PA library has rewritten the file.
    with open_medium(signed.data, options.max_pixels) as medium:
        subject = Subject(medium, [options.key], options.threads)
        if subject.damage or not (found := subject.mark("aligned")) or found.payload != payload:
            raise EmbedError("the mark could not be read back from the signed file")
        digests = medium.sha256(), *medium.digests()
    warnings = [each for each in report.warnings if each != CREDENTIALS_NOT_KEPT]
    return Signed(
        signed.data,
        replace(report, warnings=(*warnings, *costs, *signed.warnings)),
        Signing(0, payload, output, *digests, signed.manifests, is_issued),
    )
