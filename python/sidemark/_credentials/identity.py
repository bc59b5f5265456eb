"""Who signs, and whom a verifier trusts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .._errors import InputError
from .._streams import FileInput
from .pem import read_pem
from .sdk import require_sdk

SigningFunction = Callable[[bytes], bytes]


@dataclass(frozen=True)
class Identity:
    """A checked chain and its private key, in plain types that a worker process can be sent."""

    name: str  # of the chain, for messages
    files: tuple[Path, ...]  # that it came from
    algorithm: str
    chain: str = field(repr=False)
    private_key: bytes | SigningFunction = field(repr=False)

    @classmethod
    def load(cls, certificate: FileInput, private_key: FileInput | SigningFunction) -> Identity:
        require_sdk()
        from . import certificates  # which needs the extra

        given = [read_pem(certificate, "certificate")]
        chain, key = certificates.parse_certificates(given[0]), None
        secret: bytes | SigningFunction
        if callable(private_key):
            secret = private_key
        else:
            given.append(read_pem(private_key, "private key", is_secret=True))
            key = certificates.parse_private_key(given[1])
            secret = certificates.private_key_as_pem(key)
        if fault := certificates.fault_of(chain, key):
            raise InputError(f"cannot sign with {given[0].name}: {fault}")
        files = tuple(each.path for each in given if each.path)
        # Written anew, since the chain is published, and its file may hold the private key too.
        pem = certificates.certificates_as_pem(chain)
        return cls(given[0].name, files, certificates.algorithm_of(chain), pem, secret)


class Roots(NamedTuple):
    """The certificates to trust, as PEM. Trust in a clock's root says nothing of signers under it."""

    signers: str | None
    clocks: str | None

    @classmethod
    def load(cls, trust: FileInput | None, timestamp_trust: FileInput | None) -> Roots:
        """Without a list of their own, clocks are trusted under the signers' roots."""
        require_sdk()
        from .paths import checked_roots  # which needs the extra

        signers, clocks = (
            None if source is None else checked_roots(read_pem(source, what))
            for source, what in ((trust, "trust list"), (timestamp_trust, "trust list for timestamps"))
        )
        return cls(signers, clocks or signers)


NO_ROOTS = Roots(None, None)
