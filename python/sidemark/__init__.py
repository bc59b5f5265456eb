"""Invisible, keyed watermarks for images, video and PDF."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from ._errors import (
    AlreadyMarkedError,
    EmbedError,
    FileError,
    InputError,
    KeyFileError,
    MissingExtraError,
    SidemarkError,
)

if TYPE_CHECKING:
    from . import edits, paper, scheme, service
    from ._arrays import embed, extract, extract_all
    from ._credentials import Ingredient
    from ._jobs.embed import EmbedJob, EmbedResult, embed_batch, embed_file
    from ._jobs.extract import ExtractResult, extract_all_from_file, extract_batch, extract_file
    from ._jobs.ledger import Ledger
    from ._jobs.manifest import read_manifest
    from ._jobs.verdicts import Recipient, Trace
    from ._jobs.verify import Verification, verify
    from ._keys import Key
    from ._ledger import Summary
    from ._media import EmbedReport
    from ._reading import Detection, Transform

__version__ = "0.3.0"

__all__ = [
    "AlreadyMarkedError",
    "Detection",
    "EmbedError",
    "EmbedJob",
    "EmbedReport",
    "EmbedResult",
    "ExtractResult",
    "FileError",
    "Ingredient",
    "InputError",
    "Key",
    "KeyFileError",
    "Ledger",
    "MissingExtraError",
    "Recipient",
    "SidemarkError",
    "Summary",
    "Trace",
    "Transform",
    "Verification",
    "edits",
    "embed",
    "embed_batch",
    "embed_file",
    "extract",
    "extract_all",
    "extract_all_from_file",
    "extract_batch",
    "extract_file",
    "paper",
    "read_manifest",
    "scheme",
    "service",
    "verify",
]

# A program pays only for the parts that it uses.
_HOMES = {
    "._jobs.embed": ("EmbedJob", "EmbedResult", "embed_batch", "embed_file"),
    "._jobs.extract": ("ExtractResult", "extract_all_from_file", "extract_batch", "extract_file"),
    "._jobs.manifest": ("read_manifest",),
    "._media": ("EmbedReport",),
    "._keys": ("Key",),
    "._jobs.ledger": ("Ledger",),
    "._jobs.verdicts": ("Recipient", "Trace"),
    "._jobs.verify": ("Verification", "verify"),
    "._credentials": ("Ingredient",),
    "._ledger": ("Summary",),
    "._arrays": ("embed", "extract", "extract_all"),
    "._reading": ("Detection", "Transform"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = next((module for module, names in _HOMES.items() if name in names), None)
        module = importlib.import_module(home or f".{name}", __name__)
        globals()[name] = getattr(module, name) if home else module
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__all__, "__version__"})
