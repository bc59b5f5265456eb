"""`sidemark extract`."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import click

from .._atomic import checked_path
from .._batch import Runner, is_folder
from .._errors import SidemarkError
from .._jobs.extract import located_original, marks_in
from .._media import ReadOptions, Wanted
from .._printable import describe_payload
from .._reading import SEARCHES, Detection, Search
from . import options, pipes
from .console import Status, complain, is_terminal, note, say, say_json, say_payload

_LOOK_HARDER = "--search deep looks harder"


@click.command()
@options.files("inputs", "INPUT...")
@options.keys("The key that made the marks. Repeat it to try several.")
@click.option(
    "--search", type=click.Choice(SEARCHES), help="How hard to look.  [default: normal, or deep with --all]"
)
@click.option(
    "--all", "every", is_flag=True, help="Report every payload in a file, and where or when it lies."
)
@options.original("The picture before marking, to align with where the search fails.")
@options.other_media
@options.as_json
@options.resources
@options.scheduler
def extract(
    *,
    inputs: tuple[str, ...],
    key_files: tuple[str, ...],
    search: Search | None,
    every: bool,
    original: str | None,
    videos: bool,
    documents: bool,
    as_json: bool,
    workers: int | None,
    threads: int,
    max_pixels: int,
    scheduler: str | None,
) -> Status:
    """Read the marks in images, videos, PDFs and folders.

    - is standard input.
    For one file, prints the payload alone. For more, prints 'PATH: PAYLOAD' or 'PATH: no mark' for each.
    """
    keys = [options.load_key(name) for name in key_files or [""]]
    search = search or ("deep" if every else "normal")
    if every and original is not None:
        raise click.UsageError("Give --all or --original, not both")
    runner = Runner(workers=workers, scheduler=scheduler, threads=threads)
    unmarked = located_original(original, runner, max_pixels)
    reading = ReadOptions(key=keys, search=search, every=every, threads=threads, max_pixels=max_pixels)
    style = _Style(
        as_json=as_json,
        every=every,
        lone=inputs == (pipes.DASH,) or (len(inputs) == 1 and not is_folder(checked_path(inputs[0]))),
        suggests_deep=search != "deep" and not as_json and is_terminal(sys.stderr),
    )
    work = partial(marks_in, options=reading, original=unmarked)
    with pipes.each_input(inputs, work, runner, Wanted(videos, documents)) as results:
        return style.report(results)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Style:
    as_json: bool
    every: bool
    lone: bool
    suggests_deep: bool

    def report(self, results: Iterable[tuple[Path, list[Detection] | SidemarkError]]) -> Status:
        statuses = {self._report_file(path, outcome) for path, outcome in results}
        if Status.NO_MARK in statuses and self.suggests_deep and not self.lone:
            note(f"where there is no mark, {_LOOK_HARDER}")
        return max(statuses, default=Status.DONE)

    def _report_file(self, path: Path, outcome: list[Detection] | SidemarkError) -> Status:
        if isinstance(outcome, SidemarkError):
            complain(str(outcome))
            if self.as_json:
                say_json(_record(path, None, outcome))
            return Status.ERROR
        marks: list[Detection | None] = [*outcome] or [None]
        for found in marks:
            if self.as_json:
                say_json(_record(path, found, None))
            else:
                self._show(path, found)
        return Status.DONE if outcome else Status.NO_MARK

    def _show(self, path: Path, found: Detection | None) -> None:
        if not self.lone:
            say(f"{path}: {self._describe(found) if found else 'no mark'}")
        elif found is None:
            # Not on stdout, where $(sidemark extract ...) would take it for a payload.
            note(f"{path}: no mark; {_LOOK_HARDER}" if self.suggests_deep else f"{path}: no mark")
        elif self.every:
            say(self._describe(found))
        else:
            say_payload(found.payload)

    def _describe(self, found: Detection) -> str:
        if self.every and found.span:
            return f"{describe_payload(found.payload)} (from {found.span[0]:.2f} to {found.span[1]:.2f} s)"
        corners = " ".join(f"{round(x)},{round(y)}" for x, y in found.region) if self.every else ""
        places = [f"page {found.page}"] * bool(self.every and found.page) + [f"region {corners}"] * bool(
            corners
        )
        return describe_payload(found.payload) + (f" ({', '.join(places)})" if places else "")


def _record(path: Path, found: Detection | None, error: SidemarkError | None) -> dict[str, object]:
    return {
        "path": str(path),
        "found": found is not None,
        "hex": found and found.payload.hex(),
        "text": found and found.text,
        "margin_db": found and round(found.margin_db, 2),
        "transform": found and dataclasses.asdict(found.transform),
        "region": found and [[round(float(x), 1), round(float(y), 1)] for x, y in found.region],
        "key_index": found and found.key_index,
        "span": found and found.span,
        "page": found and found.page,
        "error": error and str(error),
    }
