"""Who signed a claim, when, and whether they are trusted: C2PA's sections 14.5 and 15.7 to 15.9.

The SDK's log does not settle that. It trusts any timestamp on a claim of version 1, lets a clock's
certificate sign pictures, and has one list of roots for signers and clocks.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import cbor2
from cryptography import x509
from cryptography.x509.oid import NameOID

from .algorithms import BY_COSE_NUMBER, verifies_in_cose
from .boxes import SignedClaim
from .failures import ALTERED, EXPIRY
from .identity import Roots
from .paths import is_valid_at, path_to_root
from .profile import MALFORMED, fault_of_leaf
from .revocation import is_revoked
from .timestamps import trusted_time

_ALGORITHM, _CHAIN, _OLD_CHAIN = 1, 33, "x5chain"  # labels in a COSE header
_UNPARSED = (*MALFORMED, cbor2.CBORError, TypeError, KeyError, IndexError, AttributeError)


class Standing(NamedTuple):
    signer: str = ""
    organisation: str | None = None
    is_trusted: bool = False
    timestamp: str | None = None  # only from a trusted clock
    failure: str | None = None  # why the signature does not hold
    lapse: str | None = None  # why it is out of date, though it holds


class _Signature(NamedTuple):
    protected: bytes
    algorithm: object
    headers: dict[object, Any]  # protected or not
    chain: list[x509.Certificate]
    value: bytes


def standing_of(
    signed: SignedClaim, roots: Roots, tokens: Sequence[bytes], responses: Sequence[bytes]
) -> Standing:
    """`tokens` are timestamps, and `responses` OCSP's, that later manifests added."""
    try:
        signature = _parsed(signed.signature)
        leaf = signature.chain[0]
        name, organisation = (_named(leaf, each) for each in (NameOID.COMMON_NAME, NameOID.ORGANIZATION_NAME))
        named = Standing(name or organisation or "", organisation)
        if failure := _failure(signature, signed.claim):
            return named._replace(failure=failure)
        time = next(filter(None, _times(signature, signed.claim, tokens, roots.clocks)), None)
        stapled = _bytes_in(signature.headers.get("rVals"), "ocspVals")
        return _at_time(named, signature.chain, roots.signers, time, [*stapled, *responses])
    except _UNPARSED:
        return Standing(failure="their signature or its certificate cannot be parsed")


def lists_the_same(signed: SignedClaim, hashes: set[bytes]) -> bool:
    """Whether the claim's assertions have these very hashes."""
    try:
        claim = cbor2.loads(signed.claim)
        fields = ("assertions", "created_assertions", "gathered_assertions")
        return {bytes(each["hash"]) for field in fields for each in claim.get(field) or ()} == hashes
    except _UNPARSED:
        return False


def _parsed(data: bytes) -> _Signature:
    protected, unprotected, _, value = cbor2.loads(data).value
    own = cbor2.loads(protected)
    if any(label in own and label in unprotected for label in (_CHAIN, _OLD_CHAIN)):
        raise ValueError("there are two chains")
    headers = {**unprotected, **own}
    chain = headers[_CHAIN if _CHAIN in headers else _OLD_CHAIN]
    certificates = [
        x509.load_der_x509_certificate(each) for each in ([chain] if isinstance(chain, bytes) else chain)
    ]
    return _Signature(protected, own.get(_ALGORITHM), headers, certificates, value)


def _named(certificate: x509.Certificate, field: x509.ObjectIdentifier) -> str | None:
    values = certificate.subject.get_attributes_for_oid(field)
    return str(values[-1].value) if values else None


def _failure(signature: _Signature, claim: bytes) -> str | None:
    if not isinstance(signature.algorithm, int) or signature.algorithm not in BY_COSE_NUMBER:
        return "they are signed with an algorithm that C2PA does not allow"
    if fault := fault_of_leaf(signature.chain[0]):
        return f"their certificate cannot sign pictures: {fault}"
    covered = cbor2.dumps(["Signature1", signature.protected, b"", claim])
    key, algorithm = signature.chain[0].public_key(), BY_COSE_NUMBER[signature.algorithm]
    return None if verifies_in_cose(key, algorithm, signature.value, covered) else ALTERED


def _times(
    signature: _Signature, claim: bytes, later: Sequence[bytes], roots: str | None
) -> Iterator[datetime.datetime | None]:
    def countersigned(payload: bytes) -> bytes:
        return cbor2.dumps(["CounterSignature", signature.protected, b"", payload])

    of_signature = countersigned(cbor2.dumps(signature.value))
    for header, subject in (("sigTst2", of_signature), ("sigTst", countersigned(claim))):
        container = signature.headers.get(header)
        tokens = container.get("tstTokens") if isinstance(container, Mapping) else None
        if isinstance(tokens, Sequence) and len(tokens) == 1 and isinstance(tokens[0], Mapping):
            yield trusted_time(tokens[0].get("val", b""), [subject], roots)
    for token in later:
        yield trusted_time(token, [of_signature, signature.value], roots)  # the SDK stamps the bare signature


def _bytes_in(container: object, field: str) -> list[bytes]:
    items = container.get(field) if isinstance(container, Mapping) else None
    return [each for each in items if isinstance(each, bytes)] if isinstance(items, Sequence) else []


def _at_time(
    named: Standing,
    chain: list[x509.Certificate],
    roots: str | None,
    stamped: datetime.datetime | None,
    responses: Sequence[bytes],
) -> Standing:
    """Without a trusted timestamp, the chain must be valid now."""
    time = stamped or _now()
    named = named._replace(timestamp=stamped.isoformat() if stamped else None)
    if path := path_to_root(chain[0], chain[1:], roots, time):
        if is_revoked(path, responses, time):
            return named._replace(failure="their certificate, or one that it rests on, was revoked")
        return named._replace(is_trusted=True)
    for number, each in enumerate(path_to_root(chain[0], chain[1:], roots, None) or chain[:1]):
        if not is_valid_at(each, time):
            return named._replace(
                lapse=_lapse(number > 0, stamped is not None, time < each.not_valid_before_utc)
            )
    return named


def _now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)


def _lapse(is_authority: bool, is_stamped: bool, is_early: bool) -> str:
    subject = "a certificate of the signer's authority" if is_authority else "the certificate"
    if is_stamped:
        return f"{subject} was not valid at the time of their timestamp"
    return f"{subject} is not valid yet" if is_early else f"{subject} {EXPIRY}"
