"""What a trace says, and what its report shows."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from .._ledger import Mark
from .._tracing import Comparison, Region, Scores, Suspect
from .originals import StoredOriginal

_LEAST_CHANCE = 1e-300  # since 0 would be a false claim

Span = tuple[float, float]


class Naming(NamedTuple):
    """Sorts with the strongest evidence first."""

    how: Literal["read", "scored"]
    false_alarm: float


class Evidence(NamedTuple):
    """One original, and what it showed of a suspect."""

    original: StoredOriginal  # in the pose that was tried
    comparison: Comparison | None = None
    scores: Scores | None = None
    leaders: tuple[tuple[str, int], ...] = ()  # the name and place in `scores` of the highest
    frame: tuple[Suspect, float] | None = None  # of a clip, with its time
    page: tuple[Suspect, int] | None = None  # of a suspect that is a document, with its number


@dataclass(frozen=True)
class Recipient:
    """Somebody whose mark is in a suspect."""

    name: str
    how: Literal["read", "scored"]
    """Their payload was decoded, or their score passed the threshold."""
    false_alarm: float
    """A bound on the chance that a trace gives evidence this strong against anybody innocent."""
    payload: bytes
    issued: str
    """When, in UTC and ISO 8601."""
    outputs: tuple[Path, ...]
    """Where their copies were written."""
    original: Path | None = None
    """The input that they got a copy of."""
    region: Region = ()
    """Where the suspect shows it. Recipients with the same region mixed their copies."""
    span: Span | None = None
    """The seconds of a clip that have their mark. For a single frame, it is `original_span`."""
    original_span: Span | None = None
    """The seconds of the film that the suspect shows there."""
    page: int | None = None
    """The page of a suspect PDF that has their mark, from 1. For a picture, it is `original_page`."""
    original_page: int | None = None
    """The page of the issued PDF that the suspect shows. It is None if several would fit equally well."""


@dataclass(frozen=True)
class Trace:
    """What a trace found."""

    verdict: Literal["traced", "copied", "none"]
    """`copied` means that a recipient's mark is on a picture which was not issued with it."""
    recipients: tuple[Recipient, ...] = ()
    """The strongest evidence first."""
    original: Path | None = None
    """The input that the mark was issued for, or else the one that the suspect shows.

    On a sheet of several leaks, this and `region` are the first recipient's.
    """
    region: Region = ()
    """The corners of a polygon round that picture or mark, as (x, y) in the suspect's pixels."""
    unknown_payload: bytes | None = None
    """A payload that was read with the key, and that this ledger did not issue."""
    signed: bool = False
    """The mark of one of this ledger's signed pictures was read. `Ledger.verify` says more."""
    altered: tuple[Region, ...] = ()
    """Polygons round what was pasted, painted out or rewritten. A recipient's copy did not show that."""
    warnings: tuple[str, ...] = ()
    span: Span | None = None
    """Of a film, this and `original_span` are the first recipient's."""
    original_span: Span | None = None
    page: int | None = None
    """Of a PDF, this and `original_page` are the first recipient's. `region` and `altered` lie on it."""
    original_page: int | None = None


class Findings(NamedTuple):
    trace: Trace
    suspect: Suspect
    orientation: int  # the suspect's
    evidence: tuple[Evidence, ...]  # for each picture in the verdict


def rank_of(trace: Trace) -> tuple[int, bool]:
    """Sorts with the trace that says most first."""
    return ("traced", "copied", "none").index(trace.verdict), not trace.original


def recipient_of(mark: Mark, naming: Naming, original: Path, region: Region) -> Recipient:
    chance = max(naming.false_alarm, _LEAST_CHANCE)
    return Recipient(
        mark.recipient, naming.how, chance, mark.payload, mark.issued, mark.outputs, original, region
    )


def may_have_come_with(original: Path, holder: Path | None) -> str:
    held_by = holder or "a picture that the ledger has forgotten"
    return (
        f"it has the mark of a copy of {original}, but that mark may have come with "
        f"{held_by}, which shows the same picture; so it names nobody"
    )


def not_on_its_picture(original: Path) -> str:
    return f"it also has the mark of a copy of {original}, but not on that picture"
