"""Validates an RFC 3161 timestamp, as C2PA's section 15.8.2 says."""

from __future__ import annotations

import datetime
import hashlib
from collections.abc import Sequence
from typing import Any

from asn1crypto import cms, core, tsp
from cryptography import x509

from .algorithms import HASHES, verifies
from .paths import path_to_root
from .profile import MALFORMED, TIME_STAMPING, fault_of_leaf


def trusted_time(token: bytes, subjects: Sequence[bytes], roots: str | None) -> datetime.datetime | None:
    """The time at which a clock under `roots` saw one of `subjects`. No other timestamp counts."""
    if not roots:
        return None
    try:
        signed = _signed_data(token)
        stamp = tsp.TSTInfo.load(content := bytes(signed["encap_content_info"]["content"]))
        imprint, time = stamp["message_imprint"], stamp["gen_time"].native
        digest = imprint["hash_algorithm"]["algorithm"].native
        if digest not in HASHES or imprint["hashed_message"].native not in (
            hashlib.new(digest, each).digest() for each in subjects
        ):
            return None
        certificates = [
            x509.load_der_x509_certificate(each.chosen.dump())
            for each in signed["certificates"]
            if each.name == "certificate"
        ]
        (signer,) = signed["signer_infos"]
        for clock in certificates:
            if (
                fault_of_leaf(clock, TIME_STAMPING) is None
                and _has_signed(clock, signer, content)
                and path_to_root(clock, certificates, roots, time)
            ):
                return datetime.datetime.fromtimestamp(int(time.timestamp()), datetime.UTC)
    except (
        *MALFORMED,
        TypeError,
        KeyError,
        IndexError,
        AttributeError,
        OverflowError,
    ):  # asn1crypto parses late
        pass
    return None


def _signed_data(token: bytes) -> Any:
    """Of a bare token, or of a server's whole response, which starts with a status."""
    if isinstance(core.Sequence.load(token)[0], core.Sequence):
        response = tsp.TimeStampResp.load(token)
        if response["status"]["status"].native not in ("granted", "granted_with_mods"):
            raise ValueError("the server refused")
        token = response["time_stamp_token"].dump()
    signed = cms.ContentInfo.load(token)["content"]
    if signed["encap_content_info"]["content_type"].native != "tst_info":
        raise ValueError("it is no timestamp")
    return signed


def _has_signed(clock: x509.Certificate, signer: Any, content: bytes) -> bool:
    """RFC 5652, section 5.6: the signature covers some attributes, and those hold the content's digest."""
    digest, attributes = signer["digest_algorithm"]["algorithm"].native, signer["signed_attrs"]
    values = {each["type"].native: each["values"] for each in attributes}
    if (
        digest not in HASHES
        or values["content_type"].native != ["tst_info"]
        or values["message_digest"].native != [hashlib.new(digest, content).digest()]
    ):
        return False
    algorithm = signer["signature_algorithm"]
    salt = algorithm["parameters"]["salt_length"].native if algorithm.signature_algo == "rsassa_pss" else None
    return verifies(clock.public_key(), signer["signature"].native, attributes.untag().dump(), digest, salt)
