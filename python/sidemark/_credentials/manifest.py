"""What a manifest of ours says."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .. import __version__
from .._errors import InputError
from .history import WITHHELD, Ingredient, account_of, is_generated

BINDING = "c2pa.soft-binding"
ALGORITHM = "sidemark.format1"  # not in C2PA's registry of soft bindings
SOURCE_TYPE_PREFIX = "http://cv.iptc.org/newscodes/digitalsourcetype/"  # a name, which nothing fetches
SOURCE_TYPES = (
    "digitalCapture",
    "computationalCapture",
    "negativeFilm",
    "positiveFilm",
    "print",
    "screenCapture",
    "virtualRecording",
    "humanEdits",
    "algorithmicallyEnhanced",
    "digitalCreation",
    "dataDrivenMedia",
    "algorithmicMedia",
    "trainedAlgorithmicMedia",
    "compositeWithTrainedAlgorithmicMedia",
    "composite",
    "compositeCapture",
    "compositeSynthetic",
)
_PARENT = "parent"


@dataclass(frozen=True)
class Statement:
    """What the signer declares of every picture, and whether earlier manifests keep their metadata."""

    source_type: str | None = None
    strip_metadata: bool = False

    def __post_init__(self) -> None:
        if self.source_type is not None and self.source_type not in SOURCE_TYPES:
            raise InputError(
                f"source_type must be one of {', '.join(SOURCE_TYPES)}, not {self.source_type!r}"
            )

    def manifest(
        self, identifier: bytes, redactions: Sequence[str], withheld: Sequence[Ingredient]
    ) -> dict[str, Any]:
        """The input was opened, and marked with `identifier`. It names no file: names can be private.

        `withheld` is the input's history, where that cannot be kept as it is.
        """
        actions = [
            {"action": "c2pa.opened", "parameters": {"ingredientIds": [_PARENT]}}
            | _source("digitalSourceType", self.source_type),
            *(
                {
                    "action": "c2pa.redacted",
                    "reason": "sidemark.withheld",
                    "parameters": {"redacted": address},
                }
                for address in redactions
            ),
            {"action": "c2pa.watermarked.bound"},
        ]
        # The specification wants bytes for the value, which the SDK cannot write.
        binding = {"alg": ALGORITHM, "blocks": [{"scope": {}, "value": identifier.hex()}]}
        return {
            "claim_generator_info": [{"name": "Sidemark", "version": __version__}],
            "assertions": [
                {"label": "c2pa.actions.v2", "created": True, "data": {"actions": actions}},
                {"label": BINDING, "created": True, "data": binding},
                *([{"label": WITHHELD, "created": True, "data": account_of(withheld)}] if withheld else []),
            ],
            **({"redactions": list(redactions)} if redactions else {}),
        }

    def parent(self, media_type: str, withheld: Sequence[Ingredient], *, has_history: bool) -> dict[str, str]:
        """An ingredient with a manifest of its own may not be given a source type as well."""
        # Other software knows nothing of our account of a history, so it is told here what was generated.
        earlier = (term for each in withheld for term in each.source_types if term in SOURCE_TYPES)
        term = next((term for term in earlier if is_generated([term])), self.source_type)
        source = {} if has_history else _source("digital_source_type", term)
        return {"label": _PARENT, "relationship": "parentOf", "format": media_type, **source}


def _source(field: str, term: str | None) -> dict[str, str]:
    return {field: SOURCE_TYPE_PREFIX + term} if term else {}
