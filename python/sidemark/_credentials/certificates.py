"""Parse certificates and private keys, and say what makes them unfit to sign with."""

from __future__ import annotations

import datetime
import itertools

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from .._atomic import describe
from .._errors import InputError, KeyFileError
from .algorithms import algorithm_for, as_in_cose, verifies_in_cose
from .pem import Pem
from .profile import ALLOWED_KEYS, MALFORMED, fault_of_leaf


def parse_certificates(pem: Pem) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(pem.data)
    except MALFORMED:
        problem = (
            "a damaged certificate" if b"BEGIN CERTIFICATE-" in pem.data else "no certificate in PEM form"
        )
    raise InputError(f"{pem.name} holds {problem}")


def parse_private_key(pem: Pem) -> PrivateKeyTypes:
    # The parser's own messages are left out, since they may quote the file.
    try:
        key = serialization.load_pem_private_key(pem.data, None)
    except TypeError:
        problem = "is encrypted; decrypt it with 'openssl pkey', into a pipe if you like"
    except (ValueError, UnsupportedAlgorithm):
        problem = "holds no usable private key in PEM form"
    else:
        if algorithm_for(key.public_key()):
            return key
        problem = f"is of a kind that C2PA does not allow; use {ALLOWED_KEYS}"
    raise KeyFileError(f"{pem.name} {problem}")


def certificates_as_pem(certificates: list[x509.Certificate]) -> str:
    return "".join(each.public_bytes(serialization.Encoding.PEM).decode() for each in certificates)


def private_key_as_pem(key: PrivateKeyTypes) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def algorithm_of(chain: list[x509.Certificate]) -> str:
    """Of a chain that has no fault."""
    algorithm = algorithm_for(chain[0].public_key())
    assert algorithm is not None
    return algorithm


def checked_signature(chain: str, signature: bytes, data: bytes) -> bytes | None:
    """As COSE holds it, or None if it is not the signature of the chain's signer."""
    certificates = x509.load_pem_x509_certificates(chain.encode())
    key = certificates[0].public_key()
    signature = as_in_cose(key, signature)
    return signature if verifies_in_cose(key, algorithm_of(certificates), signature, data) else None


def fault_of(chain: list[x509.Certificate], key: PrivateKeyTypes | None) -> str | None:
    """Why nobody can sign under `chain` today, or `key` cannot."""
    try:
        return _wrong_key(chain, key) or _out_of_date(chain) or fault_of_leaf(chain[0]) or _broken_link(chain)
    except MALFORMED as error:
        return f"it cannot be parsed: {describe(error)}"


def _wrong_key(chain: list[x509.Certificate], key: PrivateKeyTypes | None) -> str | None:
    if key is None or chain[0].public_key() == key.public_key():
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


def _broken_link(chain: list[x509.Certificate]) -> str | None:
    for number, (issued, issuer) in enumerate(itertools.pairwise(chain), 1):
        try:
            issued.verify_directly_issued_by(issuer)
        except (ValueError, TypeError, InvalidSignature):
            return f"certificate {number} of its chain was not issued by certificate {number + 1}"
    return None
