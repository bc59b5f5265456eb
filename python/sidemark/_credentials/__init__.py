"""C2PA Content Credentials, through the C2PA SDK, which is loaded on first use. See docs/credentials.md."""

from .coverage import Gaps, without
from .history import Ingredient, is_generated
from .identity import Identity, Roots, SigningFunction
from .manifest import SOURCE_TYPES, Statement
from .outside import Command
from .reading import Credentials, Embedded, read_embedded, read_stored
from .signing import SIGNED_VIDEO, Asset, ManifestSigner, check_signable

__all__ = [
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
    "check_signable",
    "is_generated",
    "read_embedded",
    "read_stored",
    "without",
]
