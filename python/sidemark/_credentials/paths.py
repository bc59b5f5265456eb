"""Builds and validates a path from a certificate to a root, with OpenSSL (RFC 5280, section 6)."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Sequence

from cryptography import x509
from OpenSSL import crypto

from .._errors import InputError
from .pem import Pem
from .profile import fault_of_authority

_BLOCK = re.compile(r"-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----")
_IGNORE_TIME = 0x200000  # X509_V_FLAG_NO_CHECK_TIME, for which pyOpenSSL has no name


@functools.lru_cache(4)
def _anchors(roots: str) -> list[crypto.X509]:
    """OpenSSL reads them, since `cryptography` objects to some old roots in a system's bundle."""
    return [crypto.load_certificate(crypto.FILETYPE_PEM, each.encode()) for each in _BLOCK.findall(roots)]


def checked_roots(pem: Pem) -> str:
    """The certificates in a trust list, and nothing else that it may hold."""
    roots = "\n".join(_BLOCK.findall(pem.data.decode("ascii", "replace")))
    try:
        if _anchors(roots):
            return roots
    except crypto.Error:
        raise InputError(f"{pem.name} holds a damaged certificate") from None
    raise InputError(f"{pem.name} holds no certificate in PEM form")


def path_to_root(
    leaf: x509.Certificate,
    others: Sequence[x509.Certificate],
    roots: str | None,
    time: datetime.datetime | None,
) -> list[x509.Certificate] | None:
    """From the leaf to the root, all valid at `time` if that is given. `others` are not trusted."""
    if not roots:
        return None
    store = crypto.X509Store()
    for anchor in _anchors(roots):
        store.add_cert(anchor)
    # Any certificate in the list is a root, even one that is not self-signed.
    store.set_flags(crypto.X509StoreFlags.PARTIAL_CHAIN | (0 if time else _IGNORE_TIME))
    if time:
        store.set_time(time)
    try:
        first, *rest = map(crypto.X509.from_cryptography, (leaf, *others))
        path = [
            each.to_cryptography()
            for each in crypto.X509StoreContext(store, first, rest).get_verified_chain()
        ]
    except (crypto.X509StoreContextError, crypto.Error):
        return None
    return None if any(map(fault_of_authority, path[1:-1])) else path


def is_valid_at(certificate: x509.Certificate, time: datetime.datetime) -> bool:
    return certificate.not_valid_before_utc <= time <= certificate.not_valid_after_utc
