"""What the commands that write files share: where outputs go, and what is said of each."""

from __future__ import annotations

import json
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click

from .._atomic import checked_path
from .._batch import Copy, Listed, into_folder, is_folder
from .._errors import FileError
from .._media import IMAGES_ONLY, EmbedReport
from .._printable import as_text
from .._streams import FileInput, FileOutput
from . import pipes
from .console import ResultStream, Status, complain, progress, say, say_aside, video_progress, warn


def outputs_for(inputs: Sequence[str], output: str, journal: str) -> tuple[list[Listed], Path | None]:
    """Each input with its output, and the place for a journal if there are several files."""
    sources, target = [checked_path(name) for name in inputs], checked_path(output)
    lone_file = len(sources) == 1 and not is_folder(sources[0])
    if not _names_a_file(output, lone_file=lone_file):
        return into_folder(sources, target), None if lone_file else target / journal
    if not lone_file:
        raise click.UsageError(f"With several inputs or a folder, -o must be a folder, and {output} is not")
    if not is_folder(target.parent):
        raise FileError(f"cannot write {target}: the folder {target.parent} does not exist")
    return [Listed(sources[0], target)], None


def _names_a_file(output: str, *, lone_file: bool) -> bool:
    path = Path(output)
    if is_folder(path) or output.endswith(("/", os.sep)):
        return False
    return os.path.lexists(path) or (
        bool(path.suffix) if lone_file else path.suffix.lower() in IMAGES_ONLY.suffixes
    )


@dataclass(frozen=True, kw_only=True)
class Announcer:
    as_json: bool
    line: Callable[[Copy], str | None]  # what follows an output's name, if anything is said
    status: str = "marked"  # of a new output
    has_text: bool = False  # the payload is the user's own
    tell: Callable[[str], None] = say

    def all(
        self, copies: Iterable[Copy], total: int, unit: str = "file", inputs: int | None = None
    ) -> Counter[str]:
        """Counts the statuses."""
        counts, before = Counter[str](), None
        with video_progress(inputs or total):
            for copy in progress(copies, total, unit):
                # A bad input fails all of its recipients alike.
                counts[self.one(copy, is_repeat=bool(copy.recipient) and str(copy.error) == before)] += 1
                before = str(copy.error)
        return counts

    def one(self, copy: Copy, *, is_repeat: bool = False) -> str:
        report, status = copy.report, "failed" if copy.error else self.status if copy.report else "skipped"
        if copy.error and not is_repeat:
            complain(str(copy.error))
        for warning in report.warnings if report else ():
            warn(f"{copy.output}: {warning}")
        if self.as_json:
            record = {
                "path": str(copy.path),
                **({"recipient": copy.recipient} if copy.recipient else {}),
                "output": str(copy.output),
                "status": status,
                "hex": copy.payload.hex() if copy.payload else None,
                **({"text": as_text(copy.payload)} if self.has_text and copy.payload else {}),
                "psnr_db": report and (round(report.psnr_db, 2) if math.isfinite(report.psnr_db) else None),
                "margin_db": report and round(report.margin_db, 2),
                "strength": report and round(report.strength, 3),
                "warnings": list(report.warnings) if report else [],
                "error": copy.error and str(copy.error),
            }
            self.tell(json.dumps(record))
        elif not copy.error and (line := self.line(copy)):
            self.tell(f"{copy.output}: {line}")
        return status


def through_pipe(
    source: str,
    output: str,
    work: Callable[[FileInput, FileOutput], EmbedReport | Copy],
    announcer: Announcer,
    payload: bytes = b"",
) -> Status:
    """One file, with - at either end. With the image on stdout, the result goes to stderr."""
    copy, standard_output = Copy(checked_path(source), checked_path(output), payload), ResultStream()
    if output == pipes.DASH:
        pipes.check_standard_output()
    elif is_folder(copy.output) or output.endswith(("/", os.sep)):
        raise click.UsageError(f"Standard input has no name, so -o must be a file, and {output} is not")
    with video_progress(1):
        outcome = pipes.run_on(
            source, lambda given: work(given, standard_output if output == pipes.DASH else copy.output)
        )
    standard_output.finish()
    copy = outcome if isinstance(outcome, Copy) else copy.after(outcome)
    replace(announcer, tell=say_aside if output == pipes.DASH else say).one(copy)
    return Status.ERROR if copy.error else Status.DONE


def summary_of(report: EmbedReport) -> str:
    return f"PSNR {report.psnr_db:.1f} dB, margin {report.margin_db:.1f} dB"
