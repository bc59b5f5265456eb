"""The images that some files and folders stand for, and the names of their outputs."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from .._batch import images_in, is_folder
from .._errors import FileError, InputError
from .._ledger import folded, refuse_ledger


class Listed(NamedTuple):
    path: Path
    name: Path  # of its output, within the folder
    problem: FileError | None


def listed(inputs: Sequence[Path], folder: Path) -> list[Listed]:
    """Named as `embed` names them: a lone folder's own name is left out."""
    if os.path.lexists(folder) and not is_folder(folder):
        raise FileError(f"cannot write into {folder}: it is not a folder")
    sources: dict[str, Listed] = {}
    for given in inputs:
        is_lone_folder = len(inputs) == 1 and is_folder(given)
        top = Path() if is_lone_folder else Path(Path(os.path.abspath(given)).name)  # noqa: PTH100
        for path, problem in images_in(given, leaving_out=folder):
            source = Listed(path, top / path.relative_to(given), FileError(problem) if problem else None)
            if (other := sources.setdefault(folded(str(source.name)), source)) is not source:
                raise InputError(f"the copies of {other.path} and {path} would have the same name")
    return list(sources.values())


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path], ledger: Path) -> None:
    places = {os.path.realpath(path) for path in inputs}
    for output in outputs:
        if os.path.lexists(output) or output.name == ledger.name:
            refuse_ledger(output, ledger)
            if os.path.realpath(output) in places:
                raise InputError(f"{output} is both an input and an output; write to another place")
