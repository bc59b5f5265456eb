"""The ledger of issued copies and signed pictures. See docs/tracing.md and docs/credentials.md."""

from .export import export_csv
from .store import Mark, Packed, Reserved, Signing, Store

__all__ = ["Mark", "Packed", "Reserved", "Signing", "Store", "export_csv"]
