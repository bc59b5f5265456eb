"""Parse certificates and private keys, and say what makes them unfit to sign with."""

from __future__ import annotations

import datetime
import itertools
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from .._atomic import describe
from .._errors import FileError, InputError, KeyFileError, SidemarkError
from .sdk import KEY_USAGES

_Extension = TypeVar("_Extension", bound=x509.ExtensionType)

_LARGEST_FILE = 2**22
_CURVES = {"secp256r1": "es256", "secp384r1": "es384", "secp521r1": "es512"}
_LEAST_RSA_BITS = 2048
_MALFORMED = (ValueError, x509.InvalidVersion, x509.DuplicateExtension, x509.UnsupportedGeneralNameType)


def _read(path: Path, what: str, error_type: type[SidemarkError]) -> bytes:
    """Once and in order, so that the file may be a pipe."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        raise error_type(f"cannot read the {what} {path}: {describe(error)}") from error
    if len(data) > _LARGEST_FILE:
        raise error_type(f"cannot read the {what} {path}: it is too large to be one")
    return data


def read_certificates(path: Path, what: str) -> list[x509.Certificate]:
    data = _read(path, what, FileError)
    try:
        return x509.load_pem_x509_certificates(data)
    except _MALFORMED:
        problem = "a damaged certificate" if b"BEGIN CERTIFICATE-" in data else "no certificate in PEM form"
        raise InputError(f"the {what} {path} holds {problem}") from None


def read_private_key(path: Path) -> PrivateKeyTypes:
    data = _read(path, "private key", KeyFileError)
    # The parser's own messages are left out, since they may quote the file.
    try:
        return serialization.load_pem_private_key(data, None)
    except TypeError:
        problem = "is encrypted; decrypt it with 'openssl pkey', into a pipe if you like"
    except (ValueError, UnsupportedAlgorithm):
        problem = "holds no usable private key in PEM form"
    raise KeyFileError(f"the private key {path} {problem}")


def certificates_as_pem(certificates: list[x509.Certificate]) -> str:
    return "".join(each.public_bytes(serialization.Encoding.PEM).decode() for each in certificates)


def private_key_as_pem(key: PrivateKeyTypes) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def algorithm_for(key: PrivateKeyTypes, path: Path) -> str:
    if isinstance(key, ec.EllipticCurvePrivateKey) and key.curve.name in _CURVES:
        return _CURVES[key.curve.name]
    if isinstance(key, rsa.RSAPrivateKey) and key.key_size >= _LEAST_RSA_BITS:
        return "ps256"
    if isinstance(key, ed25519.Ed25519PrivateKey):
        return "ed25519"
    raise KeyFileError(
        f"the private key {path} is of a kind that C2PA does not allow; "
        f"use P-256, P-384, P-521, Ed25519, or RSA of at least {_LEAST_RSA_BITS} bits"
    )


def fault_of(chain: list[x509.Certificate], key: PrivateKeyTypes) -> str | None:
    """Why `key` cannot sign under `chain` today, if it cannot."""
    try:
        return (
            _wrong_key(chain, key) or _out_of_date(chain) or _wrong_purpose(chain[0]) or _broken_link(chain)
        )
    except (*_MALFORMED, UnsupportedAlgorithm) as error:
        return f"it cannot be parsed: {describe(error)}"


def _wrong_key(chain: list[x509.Certificate], key: PrivateKeyTypes) -> str | None:
    if chain[0].public_key() == key.public_key():
        return None
    if any(each.public_key() == key.public_key() for each in chain[1:]):
        return "the private key's own certificate must come first in the file"
    return "it does not match the private key"


def _out_of_date(chain: list[x509.Certificate]) -> str | None:
    now = datetime.datetime.now(datetime.UTC)
    for number, each in enumerate(chain, 1):
        subject = "it" if number == 1 else f"certificate {number} of its chain"
        if now > each.not_valid_after_utc:
            return f"{subject} expired on {each.not_valid_after_utc:%Y-%m-%d %H:%M} UTC"
        if now < each.not_valid_before_utc:
            return f"{subject} is not valid until {each.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    return None


def _extension(certificate: x509.Certificate, kind: type[_Extension]) -> _Extension | None:
    return next((each.value for each in certificate.extensions if isinstance(each.value, kind)), None)


def _wrong_purpose(leaf: x509.Certificate) -> str | None:
    if (constraints := _extension(leaf, x509.BasicConstraints)) and constraints.ca:
        return "it is a certificate authority's; use one that the authority issued"
    purposes = _extension(leaf, x509.ExtendedKeyUsage) or ()
    if not any(each.dotted_string in KEY_USAGES for each in purposes):
        return f"it needs one of these extended key usages: {', '.join(KEY_USAGES.values())}"
    if not ((usage := _extension(leaf, x509.KeyUsage)) and usage.digital_signature):
        return "its key usage lacks digitalSignature"
    if not _extension(leaf, x509.AuthorityKeyIdentifier):
        return "it has no authority key identifier"
    return None


def _broken_link(chain: list[x509.Certificate]) -> str | None:
    for number, (issued, issuer) in enumerate(itertools.pairwise(chain), 1):
        try:
            issued.verify_directly_issued_by(issuer)
        except (ValueError, TypeError, InvalidSignature):
            return f"certificate {number} of its chain was not issued by certificate {number + 1}"
    return None
