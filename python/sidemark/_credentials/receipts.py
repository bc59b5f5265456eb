"""A signed statement of what a detector found, as a JSON Web Signature (RFC 7515)."""

from __future__ import annotations

import base64
import functools
import json
import re
from collections.abc import Mapping

from .identity import Identity
from .outside import OutsideSigner

_TYPE = "sidemark-receipt+jwt"


def receipt_for(facts: Mapping[str, object], identity: Identity) -> str:
    from .algorithms import signature_of  # which needs the extra

    chain = ["".join(each.split()) for each in re.findall(r"BEGIN CERTIFICATE-+([^-]+)", identity.chain)]
    algorithm = "EdDSA" if identity.algorithm == "ed25519" else identity.algorithm.upper()
    parts = ({"alg": algorithm, "typ": _TYPE, "x5c": chain}, facts)
    signed, key = b".".join(_encoded(json.dumps(each).encode()) for each in parts), identity.private_key
    signature = (
        OutsideSigner(identity, key).signature(signed)
        if callable(key)
        else signature_of(_loaded(key), signed)
    )
    return (signed + b"." + _encoded(signature)).decode()


def _encoded(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")


@functools.lru_cache(4)  # checking an RSA key takes far longer than signing
def _loaded(pem: bytes) -> object:
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    return load_pem_private_key(pem, None)
