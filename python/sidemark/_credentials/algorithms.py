"""The signature algorithms that C2PA allows (section 13.2), over the `cryptography` package."""

from __future__ import annotations

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa, utils

HASHES: dict[str, hashes.HashAlgorithm] = {
    "sha256": hashes.SHA256(),
    "sha384": hashes.SHA384(),
    "sha512": hashes.SHA512(),
}
BY_COSE_NUMBER = {
    -7: "es256",
    -35: "es384",
    -36: "es512",
    -37: "ps256",
    -38: "ps384",
    -39: "ps512",
    -8: "ed25519",
}
LEAST_RSA_BITS = 2048
_CURVES = {"secp256r1": "es256", "secp384r1": "es384", "secp521r1": "es512"}


def algorithm_for(public_key: object) -> str | None:
    """What Sidemark signs with. None if C2PA does not allow the key."""
    if isinstance(public_key, ec.EllipticCurvePublicKey):
        return _CURVES.get(public_key.curve.name)
    if isinstance(public_key, rsa.RSAPublicKey):
        return "ps256" if public_key.key_size >= LEAST_RSA_BITS else None
    return "ed25519" if isinstance(public_key, ed25519.Ed25519PublicKey) else None


def verifies(key: object, signature: bytes, data: bytes, digest: str, pss_salt: int | None = None) -> bool:
    """For a signature as X.509 holds it. An RSA one without `pss_salt` is PKCS #1 v1.5."""
    try:
        if isinstance(key, ed25519.Ed25519PublicKey):
            key.verify(signature, data)
        elif isinstance(key, ec.EllipticCurvePublicKey) and digest in HASHES:
            key.verify(signature, data, ec.ECDSA(HASHES[digest]))
        elif isinstance(key, rsa.RSAPublicKey) and digest in HASHES:
            scheme = (
                padding.PKCS1v15()
                if pss_salt is None
                else padding.PSS(padding.MGF1(HASHES[digest]), pss_salt)
            )
            key.verify(signature, data, scheme, HASHES[digest])
        else:
            return False
    except (InvalidSignature, ValueError, OverflowError):
        return False
    return True


def signature_of(private_key: object, data: bytes) -> bytes:
    """Under the algorithm that Sidemark signs with, and as COSE and JWS hold it."""
    if isinstance(private_key, ec.EllipticCurvePrivateKey):
        digest = HASHES[f"sha{_CURVES[private_key.curve.name][2:]}"]
        return as_in_cose(private_key.public_key(), private_key.sign(data, ec.ECDSA(digest)))
    if isinstance(private_key, rsa.RSAPrivateKey):
        digest = HASHES["sha256"]
        return private_key.sign(data, padding.PSS(padding.MGF1(digest), digest.digest_size), digest)
    assert isinstance(private_key, ed25519.Ed25519PrivateKey)
    return private_key.sign(data)


def verifies_in_cose(key: object, algorithm: str, signature: bytes, data: bytes) -> bool:
    """COSE holds ECDSA's two numbers side by side, and gives PSS a salt as long as the hash."""
    if (algorithm_for(key) or "")[:2] != algorithm[:2]:
        return False
    if isinstance(key, ec.EllipticCurvePublicKey):
        half = _number_bytes(key)
        if len(signature) != 2 * half:
            return False
        signature = utils.encode_dss_signature(
            int.from_bytes(signature[:half]), int.from_bytes(signature[half:])
        )
    bits = 512 if algorithm == "ed25519" else int(algorithm[2:])
    return verifies(key, signature, data, f"sha{bits}", pss_salt=bits // 8)


def as_in_cose(key: object, signature: bytes) -> bytes:
    """An ECDSA signature in DER, as COSE holds it. Any other stays as it is."""
    if not isinstance(key, ec.EllipticCurvePublicKey):
        return signature
    try:
        return b"".join(each.to_bytes(_number_bytes(key)) for each in utils.decode_dss_signature(signature))
    except (ValueError, OverflowError):
        return signature


def _number_bytes(key: ec.EllipticCurvePublicKey) -> int:
    return (key.curve.key_size + 7) // 8
