"""C2PA Content Credentials, through the C2PA SDK, which is loaded on first use. See docs/credentials.md."""

from .identity import Identity, load_roots
from .manifest import SOURCE_TYPES, Statement
from .reading import EXPIRY, Credentials, read_embedded, read_stored
from .sdk import require_sdk
from .signing import Asset, ManifestSigner, check_signable

__all__ = [
    "EXPIRY",
    "SOURCE_TYPES",
    "Asset",
    "Credentials",
    "Identity",
    "ManifestSigner",
    "Statement",
    "check_signable",
    "load_roots",
    "read_embedded",
    "read_stored",
    "require_sdk",
]
