"""`-` as standard input or output. It carries one image, which this process handles itself."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import click

from .._batch import Task, as_path, run_here
from .._errors import SidemarkError
from .._streams import FileInput
from .console import is_terminal

DASH = "-"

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
        return run_here(Task(as_path(name), partial(work, as_path(name))))
    if not hasattr(sys.stdin, "buffer") or is_terminal(sys.stdin):
        raise click.UsageError("- reads an image from standard input; pipe or redirect one into it")
    return run_here(Task(Path("<stdin>"), partial(work, sys.stdin.buffer)))
