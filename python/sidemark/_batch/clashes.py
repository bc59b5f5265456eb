"""Refuses a batch before any work, if its outputs would overwrite each other or what it reads."""

from __future__ import annotations

import contextlib
import os
import sys
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from .._errors import FileError, InputError
from .._streams import NO_PATH
from .._system import spare_name
from .listing import Listed, is_folder
from .scratch import Scratch

# `real` is a path with its links resolved, and `folded` is the same for all that some disk takes for one.
_PLACES = "(name BLOB, input BLOB, real BLOB, folded BLOB)"


def refuse_shared_outputs(files: Iterable[Listed], *, on_any_disk: bool = False) -> None:
    """With `on_any_disk`, names may not differ only in case, even where this disk tells them apart."""
    table = Scratch(f"CREATE TABLE outputs {_PLACES}")
    rows = (_place(each.output, each.path) for each in files if not each.problem)
    table.insert("INSERT INTO outputs VALUES (?, ?, ?, ?)", rows)
    for *names, identical in table.rows(
        """SELECT a.input, b.input, b.name, a.real = b.real
        FROM outputs a JOIN outputs b ON a.folded = b.folded AND a.rowid < b.rowid"""
    ):
        first, second, output = map(os.fsdecode, names)
        if on_any_disk:
            raise InputError(f"the copies of {first} and {second} would have the same name")
        if identical or _ignores_case(Path(output)):
            raise InputError(f"{first} and {second} would both be written to {output}")


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path], ledger: Path | None = None) -> None:
    table = Scratch(f"CREATE TABLE inputs {_PLACES}; CREATE INDEX places ON inputs (folded)")
    table.insert(
        "INSERT INTO inputs VALUES (?, ?, ?, ?)", (_place(each) for each in inputs if each is not NO_PATH)
    )
    kept = ledger and _place(ledger)[2]
    for output in (each for each in outputs if each is not NO_PATH):
        _, _, real, folded = _place(output)
        if real == kept:
            raise FileError(f"cannot write {output}: it is the ledger")
        for (other,) in table.rows("SELECT DISTINCT real FROM inputs WHERE folded = ?", folded):
            if other == real or _ignores_case(output):
                raise InputError(f"{output} is both an input and an output; write to another place")


def _place(path: Path, source: Path = NO_PATH) -> tuple[bytes, bytes, bytes, bytes]:
    real = os.path.realpath(path)
    folded = unicodedata.normalize("NFC", real.upper().casefold()).encode(errors="surrogatepass")
    return os.fsencode(path), os.fsencode(source), os.fsencode(real), folded


def _ignores_case(path: Path) -> bool:
    """Asked of the file system itself, since a card or a share can differ from the system's own disk."""
    folder = next(parent for parent in path.absolute().parents if is_folder(parent))
    try:
        (probe := spare_name(folder)).touch(exist_ok=False)
        try:
            return probe.with_name(probe.name.upper()).exists()
        finally:
            with contextlib.suppress(OSError):
                probe.unlink()
    except OSError:
        return sys.platform in ("win32", "darwin")  # a folder may yet be made there, as in C:\
