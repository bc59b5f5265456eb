"""Says in plain words why credentials fail. "They" are the credentials."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

ALTERED = "they were altered after signing"
CHANGED = "the file was changed after signing, or they come from another file"
INTERLEAVED = "something that was not signed lies among them"
EXPIRY = "has expired, and no trusted timestamp shows that it signed in time"
OTHER_BYTES = ("assertion.dataHash.mismatch", "assertion.bmffHash.mismatch", "assertion.boxesHash.mismatch")

Status = Mapping[str, Any]  # a code, with its address and explanation

# Sidemark decides these itself, or they concern an assertion's own signature.
_NOT_HEEDED = (
    "signingCredential.untrusted",
    "signingCredential.expired",
    "claimSignature.outsideValidity",
    "timeStamp.",
    "cawg.",
)
# The likeliest root cause comes first.
_REASONS = {
    "claimSignature.mismatch": ALTERED,
    "assertion.hashedURI.mismatch": ALTERED,
    "ingredient.manifest.mismatch": "earlier credentials in them were altered",
    "ingredient.claimSignature.mismatch": "earlier credentials in them were altered",
    "ingredient.manifest.missing": "earlier credentials that they name are missing",
    "assertion.missing": "a part that was signed is missing from them",
    "assertion.undeclared": "they hold a part that was not signed",
    "claim.hardBindings.missing": "they hold no hash of the file",
    **dict.fromkeys(OTHER_BYTES, CHANGED),
    "assertion.boxesHash.unknownBox": "the file has a part that was not signed",
}
_MISPLACED = "their hash leaves out other bytes than their own"


def heeded(statuses: Iterable[object]) -> list[Status]:
    """Of a list of failures, which may have any shape, those that count."""
    return [
        each
        for each in statuses
        if isinstance(each, Mapping)
        and isinstance(each.get("code"), str)
        and not each["code"].startswith(_NOT_HEEDED)
    ]


def is_failure(status: object) -> bool:
    """For the lists of C2PA 1, which mix failures with successes."""
    good = (".validated", ".trusted", ".match", ".accessible", ".notRevoked", ".insideValidity", ".skipped")
    notes = (".inaccessible", ".unknownProvenance", ".additionalExclusionsPresent")
    return isinstance(status, Mapping) and not str(status.get("code")).endswith((*good, *notes))


def reason_for(failures: list[Status], about_hash: str | None = None) -> str | None:
    """`about_hash` says better why the file's hash fails, where the file is at hand."""
    by_code = {each["code"]: str(each.get("explanation") or "") for each in failures}
    for code, reason in _REASONS.items():
        if code in by_code and reason == CHANGED:
            return about_hash or (_MISPLACED if "exclusion" in by_code[code] else reason)
        if code in by_code:
            return reason
    return "; ".join(f"{text} ({code})" if text else code for code, text in by_code.items()) or None
