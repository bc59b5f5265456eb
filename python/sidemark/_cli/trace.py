"""`sidemark trace`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from .._atomic import checked_path
from .._batch import Runner
from .._errors import SidemarkError
from .._jobs.trace import Tracer
from .._jobs.verdicts import Recipient, Trace
from .._ledger import location_of
from .._media import Wanted
from .._streams import FileInput
from . import options, pipes
from .console import Status, about_alterations, complain, corners_of, note, say, say_json, warn

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element


class _Outcome(NamedTuple):
    trace: Trace
    section: Element | None  # of the report


@dataclass(frozen=True)
class _Work:
    tracer: Tracer
    reports: bool

    def __call__(self, source: FileInput) -> _Outcome:
        findings = self.tracer.trace(source)
        if not self.reports:
            return _Outcome(findings.trace, None)
        from .._report import section_of

        return _Outcome(findings.trace, section_of(findings))


@click.command()
@options.files("suspects", "SUSPECT...")
@options.keys("The key that the copies were issued with. Repeat it for several.")
@options.ledgers("The record of copies. Repeat it for several; each finds its key.", required=True)
@options.original("Search for this one of the ledger's pictures only. A mark that reads is still traced.")
@click.option("--report", type=options.PATH, metavar="DIR", help="Write the evidence to DIR/index.html.")
@click.option("--force", is_flag=True, help="Replace an earlier report.")
@options.other_media
@options.as_json
@options.resources
def trace(
    *,
    suspects: tuple[str, ...],
    key_files: tuple[str, ...],
    ledger_files: tuple[str, ...],
    original: str | None,
    report: str | None,
    force: bool,
    videos: bool,
    documents: bool,
    as_json: bool,
    workers: int | None,
    threads: int,
    max_pixels: int,
) -> Status:
    """Say whose copy each suspect image, video or PDF was made from.

    The status is 0 only if every suspect was traced. A mark on the wrong picture is 'copied', and gives 1.
    """
    from .._report import TraceReport

    keys = [options.load_key(name) for name in key_files or [None]]
    tracer = Tracer(
        list(map(location_of, ledger_files)),
        keys,
        None if original is None else checked_path(original),
        threads,
        max_pixels,
    )
    page = None if report is None else TraceReport(checked_path(report), force=force)
    work = _Work(tracer, page is not None)
    statuses = []
    with pipes.each_input(
        suspects, work, Runner(workers=workers, threads=threads), Wanted(videos, documents)
    ) as results:
        for path, outcome in results:
            statuses.append(_show(path, outcome, as_json=as_json))
            if page:
                page.add(path, outcome if isinstance(outcome, SidemarkError) else outcome.section)
    if page:
        note(f"wrote {page.write()}; it shows the originals unmarked, so keep it private")
    return max(statuses, default=Status.DONE)


def _show(path: Path, outcome: _Outcome | SidemarkError, *, as_json: bool) -> Status:
    found, error = (None, outcome) if isinstance(outcome, SidemarkError) else (outcome.trace, None)
    if error:
        complain(str(error))
    for warning in found.warnings if found else ():
        warn(f"{path}: {warning}")
    if as_json:
        say_json(_record(path, found, error))
    elif found:
        for line in _lines(found):
            say(f"{path}: {line}")
        if found.altered:
            say(f"{path}: {about_alterations(found.altered)}")
    return Status.ERROR if not found else Status.DONE if found.verdict == "traced" else Status.NO_MARK


def _lines(found: Trace) -> list[str]:
    if found.verdict == "traced":
        is_sheet = (
            len({(each.original, not (each.span or each.page) and each.region) for each in found.recipients})
            > 1
        )
        return [
            f"traced to {each.name} ({each.how}, false alarm {each.false_alarm:.0e}){_when(each)}"
            + (f" by {each.original} (region {corners_of(each.region)})" if is_sheet else "")
            for each in found.recipients
        ]
    if found.verdict == "copied":
        return [
            f"copied: the mark that {found.recipients[0].name} got on {found.original}, on another picture"
        ]
    if found.signed:
        return ["none: it has the mark of a signed picture, not of an issued copy; try 'sidemark verify'"]
    if found.unknown_payload:
        cause = f"marked with this key, but {found.unknown_payload.hex()} is not in this ledger"
        return [f"none: {cause}; if 'sidemark embed' marked it, 'sidemark extract' shows its payload"]
    page = f"page {found.original_page} of " * bool(found.original_page)
    return [
        f"none: it shows {page}{found.original}, but nobody's mark"
        if found.original
        else "none: no mark, and no picture of this ledger"
    ]


def _when(recipient: Recipient) -> str:
    if recipient.page:
        is_moved = recipient.original_page not in (None, recipient.page)
        return (
            f" on page {recipient.page}"
            + f", which is page {recipient.original_page} of their copy" * is_moved
        )
    if not (recipient.span and recipient.original_span):
        return ""
    (start, end), first = recipient.span, recipient.original_span[0]
    if start == end:
        return f" at {start:.2f} s of the film"
    return f" from {start:.2f} to {end:.2f} s" + f", which is the film from {first:.2f} s" * (
        abs(first - start) > 0.1
    )


def _record(path: Path, found: Trace | None, error: SidemarkError | None) -> dict[str, object]:
    recipients = [
        {
            "name": each.name,
            "how": each.how,
            "false_alarm": each.false_alarm,
            "hex": each.payload.hex(),
            "issued": each.issued,
            "outputs": list(map(str, each.outputs)),
            "original": each.original and str(each.original),
            "region": each.region,
            "span": each.span,
            "original_span": each.original_span,
            "page": each.page,
            "original_page": each.original_page,
        }
        for each in (found.recipients if found else ())
    ]
    return {
        "path": str(path),
        "verdict": found and found.verdict,
        "recipients": recipients,
        "original": found and found.original and str(found.original),
        "region": [list(corner) for corner in found.region] if found and found.region else None,
        "unknown_hex": found.unknown_payload.hex() if found and found.unknown_payload else None,
        "signed": found and found.signed,
        "altered": found.altered if found else [],
        "span": found and found.span,
        "original_span": found and found.original_span,
        "page": found and found.page,
        "original_page": found and found.original_page,
        "warnings": found.warnings if found else [],
        "error": error and str(error),
    }
