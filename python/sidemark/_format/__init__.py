"""The mark's format, and what a key makes of it. docs/internals/format.md is the specification."""

from .coarse import BANDS, GRID_SIDE, SYNC_SYMBOLS, Lattice
from .definition import CHROMA, FORMAT_1, LUMA, ChannelBands, MarkFormat
from .message import Packer, TryBudget, as_payload
from .tables import KeyTables, tables_for
from .window import Window

__all__ = [
    "BANDS",
    "CHROMA",
    "FORMAT_1",
    "GRID_SIDE",
    "LUMA",
    "SYNC_SYMBOLS",
    "ChannelBands",
    "KeyTables",
    "Lattice",
    "MarkFormat",
    "Packer",
    "TryBudget",
    "Window",
    "as_payload",
    "tables_for",
]
