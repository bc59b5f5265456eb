"""The report of `trace`: for each suspect the verdict, the pictures behind it, and the scores."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from .. import __version__
from .._atomic import check_writable, write_atomically
from .._batch import make_folder
from .._errors import SidemarkError
from .._jobs.verdicts import Evidence, Findings, Recipient, Trace
from .._tracing import FALSE_ALARM, Comparison, Region, Rgb
from .document import document, figure
from .markup import tag
from .score_plot import score_plot
from .views import outlined

_RED, _PALE = np.array((230, 40, 20)), 225
_ABOUT_SCORES = (
    "How far each recipient's mark shows once the original is subtracted, in standard deviations. "
    "The threshold allows for their number and for every try. A score below it is no evidence."
)
_HOW = {"read": "Payload read in full", "scored": "Score over the threshold"}


class TraceReport:
    """Refuses its place at once if the page could not be written there."""

    def __init__(self, folder: Path, *, force: bool) -> None:
        make_folder(folder)
        self._page, self._force = folder / "index.html", force
        check_writable(self._page, force=force)
        self._sections: list[Element] = []

    def add(self, path: Path, section: Element | SidemarkError | None) -> None:
        if not isinstance(section, Element):
            section = tag("section", _verdict("Not examined"), tag("p", str(section)), class_="suspect")
        section.insert(0, tag("h2", str(path)))
        self._sections.append(section)

    def write(self) -> Path:
        header = tag(
            "header",
            tag("h1", "Sidemark trace"),
            tag(
                "p",
                f"Sidemark {__version__} compared each suspect with the ledger's pictures. "
                f"Fewer than one trace in {1 / FALSE_ALARM:,.0f} names somebody by chance. "
                "This page shows unmarked originals: keep it private.",
            ),
        )
        page = document("Sidemark trace", header, *self._sections)
        write_atomically(self._page, page.encode(), force=self._force, mode=0o600)
        return self._page


def section_of(findings: Findings) -> Element:
    trace = findings.trace
    parts = [*_summary(trace), *(tag("p", f"Note: {each}.") for each in trace.warnings)]
    if trace.altered:
        parts.append(
            tag(
                "p",
                tag("strong", "The picture was altered where it is outlined in red."),
                " The copy that was traced did not show that there.",
                class_="altered",
            )
        )
    parts += [tag("div", _recipients(trace), class_="wide")] if trace.recipients else []
    figures = [_suspect_figure(findings)]
    for evidence in findings.evidence or [None]:
        title = (
            f"Pictures: {evidence.original.path}" if evidence and len(findings.evidence) > 1 else "Pictures"
        )
        if evidence and evidence.frame:
            suspect, time = evidence.frame
            title = (
                f"A frame at {time:.2f} s" if trace.span and trace.span[0] < trace.span[1] else "The frame"
            )
            figures = figures or [figure(outlined(suspect.pixels, findings.orientation), "The suspect")]
        elif evidence and (evidence.page or evidence.original.page):
            title = _title_of_page(evidence)
            if evidence.page and evidence.page[0] is not findings.suspect:
                figures = [figure(outlined(evidence.page[0].pixels, 1), "The suspect")]
        parts += [
            tag("h3", title),
            tag("div", *figures, *(_figures(evidence) if evidence else ()), class_="pairs"),
        ]
        figures = []
        if evidence and evidence.scores:
            parts += [
                tag("h3", "Scores"),
                score_plot(evidence.scores, evidence.leaders),
                tag("p", _ABOUT_SCORES),
            ]
    return tag("section", *parts, class_="suspect", data_verdict=trace.verdict)


def _title_of_page(evidence: Evidence) -> str:
    original = evidence.original
    shown = f"page {original.page} of {original.path}" if original.page else str(original.path)
    return f"Page {evidence.page[1]} of the suspect: {shown}" if evidence.page else f"Pictures: {shown}"


def _verdict(*words: str | Element) -> Element:
    return tag("p", *words, class_="verdict")


def _summary(trace: Trace) -> list[Element]:
    original = tag("code", str(trace.original))
    count = len({each.name for each in trace.recipients})
    name = tag("bdi", trace.recipients[0].name) if count else ""
    if trace.verdict == "traced":
        return [
            _verdict("Traced to ", name if count == 1 else f"{count} recipients"),
            *_origins(trace),
            tag(
                "p",
                "That says whose copy it was, not who passed it on: ask who else could reach the files "
                "below. Whoever holds the key and the ledger can make anybody's copy.",
            ),
        ]
    if trace.verdict == "copied":
        return [
            _verdict("Copied: the mark of ", name, " is on another picture"),
            tag(
                "p",
                "That mark was issued on ",
                original,
                ", and the suspect does not show that picture where the mark lies. Somebody who had the "
                "copy moved its mark. This is no evidence that the recipient leaked the suspect. Compare the "
                "pictures below.",
            ),
        ]
    if trace.signed:
        advice = "It has the mark of a signed picture, which names no recipient. Try sidemark verify."
        return [_verdict("Signed, not issued"), tag("p", advice)]
    if trace.unknown_payload:
        cause = [
            f"It carries the payload {trace.unknown_payload.hex()} under this key. Try your other ledgers."
        ]
        return [_verdict("Nobody in this ledger"), tag("p", *cause)]
    if trace.warnings:
        return [_verdict("Nobody named"), tag("p", "The suspect shows ", original, ".")]
    if trace.original:
        advice = (
            ", but nobody's mark. It may come from the unmarked original, or its mark was removed or is too "
            "faint. A larger or less compressed version may still be traced."
        )
        return [_verdict("Nobody named"), tag("p", "The suspect shows ", original, advice)]
    return [
        _verdict("Nobody named"),
        tag("p", "The suspect has no mark, and none of the ledger's pictures was found in it."),
    ]


def _origins(trace: Trace) -> list[Element]:
    """Only copies in one place are a mixture."""
    if all(each.span for each in trace.recipients):
        return _spans(trace.recipients)
    places: dict[tuple[int | None, Region], list[Recipient]] = {}
    for each in trace.recipients:
        places.setdefault((each.page, each.region), []).append(each)

    def originals(recipients: Sequence[Recipient]) -> Element:
        names = (
            f"{each.original}" + f", page {each.original_page}" * bool(each.original_page)
            for each in recipients
        )
        return tag("code", " and ".join(dict.fromkeys(names)))

    if len(places) == 1:
        made_from = "their copy" if len(trace.recipients) == 1 else "a mixture of their copies"
        return [tag("p", f"The suspect was made from {made_from} of ", originals(trace.recipients), ".")]
    items = (
        tag(
            "li",
            originals(own),
            ", from the copy of " if len(own) == 1 else ", mixed from the copies of ",
            tag("bdi", ", ".join(each.name for each in own)),
        )
        for own in places.values()
    )
    return [
        tag("p", f"The suspect shows {len(places)} pictures, and each is a leak of its own:"),
        tag("ol", *items),
    ]


def _spans(recipients: Sequence[Recipient]) -> list[Element]:
    def seconds(span: tuple[float, float] | None) -> str:
        start, end = span or (0, 0)
        return f"{start:.2f} s" if start == end else f"{start:.2f} to {end:.2f} s"

    items = (
        tag(
            "li",
            f"{seconds(each.span)}: the copy of "
            if each.span and each.span[0] < each.span[1]
            else "The copy of ",
            tag("bdi", each.name),
            f", at {seconds(each.original_span)} of ",
            tag("code", str(each.original)),
        )
        for each in sorted(recipients, key=lambda each: each.span or (0, 0))
    )
    mixed = " Copies whose spans overlap were mixed." * (len(recipients) > 1)
    return [tag("p", f"The suspect was made from this.{mixed}"), tag("ol", *items)]


def _recipients(trace: Trace) -> Element:
    titles = ("Recipient", "Evidence", "False alarm", "Issued", "Their copy")
    rows = (
        (
            tag("bdi", each.name),
            _HOW[each.how],
            f"at most {each.false_alarm:.0e}",
            each.issued.replace("T", " ").replace("Z", " UTC"),
            ", ".join(map(str, each.outputs)),
        )
        for each in trace.recipients
    )
    return tag(
        "table",
        tag("thead", tag("tr", *(tag("th", title) for title in titles))),
        tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows)),
    )


def _suspect_figure(findings: Findings) -> Element:
    trace, pitch = findings.trace, findings.suspect.pitch
    is_document = any(each.page for each in findings.evidence)
    shown = (each.region for each in trace.recipients if each.page == trace.page or not is_document)
    regions = list(filter(None, dict.fromkeys([trace.region, *shown])))
    outlines = [
        (np.divide(polygon, pitch), colour)
        for polygons, colour in ((regions, "yellow"), (trace.altered, "red"))
        for polygon in polygons
    ]
    caption = (
        "The suspect"
        + ", with what was found in yellow" * bool(regions)
        + " and what was altered in red" * bool(trace.altered)
    )
    return figure(outlined(findings.suspect.pixels, findings.orientation, outlines), caption)


def _figures(evidence: Evidence) -> list[Element]:
    reference = evidence.original.reference.pixels
    views = {"The original": reference}
    if comparison := evidence.comparison:
        aligned = np.where(
            comparison.alignment.visible[..., None], comparison.alignment.pixels, np.uint8(_PALE)
        )
        views = {
            "What differs: red where the suspect is unlike it, pale where it is cut off": _differences(
                reference, comparison
            ),
            "The suspect, aligned with the original": aligned,
            **views,
        }
    return [figure(outlined(pixels, evidence.original.orientation), title) for title, pixels in views.items()]


def _differences(reference: Rgb, comparison: Comparison) -> Rgb:
    view = np.repeat(reference.mean(axis=2, keepdims=True), 3, axis=2)
    view[comparison.differs] = 0.4 * view[comparison.differs] + 0.6 * _RED
    view[~comparison.alignment.visible] = 0.2 * view[~comparison.alignment.visible] + 0.8 * _PALE
    return view.astype(np.uint8)
