"""The ledger of issued copies and signed pictures. See docs/ledger.md."""

from .export import export_csv
from .passages import StoredPassage, spooled_passages
from .records import Inherited, Mark, Packed, Reserved, Signing
from .store import Signatures, Store, stores_for
from .upkeep import Summary, forget_original, forget_recipient, summary_of

__all__ = [
    "Inherited",
    "Mark",
    "Packed",
    "Reserved",
    "Signatures",
    "Signing",
    "Store",
    "StoredPassage",
    "Summary",
    "export_csv",
    "forget_original",
    "forget_recipient",
    "spooled_passages",
    "stores_for",
    "summary_of",
]
