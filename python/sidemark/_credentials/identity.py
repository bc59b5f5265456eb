"""Who signs, and whom a verifier trusts."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from .._errors import InputError
from .sdk import require_sdk


@dataclass(frozen=True)
class Identity:
    """A checked chain and its private key, in plain types that a worker process can be sent."""

    path: Path  # of the chain
    algorithm: str
    chain: str
    private_key: bytes = field(repr=False)

    @classmethod
    def load(cls, certificate: Path, private_key: Path) -> Identity:
        require_sdk()
        from . import certificates  # which needs the extra

        chain = certificates.read_certificates(certificate, "certificate")
        key = certificates.read_private_key(private_key)
        algorithm = certificates.algorithm_for(key, private_key)
        if fault := certificates.fault_of(chain, key):
            raise InputError(f"cannot sign with the certificate {certificate}: {fault}")
        # Written anew, since the chain is published, and its file may hold the private key too.
        pem = certificates.certificates_as_pem(chain)
        return cls(certificate, algorithm, pem, certificates.private_key_as_pem(key))


def load_roots(path: Path) -> str:
    """The certificates of a trust list, as PEM."""
    require_sdk()
    from . import certificates

    return certificates.certificates_as_pem(certificates.read_certificates(path, "trust list"))
