"""`-` as standard input or output. It carries one image, which this process handles itself."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import click

from .._atomic import checked_path
from .._batch import Listing, Runner, Task, run_here
from .._errors import SidemarkError
from .._media import Wanted
from .._streams import FileInput
from .console import is_terminal, progress, video_progress

DASH = "-"
FORMAT_NEEDS_A_PIPE = "--format goes with - as INPUT or OUTPUT; a file's suffix names its format"

_Outcome = TypeVar("_Outcome")


def check_alone(inputs: Sequence[str], **batch_options: object) -> None:
    if len(inputs) > 1:
        raise click.UsageError("With - there can be only one INPUT")
    for name, value in batch_options.items():
        if value not in (None, False):
            raise click.UsageError(f"--{name} does not go with -")


def check_standard_output() -> None:
    if not hasattr(sys.stdout, "buffer"):
        raise click.UsageError("Standard output is closed; give -o a file")
    if is_terminal(sys.stdout):
        raise click.UsageError("An image would garble the terminal; redirect the output, or give -o a file")


def run_on(name: str, work: Callable[[FileInput], _Outcome]) -> _Outcome | SidemarkError:
    """Do `work` on a file or on standard input, and treat its errors as a batch does."""
    if name != DASH:
        return run_here(Task(checked_path(name), partial(work, checked_path(name))))
    if not hasattr(sys.stdin, "buffer") or is_terminal(sys.stdin):
        raise click.UsageError("- reads an image from standard input; pipe or redirect one into it")
    return run_here(Task(Path("<stdin>"), partial(work, sys.stdin.buffer)))


@contextlib.contextmanager
def each_input(
    inputs: Sequence[str], work: Callable[[FileInput], _Outcome], runner: Runner, wanted: Wanted
) -> Iterator[Iterable[tuple[Path, _Outcome | SidemarkError]]]:
    """For a command that writes no file: standard input, or each of the files, with what `work` gives."""
    if DASH in inputs:
        check_alone(inputs, scheduler=runner.scheduler)
        yield [(Path(DASH), run_on(DASH, work))]
        return
    files = Listing.of(inputs, wanted)
    with contextlib.closing(runner.read(files, work)) as results, video_progress(files.count):
        yield progress(results, files.count, "file")
