"""C2PA Content Credentials, through the C2PA SDK, which is loaded on first use.

See docs/reference/credentials.md.
"""

from .boxes import active_manifest
from .coverage import Gaps, without
from .history import Ingredient, is_generated
from .identity import Identity, Roots, SigningFunction
from .manifest import ALGORITHM, SOURCE_TYPES, Statement
from .outside import Command
from .reading import Credentials, Embedded, read_embedded, read_stored
from .receipts import receipt_for
from .signing import SIGNED_VIDEO, Asset, ManifestSigner, check_signable

__all__ = [
    "ALGORITHM",
    "SIGNED_VIDEO",
    "SOURCE_TYPES",
    "Asset",
    "Command",
    "Credentials",
    "Embedded",
    "Gaps",
    "Identity",
    "Ingredient",
    "ManifestSigner",
    "Roots",
    "SigningFunction",
    "Statement",
    "active_manifest",
    "check_signable",
    "is_generated",
    "read_embedded",
    "read_stored",
    "receipt_for",
    "without",
]
