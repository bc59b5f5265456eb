"""Traces a suspect that is itself a document: chooses the pages to examine, and joins what they show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from .._keys import Key
from .._ledger import Store
from .._media import FirstFrame, Pages, spread
from .documents import StoredDocument
from .shelf import issued_mark
from .verdicts import Findings, rank_of

_TRIES_A_MARK, _UNREAD_PAGES, _CHANGED_PAGES = 3, 4, 3


def trace_pages(
    pages: Pages,
    stores: Sequence[Store],
    keys: Sequence[Key],
    trace_picture: Callable[[FirstFrame, float], Findings],
) -> Findings:
    """`trace_picture` gets a share of the allowance for false alarms. The shares add up to less than 1."""
    found: dict[int, Findings] = {}

    def examine(number: int) -> Findings:
        if number not in found:
            share = 1 / ((len(found) + 1) * (len(found) + 2))
            found[number] = _on_page(trace_picture(FirstFrame(pages.picture(number)), share), number)
        return found[number]

    by_mark: dict[tuple[int, bytes], list[int]] = {}
    for mark in pages.own_marks(keys):
        by_mark.setdefault((mark.key_index, mark.payload), []).append(mark.page or 0)
    for numbers in by_mark.values():
        for number in _some_of(numbers, _TRIES_A_MARK):
            if examine(number).trace.verdict == "traced":
                break
    unread = list(
        filter(pages.can_draw, sorted(set(range(1, pages.count + 1)).difference(*by_mark.values())))
    )
    for number in _some_of(unread, _UNREAD_PAGES):
        examine(number)
    known = filter(None, (issued_mark(stores, keys[index], payload) for index, payload in by_mark))
    documents = list({entry for _, entry in known if entry.store.is_document(entry.number)})
    if len(documents) == 1:
        for number in StoredDocument(documents[0]).changed_pages(pages, _CHANGED_PAGES):
            examine(number)
    if not found:
        examine(1)  # which raises, since no page can be drawn
    findings = _joined(found)
    if not pages.damage:
        return findings
    return findings._replace(
        trace=replace(findings.trace, warnings=(*findings.trace.warnings, str(pages.damage)))
    )


def _some_of(numbers: list[int], most: int) -> list[int]:
    return [numbers[each - 1] for each in spread(len(numbers), most)] if numbers else []


def _on_page(findings: Findings, number: int) -> Findings:
    recipients = tuple(replace(each, page=number) for each in findings.trace.recipients)
    trace = replace(findings.trace, recipients=recipients, page=number if findings.trace.original else None)
    evidence = tuple(each._replace(page=(findings.suspect, number)) for each in findings.evidence)
    return findings._replace(trace=trace, evidence=evidence)


def _joined(found: dict[int, Findings]) -> Findings:
    """The page that says most stands for the file, and an altered page says more than an intact one."""
    order = sorted(found, key=lambda each: (rank_of(found[each].trace), not found[each].trace.altered, each))
    best = found[order[0]]
    recipients, evidence = list(best.trace.recipients), list(best.evidence)
    warnings = [each for number in order for each in found[number].trace.warnings]
    for number in order[1:]:
        trace = found[number].trace
        if trace.verdict == "traced":
            new = [
                each for each in trace.recipients if all(each.payload != own.payload for own in recipients)
            ]
            recipients += new
            evidence += found[number].evidence * bool(new)
        if trace.altered and trace.verdict == "traced":
            warnings.append(f"page {number} was altered too")
        elif trace.verdict == "copied" and best.trace.verdict == "traced":
            warnings.append(
                f"page {number} has the mark of a copy of {trace.original}, but is none of its pages"
            )
    trace = replace(
        best.trace,
        recipients=tuple(recipients),
        signed=any(each.trace.signed for each in found.values()),
        unknown_payload=next(filter(None, (found[each].trace.unknown_payload for each in order)), None),
        warnings=tuple(dict.fromkeys(warnings)),
    )
    return best._replace(trace=trace, evidence=tuple(evidence))
