"""The C2PA SDK, and the only settings that it is used with."""

from __future__ import annotations

import contextlib
import importlib
import re
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from .._atomic import Contents, describe
from .._errors import MissingExtraError
from .._spool import stream_of

# The extended key usages that may sign a manifest. Left alone, the SDK accepts only the first.
KEY_USAGES = {
    "1.3.6.1.5.5.7.3.4": "emailProtection",
    "1.3.6.1.5.5.7.3.36": "documentSigning",
    "1.3.6.1.4.1.62558.2.1": "C2PA claim signing",
    "1.3.6.1.4.1.311.76.59.1.9": "Microsoft's C2PA signing",
}


def require_sdk() -> ModuleType:
    try:
        for name in ("cryptography", "OpenSSL", "asn1crypto", "brotli", "cbor2"):
            importlib.import_module(name)
        return importlib.import_module("c2pa")
    except ImportError:
        raise MissingExtraError(
            'Content Credentials need the c2pa extra: pip install "sidemark[c2pa]"'
        ) from None


class _Sdk:
    def __getattr__(self, name: str) -> Any:
        return getattr(require_sdk(), name)


c2pa = _Sdk()


def context(*, host: str | None = None, verifies: bool = True) -> Any:
    """Trusts nobody, and may reach `host` alone.

    By default the SDK fetches addresses that a file names, and adds thumbnails, which would carry no mark.
    It ignores a setting that it does not know, so tests check the effect of these.
    """
    return c2pa.Context.from_dict(
        {
            "verify": {"remote_manifest_fetch": False, "ocsp_fetch": False, "verify_after_sign": verifies},
            "core": {"allowed_network_hosts": [host] if host else [], "decode_identity_assertions": False},
            "builder": {"thumbnail": {"enabled": False}},
            "trust": {"trust_config": "\n".join(KEY_USAGES)},
        }
    )


@contextlib.contextmanager
def reading(data: Contents, media_type: str) -> Iterator[Any]:
    """The SDK's reader. It gets a stream, since with a path it would also look beside the file."""
    with (
        context() as settings,
        c2pa.Reader(media_type, stream_of(data), context=settings) as reader,
    ):
        yield reader


def cause_of(error: Exception) -> str:
    """An error of the SDK on one line, without its class and its addresses of boxes."""
    return describe(Exception(re.sub(r"^\w+: | \(self#jumbf=[^)]*\)", "", str(error))))
