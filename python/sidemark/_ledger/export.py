"""The ledger's copies as a CSV file for a spreadsheet."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

from .._atomic import write_atomically
from .._errors import FileError
from .database import transaction
from .locations import Location, identity_of
from .records import loaded_path

_COLUMNS = ("recipient", "payload", "time", "original", "output", "output_sha256")
_COPIES = """SELECT name, payload, time, path, output, copies.sha256 FROM copies
    JOIN marks ON marks.id = mark JOIN recipients ON recipients.id = recipient
    JOIN originals ON originals.id = original"""
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NO_TEXT = re.compile(rf"[\W\d_]|(true|false)$|({_MONTH})[a-z]*\W*\d", re.IGNORECASE)


def as_cell(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would take for a formula, a number or a date."""
    return f"'{text}" if _NO_TEXT.match(text) else text


def export_csv(ledger: Location, destination: Path, *, force: bool) -> int:
    """Returns the number of copies."""
    text, count = io.StringIO(), 0
    table = csv.writer(text, quoting=csv.QUOTE_ALL)
    table.writerow(_COLUMNS)
    with transaction(ledger, writes=False) as database:
        for name, payload, time, original, output, sha256 in database.stream(
            f"{_COPIES} ORDER BY {database.in_order_of_writing}"
        ):
            paths = loaded_path(original), loaded_path(output)  # absolute, or a lone hyphen
            table.writerow((as_cell(name), f"0x{payload.hex()}", time, *paths, sha256))
            count += 1
    if identity_of(destination) == identity_of(ledger):
        raise FileError(f"cannot write {destination}: it is the ledger")
    # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
    write_atomically(
        destination, text.getvalue().encode("utf-8-sig", "backslashreplace"), force=force, mode=0o600
    )
    return count
