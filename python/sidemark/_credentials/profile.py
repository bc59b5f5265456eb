"""What C2PA asks of a certificate (section 14.5.1.1). Each fault is worded of "it"."""

from __future__ import annotations

from collections.abc import Collection
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.x509.oid import ExtendedKeyUsageOID, SignatureAlgorithmOID

from .algorithms import HASHES, LEAST_RSA_BITS, algorithm_for
from .sdk import KEY_USAGES

_Extension = TypeVar("_Extension", bound=x509.ExtensionType)

MALFORMED = (
    ValueError,
    UnsupportedAlgorithm,
    x509.InvalidVersion,
    x509.DuplicateExtension,
    x509.UnsupportedGeneralNameType,
)
TIME_STAMPING = {ExtendedKeyUsageOID.TIME_STAMPING.dotted_string: "timeStamping"}
OCSP_SIGNING = {ExtendedKeyUsageOID.OCSP_SIGNING.dotted_string: "OCSPSigning"}
ALLOWED_KEYS = f"P-256, P-384, P-521, Ed25519, or RSA of at least {LEAST_RSA_BITS} bits"


def _extension(certificate: x509.Certificate, kind: type[_Extension]) -> _Extension | None:
    return next((each.value for each in certificate.extensions if isinstance(each.value, kind)), None)


def _purposes(certificate: x509.Certificate) -> set[str]:
    return {each.dotted_string for each in _extension(certificate, x509.ExtendedKeyUsage) or ()}


def has_purpose(certificate: x509.Certificate, purposes: Collection[str]) -> bool:
    return not _purposes(certificate).isdisjoint(purposes)


def fault_of_leaf(leaf: x509.Certificate, wanted: dict[str, str] = KEY_USAGES) -> str | None:
    """`wanted` names the extended key usages of which it needs one. By default they are a signer's."""
    if (constraints := _extension(leaf, x509.BasicConstraints)) and constraints.ca:
        return "it is a certificate authority's, and not one that an authority issued"
    purposes = _purposes(leaf)
    for number, name in (TIME_STAMPING | OCSP_SIGNING).items():
        if number in purposes and (number not in wanted or len(purposes) > 1):
            return f"it has the extended key usage {name}, and so may serve for nothing else"
    if ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE.dotted_string in purposes:
        return "it has anyExtendedKeyUsage, which C2PA does not allow"
    if purposes.isdisjoint(wanted):
        return f"it needs one of these extended key usages: {', '.join(wanted.values())}"
    usage = _extension(leaf, x509.KeyUsage)
    if not (usage and (usage.digital_signature or (wanted is not KEY_USAGES and usage.content_commitment))):
        return "its key usage lacks digitalSignature"
    if usage.key_cert_sign:
        return "its key usage has keyCertSign, which is for authorities"
    return _fault_of_any(leaf)


def fault_of_authority(certificate: x509.Certificate) -> str | None:
    if not _extension(certificate, x509.SubjectKeyIdentifier):
        return "it has no subject key identifier"
    return _fault_of_any(certificate) if _extension(certificate, x509.KeyUsage) else "it has no key usage"


def _fault_of_any(certificate: x509.Certificate) -> str | None:
    if algorithm_for(certificate.public_key()) is None:
        return f"its key is of a kind that C2PA does not allow; it allows {ALLOWED_KEYS}"
    digest = certificate.signature_hash_algorithm
    if not (
        digest.name in HASHES
        if digest
        else certificate.signature_algorithm_oid == SignatureAlgorithmOID.ED25519
    ):
        return "it was signed with an algorithm that C2PA does not allow"
    if certificate.issuer != certificate.subject and not _extension(certificate, x509.AuthorityKeyIdentifier):
        return "it has no authority key identifier"
    return None
