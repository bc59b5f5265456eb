"""Read a CSV list of jobs."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from .._atomic import PathLike, checked_path
from .._batch import Layout, Row, read_table
from .._errors import InputError
from .embed import EmbedJob

_LAYOUT = Layout(
    "manifest", "the columns input, output, and text or hex", [["input"], ["output"]], [["text", "hex"]]
)

_log = logging.getLogger("sidemark")


def read_manifest(path: PathLike, *, encoding: str | None = None) -> Iterator[EmbedJob]:
    """Yield a job for each row of a CSV file with the columns `input`, `output`, and `text` or `hex`.

    Relative paths start at the manifest's folder. `encoding` names a legacy file's code page.
    """
    path = checked_path(path)
    folder = path.parent if os.path.isfile(path) else Path()  # noqa: PTH113 (a pipe has no folder of its own)
    warned = False

    def job_of(row: Row) -> EmbedJob:
        nonlocal warned
        text, digits = row.cells.get("text", ""), row.cells.get("hex", "").strip()
        if bool(text.strip()) == bool(digits):
            raise InputError("give text or hex, not both" if digits else "the payload is empty")
        payload = parse_hex(digits) if digits else text.strip() if row.is_padded else text
        job = EmbedJob(_path(row.cells, "input", folder), _path(row.cells, "output", folder), payload)
        if not warned and not row.is_padded and text.strip() not in (text, ""):
            _log.warning("%s, line %d: spaces round a text are kept in its payload", path, row.line)
            warned = True
        return job

    yield from read_table(path, _LAYOUT, job_of, encoding)


def parse_hex(text: str) -> bytes:
    try:
        return bytes.fromhex(text.strip().lower().removeprefix("0x"))
    except ValueError:
        raise InputError(f"{text!r} is not hex: it takes two digits 0-9 or a-f for each byte") from None


def _path(row: dict[str, str], column: str, folder: Path) -> Path:
    name = row.get(column, "").strip()
    if not name:
        raise InputError(f"the {column} is empty")
    if os.name != "nt" and "\\" in name and not os.path.lexists(folder / name):
        name = name.replace("\\", "/")
    if os.name != "nt" and re.match(r"[A-Za-z]:/", name):
        raise InputError(f"the {column} {name} is on a Windows drive; use a path relative to the manifest")
    return folder / name
