"""The ledger of issued copies and signed pictures. See docs/reference/ledger.md."""

from .connection import LedgerError
from .export import export_csv
from .locations import Location, file_of, location_of
from .moving import copy_ledger
from .passages import StoredPassage, spooled_passages
from .records import Inherited, Mark, Packed, Reserved, Signing, utc_now
from .store import Signatures, Store, stores_for
from .upkeep import Summary, forget_original, forget_recipient, summary_of

__all__ = [
    "Inherited",
    "LedgerError",
    "Location",
    "Mark",
    "Packed",
    "Reserved",
    "Signatures",
    "Signing",
    "Store",
    "StoredPassage",
    "Summary",
    "copy_ledger",
    "export_csv",
    "file_of",
    "forget_original",
    "forget_recipient",
    "location_of",
    "spooled_passages",
    "stores_for",
    "summary_of",
    "utc_now",
]
