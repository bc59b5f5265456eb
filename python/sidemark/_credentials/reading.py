"""Validate a file's manifest, or a stored one, and take from it what a verifier shows.

The SDK checks the manifest's structure and hashes. Signatures, timestamps and trust are decided here.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from .._atomic import Contents, parts_of
from .._codecs import credential_boxes
from .._errors import FileError
from .coverage import Gaps, binding_path, gaps_of, is_interleaved, why_hash_fails
from .failures import INTERLEAVED, OTHER_BYTES, reason_for
from .history import Ingredient, declared_in, generated_terms_in, history_of, ingredient_of
from .identity import NO_ROOTS, Roots
from .manifest import ALGORITHM, BINDING
from .report import Report, as_bytes, listed
from .sdk import c2pa, cause_of

if TYPE_CHECKING:
    from .signatures import Standing


@dataclass(frozen=True)
class Credentials:
    """The active manifest."""

    label: str
    standing: Standing
    source_types: tuple[str, ...]
    identifiers: tuple[str, ...]  # of the Sidemark marks that it binds, in hex
    history: dict[object, Ingredient] = field(compare=False)

    def as_history(self, relationship: str, problem: str | None = None) -> dict[object, Ingredient]:
        """For a picture that was made from this one."""
        return {
            self.label: ingredient_of(relationship, self.standing, self.source_types, problem),
            **self.history,
        }


class Embedded(NamedTuple):
    """With neither credentials nor a problem, the file has no manifest."""

    credentials: Credentials | None = None  # valid, and for these very bytes
    problem: str | None = None  # follows "its credentials"
    is_readable: bool = False
    gaps: Gaps = Gaps()
    as_parent: tuple[Ingredient, ...] = ()  # the history that it gives a picture made from it, valid or not


def read_embedded(contents: Contents, media_type: str, roots: Roots = NO_ROOTS) -> Embedded:
    # Of a video, only the credentials themselves are searched.
    if isinstance(contents, bytes) or not media_type.startswith("video/"):
        data = b"".join(parts_of(contents))
    else:
        data = credential_boxes(contents)
    try:
        report = Report(contents, media_type)
        credentials = _credentials(report, roots)
    except (c2pa.C2paError.ManifestNotFound, c2pa.C2paError.NotSupported):
        return Embedded()
    except (c2pa.C2paError, ValueError) as error:
        if str(error).startswith("Remote"):
            problem = "are on a server, which Sidemark does not contact"
        elif b"c2pa" in data:
            problem = f"cannot be read: {cause_of(error)}"
        else:  # the SDK also stumbles over damage in files that never had a manifest
            return Embedded()
        declared = generated_terms_in(data)
        parent = Ingredient("parentOf", source_types=declared, problem=f"they {problem}")
        return Embedded(problem=problem, as_parent=(parent,))
    standing, failures = credentials.standing, report.failures()
    reason = (
        standing.failure
        or reason_for(failures, why_hash_fails(report, data) if failures else None)
        or _failure_in_history(report)
        or (INTERLEAVED if is_interleaved(data) else None)
        or standing.lapse
    )
    as_parent = tuple(credentials.as_history("parentOf", reason).values())
    if reason:
        return Embedded(problem=f"are not valid: {reason}", is_readable=True, as_parent=as_parent)
    return Embedded(credentials, None, True, gaps_of(report, data), as_parent)


def read_stored(manifest: bytes, roots: Roots = NO_ROOTS) -> Credentials:
    """A manifest without its file. That its hash fits no file is expected, and so the caller must compare."""
    try:
        report = Report(manifest, "application/c2pa")
        credentials = _credentials(report, roots)
    except (c2pa.C2paError, ValueError) as error:
        raise FileError(cause_of(error)) from error
    failures = [each for each in report.failures() if each["code"] not in OTHER_BYTES]
    if reason := credentials.standing.failure or reason_for(failures) or _failure_in_history(report):
        raise FileError(reason)
    return credentials


def _failure_in_history(report: Report) -> str | None:
    """One that its signer knew of is only shown. But an update has no hash of its own to make up for it."""
    path = binding_path(report)
    known = [each for label in path[:-1] for link in report.links(label) for each in link.failures]
    reason = reason_for([*report.new_failures(), *known])
    return reason and f"earlier credentials in them fail: {reason}"


def _credentials(report: Report, roots: Roots) -> Credentials:
    label, standing_of = report.active, _judge(report, roots)
    bindings = [each for each in report.assertions(label, BINDING).values() if each.get("alg") == ALGORITHM]
    return Credentials(
        label,
        standing_of(label),
        declared_in(report, label),
        tuple(str(block.get("value")) for each in bindings for block in listed(each, "blocks")),
        history_of(report, standing_of),
    )


def _judge(report: Report, roots: Roots) -> Callable[[str], Standing]:
    from . import boxes, signatures  # which need the extra

    claims = boxes.signed_claims(report.boxes)
    stamps, statuses = (
        [
            body
            for label in report.labels.intersection(claims)
            for body in report.assertions(label, kind).values()
        ]
        for kind in ("c2pa.time-stamp", "c2pa.certificate-status")
    )
    lists = (body.get("ocspVals") for body in statuses)
    responses = [as_bytes(each) for values in lists if isinstance(values, list) for each in values]

    def standing_of(label: str) -> Standing:
        # The claim that is judged here must be the one whose hashes the SDK checked.
        if label not in claims or not signatures.lists_the_same(
            claims[label], report.assertion_hashes(label)
        ):
            return signatures.Standing(failure="their claim cannot be read")
        tokens = [as_bytes(body[label]) for body in stamps if label in body]
        return signatures.standing_of(claims[label], roots, tokens, responses)

    return standing_of
