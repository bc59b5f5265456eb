"""Reads the OCSP responses that credentials carry (C2PA's section 15.9.1). None is ever fetched."""

from __future__ import annotations

import contextlib
import datetime
import itertools
from collections.abc import Sequence

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509 import ocsp

from .algorithms import verifies
from .paths import path_to_root
from .profile import MALFORMED, OCSP_SIGNING, has_purpose


def is_revoked(path: Sequence[x509.Certificate], responses: Sequence[bytes], time: datetime.datetime) -> bool:
    """Whether the issuer of any certificate on a validated path says that it was revoked by `time`."""
    for data, (certificate, issuer) in itertools.product(responses, itertools.pairwise(path)):
        with contextlib.suppress(*MALFORMED):
            response = ocsp.load_der_ocsp_response(data)
            if any(
                _revokes(each, certificate, issuer, time) for each in response.responses
            ) and _is_authorised(response, issuer):
                return True
    return False


def _revokes(
    answer: ocsp.OCSPSingleResponse,
    certificate: x509.Certificate,
    issuer: x509.Certificate,
    time: datetime.datetime,
) -> bool:
    question = ocsp.OCSPRequestBuilder().add_certificate(certificate, issuer, answer.hash_algorithm).build()
    return (
        (answer.serial_number, answer.issuer_key_hash) == (question.serial_number, question.issuer_key_hash)
        and answer.revocation_time_utc is not None
        and answer.revocation_time_utc <= time
        and answer.revocation_reason != x509.ReasonFlags.remove_from_crl
    )


def _is_authorised(response: ocsp.OCSPResponse, issuer: x509.Certificate) -> bool:
    """Signed by the issuer, or by a responder that the issuer named (RFC 6960, section 4.2.2.2)."""
    root = issuer.public_bytes(Encoding.PEM).decode()
    responders = [
        each
        for each in response.certificates
        if has_purpose(each, OCSP_SIGNING) and path_to_root(each, (), root, response.produced_at_utc)
    ]
    digest = response.signature_hash_algorithm
    return any(
        verifies(
            each.public_key(), response.signature, response.tbs_response_bytes, digest.name if digest else ""
        )
        for each in (issuer, *responders)
    )
