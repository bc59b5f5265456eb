"""The credentials of what a picture was made from, and what each signer declared."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .failures import Status, reason_for
from .report import Body, Link, Report, label_in, listed

if TYPE_CHECKING:
    from .signatures import Standing

WITHHELD = "sidemark.history"  # the assertion that tells of credentials which could not be kept
_HEARSAY = "the next signer left them out, and only tells of them"
_MOST_TOLD, _LONGEST_TOLD = 32, 160  # entries and characters, so that no picture fits
_VOCABULARY = re.compile(r"^https?://cv\.iptc\.org/newscodes/digitalsourcetype/")
_GENERATED = re.compile(r"(algorithmicMedia|trainedAlgorithmicData|compositeSynthetic)/?$", re.IGNORECASE)


@dataclass(frozen=True)
class Ingredient:
    """An earlier picture in a history, as its credentials describe it."""

    relationship: str
    """C2PA's `parentOf`, `componentOf` or `inputTo`; or `recovered`, if only the mark led to it."""
    signer: str | None = None
    organisation: str | None = None
    trusted: bool = False
    """Its credentials have no problem, and their chain leads to a root in `trust`."""
    timestamp: str | None = None
    source_types: tuple[str, ...] = ()
    problem: str | None = None
    """Why its credentials fail, or failed when the next signer took it in."""


def is_generated(source_types: Iterable[str]) -> bool:
    return any(map(_GENERATED.search, source_types))


def generated_terms_in(data: bytes) -> tuple[str, ...]:
    """By a plain search, for credentials that cannot be parsed."""
    terms = (
        each.decode()
        for each in re.findall(rb"/digitalsourcetype/([A-Za-z]+?(?:Media|Data|Synthetic))", data)
    )
    return tuple(dict.fromkeys(term for term in terms if is_generated([term])))


def declared_in(report: Report, label: str) -> tuple[str, ...]:
    """What a manifest's signer says of their own picture: in actions, their templates, or metadata."""
    own = (body for name, body in report.assertions(label).items() if not name.startswith("c2pa.ingredient"))
    return _source_types(list(own))


def ingredient_of(
    relationship: str, standing: Standing, source_types: tuple[str, ...], problem: str | None
) -> Ingredient:
    problem = standing.failure or problem or standing.lapse
    is_trusted = standing.is_trusted and not problem
    return Ingredient(
        relationship,
        standing.signer or None,
        standing.organisation,
        is_trusted,
        standing.timestamp,
        source_types,
        problem,
    )


def history_of(report: Report, standing_of: Callable[[str], Standing]) -> dict[object, Ingredient]:
    """The nearest first, each under its manifest's label if it has one."""
    links: dict[str, list[Link]] = {report.active: []}
    history: dict[object, Ingredient] = {}
    waiting = deque([report.active])
    while waiting:
        label = waiting.popleft()
        told = list(_told_in(report.assertions(label, WITHHELD).values()))
        known = {*declared_in(report, label), *(term for each in told for term in each.source_types)}
        for link in report.links(label):
            if link.label in report.labels and link.label is not None:
                if link.label not in links:
                    waiting.append(link.label)
                    history[link.label] = Ingredient(link.relationship)  # keeps its place
                links.setdefault(link.label, []).append(link)
                continue
            problem = reason_for(link.failures) or (link.label and "they are missing")
            if problem or not known.issuperset(_source_types(link.body)):
                told.append(
                    Ingredient(link.relationship, source_types=_source_types(link.body), problem=problem)
                )
        history |= {each: each for each in told}
    failures: dict[str | None, list[Status]] = {}
    recorded = ((each, label) for label, own in links.items() for link in own for each in link.failures)
    for failure, taken_in in (*((each, None) for each in report.new_failures()), *recorded):
        named = label_in(failure.get("url"))
        failures.setdefault(named if named in history else taken_in, []).append(failure)
    for label, own in list(links.items())[1:]:
        terms = (*declared_in(report, label), *_source_types([link.body for link in own]))
        history[label] = ingredient_of(
            own[0].relationship,
            standing_of(label),
            tuple(dict.fromkeys(terms)),
            reason_for(failures.get(label, [])),
        )
    return history


def account_of(history: Iterable[Ingredient]) -> Body:
    """The body of the assertion. What was generated comes first, so that it is never cut off."""

    def cut(text: str | None) -> str | None:
        return text and text[-_LONGEST_TOLD:]

    return {
        "ingredients": [
            {
                "relationship": cut(each.relationship),
                "signer": cut(each.signer),
                "organisation": cut(each.organisation),
                "source_types": [
                    cut(term)
                    for term in sorted(each.source_types, key=lambda term: not is_generated([term]))[:4]
                ],
                "problem": cut((each.problem or "").removeprefix(_HEARSAY).removeprefix("; ")) or None,
            }
            for each in sorted(history, key=lambda each: not is_generated(each.source_types))[:_MOST_TOLD]
        ]
    }


def _told_in(bodies: Iterable[Body]) -> Iterator[Ingredient]:
    for body in bodies:
        for entry in listed(body, "ingredients"):
            text = {name: value for name, value in entry.items() if isinstance(value, str)}
            has_signer = bool(text.get("signer") or text.get("problem"))  # or it is a bare declaration
            yield Ingredient(
                text.get("relationship", "parentOf"),
                text.get("signer"),
                text.get("organisation"),
                source_types=_source_types({"digitalSourceType": entry.get("source_types")}),
                problem="; ".join(filter(None, (_HEARSAY, text.get("problem")))) if has_signer else None,
            )


def _source_types(data: object) -> tuple[str, ...]:
    """The values of every field for a digital source type, however deep, in any of its spellings."""
    terms: list[str] = []
    waiting: deque[tuple[Any, bool]] = deque([(data, False)])
    while waiting:
        value, is_term = waiting.popleft()
        if isinstance(value, str) and is_term:
            terms.append(_VOCABULARY.sub("", value.strip()))
        elif isinstance(value, list):
            waiting += ((each, is_term) for each in value)
        elif isinstance(value, dict):
            waiting += (
                (each, name.lower().endswith("digitalsourcetype") or (is_term and name in ("@id", "@value")))
                for name, each in value.items()
                if name != "@context"
            )
    return tuple(dict.fromkeys(terms))
