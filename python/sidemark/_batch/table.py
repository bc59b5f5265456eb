"""Read a CSV table as spreadsheets save it: any encoding and delimiter, and titles above its header."""

from __future__ import annotations

import codecs
import contextlib
import csv
import itertools
import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, TypeVar

from .._atomic import describe
from .._errors import FileError, InputError
from .._system import is_seekable

_Item = TypeVar("_Item")

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 100
_LONGEST_LINE = 1 << 20
_LEGACY_ENCODING = "cp1252"
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BYTE_ORDER_MARKS = (  # UTF-32's begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

_log = logging.getLogger("sidemark")


class Layout(NamedTuple):
    """A kind of table. Each of its column groups lists names of which the header needs at least one."""

    kind: str
    columns: str  # in words
    telling: Sequence[Sequence[str]]  # the groups by which the header is recognised
    further: Sequence[Sequence[str]] = ()


class Row(NamedTuple):
    cells: dict[str, str]  # by column, in lower case
    line: int
    is_padded: bool  # typed as "input, output, text": the spaces round a cell are layout, not content


def read_table(
    path: Path, layout: Layout, convert: Callable[[Row], _Item], encoding: str | None
) -> Iterator[_Item]:
    """Each row, converted. An InputError from `convert` gets the file's name and the line."""
    try:
        with _open_seekable(path) as file:
            encoding, doubt = _choose_encoding(file, path, encoding)
            items = _items(_lines(file, encoding), path, layout, convert)
            first = next(items)
            if doubt:  # only now that the file has proved to be such a table
                _log.warning("%s", doubt)
            yield first
            yield from items
    except OSError as error:
        raise FileError(f"cannot read the {layout.kind} {path}: {describe(error)}") from error
    except UnicodeError:
        raise InputError(f"{path} is not {encoding} text; name its code page with --encoding") from None


@contextlib.contextmanager
def _open_seekable(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        if is_seekable(file):
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy


def _choose_encoding(file: IO[bytes], path: Path, named: str | None) -> tuple[str, str | None]:
    """The encoding, and a warning if it is a guess."""
    start = file.read(4096)
    if start.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"{path} is a workbook; save it as CSV")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding, None
    if named is not None:
        try:
            "a".encode(named)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"unknown encoding {named!r}; examples are cp1250 and shift_jis") from None
        return named, None
    if start.count(0) > len(start) / 8:
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le", None
    return _utf8_or_legacy(file, path)


def _utf8_or_legacy(file: IO[bytes], path: Path) -> tuple[str, str | None]:
    first_invalid, has_utf8 = None, False
    # Latin-1 gives every byte back, and splits lines as the CSV reader will.
    for number, line in enumerate(_lines(file, "latin-1"), 1):
        raw = line.encode("latin-1")
        valid = raw.decode(errors="ignore").encode()
        has_utf8 |= not valid.isascii()
        if valid != raw and not first_invalid:
            first_invalid = number, raw
    if not first_invalid:
        return "utf-8", None
    number, raw = first_invalid
    if has_utf8:  # damaged UTF-8, or an East Asian code page: Windows-1252 would garble either
        raise InputError(
            f"{path}, line {number}: this is not UTF-8; mend it, or name a code page with --encoding"
        )
    shown = raw.decode(_LEGACY_ENCODING, "replace").strip()[:120]
    return _LEGACY_ENCODING, (
        f"{path} is not UTF-8, so line {number} was read as Windows-1252: {shown!r}; "
        "if that is wrong, use --encoding"
    )


def _lines(file: IO[bytes], encoding: str) -> Iterator[str]:
    with open(file.fileno(), encoding=encoding, newline="", closefd=False) as text:
        text.seek(0)
        while line := text.readline(_LONGEST_LINE):
            # Joined files have a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
            yield line.lstrip("\ufeff").rstrip("\x1a")


@dataclass(frozen=True)
class _Header:
    names: list[str]
    delimiter: str
    padded: bool

    @classmethod
    def parse(cls, line: str, layout: Layout) -> _Header | None:
        for delimiter in _DELIMITERS:
            with contextlib.suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=delimiter), [])
                names = [_column_name(cell) for cell in cells]
                if all(set(group) & set(names) for group in layout.telling):
                    padded = all(cell != cell.strip() for cell in cells[1:-1] or cells)
                    return cls(names, delimiter, padded)
        return None

    def check(self, layout: Layout) -> None:
        for group in (*layout.further, *layout.telling):
            if not set(group) & set(self.names):
                raise InputError(f"the header needs a column {' or '.join(group)}")
            for name in group:
                if self.names.count(name) > 1:
                    raise InputError(f"the header has two columns called {name}")

    def row(self, cells: list[str], line: int) -> Row:
        if len(self.names) == 1:  # a spreadsheet whose delimiter is ";" puts no quotes round a comma
            cells = [self.delimiter.join(cells)]
        # An unnamed column on the left is a row index. On the right it is the rest of a split cell.
        last_named = max(index for index, name in enumerate(self.names) if name)
        for cell in cells[last_named + 1 :]:
            if cell.strip():
                raise InputError(
                    f"{cell!r} is under no column; put quotes round a cell that holds {self.delimiter!r}"
                )
        return Row(dict(zip(self.names, cells, strict=False)), line, self.padded)


def _column_name(cell: str) -> str:
    return cell.strip().strip('"').strip().lower()


def _items(
    lines: Iterator[str], path: Path, layout: Layout, convert: Callable[[Row], _Item]
) -> Iterator[_Item]:
    above = enumerate(
        (_Header.parse(line, layout) for line in itertools.islice(lines, _LINES_ABOVE_HEADER)), 1
    )
    header_line, header = next((found for found in above if found[1]), (0, None))
    if header is None:
        raise InputError(f"{path} has no header row with {layout.columns}")
    rows = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=header.padded, strict=True)
    line, empty = header_line, True
    try:
        header.check(layout)
        line += 1
        for cells in rows:
            is_blank = "".join(cells).strip() in ("", "```")  # the second ends a table pasted from Markdown
            if not is_blank and list(map(_column_name, cells)) != header.names:
                yield convert(header.row(cells, line))
                empty = False
            line = header_line + rows.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: check the quotes ({error})") from None
    except InputError as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    if empty:
        raise InputError(f"{path} has no rows below its header")
