"""Recipients' names, which other people choose."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from pathlib import Path

from .._batch import Layout, Row, read_table
from .._concealing import holds_key
from .._errors import InputError

_LONGEST_NAME = 1000
_COLUMNS = ("recipient", "recipients", "name", "names")
_LAYOUT = Layout("list of recipients", "a column called recipient or name", [_COLUMNS])


def as_name(name: object) -> str:
    """Trimmed, and with one spelling for spaces and accents, so that what looks the same is."""
    if not isinstance(name, str):
        raise InputError(f"a recipient's name must be str, not {type(name).__name__}")
    if holds_key(name):
        raise InputError("expected a recipient's name, but got a secret key")
    name = "".join(" " if unicodedata.category(each) == "Zs" else each for each in name)
    name = unicodedata.normalize("NFC", name).strip()
    if not name:
        raise InputError("a recipient's name is empty")
    if len(name) > _LONGEST_NAME:
        raise InputError(
            f"a recipient's name has at most {_LONGEST_NAME} characters, and one has {len(name)}"
        )
    if any(character == "\0" or unicodedata.category(character) == "Cs" for character in name):
        raise InputError(f"the name {name!r} is not valid text")
    return name


def _add(name: object, names: dict[str, None]) -> None:
    if (name := as_name(name)) in names:
        raise InputError(f"{name!r} is listed twice; if these are two people, give them different names")
    names[name] = None


def as_names(given: Iterable[object]) -> list[str]:
    names: dict[str, None] = {}
    for name in given:
        _add(name, names)
    return list(names)


def read_recipients(path: Path, encoding: str | None = None) -> list[str]:
    names: dict[str, None] = {}

    def add(row: Row) -> None:
        _add(next((row.cells[column] for column in _COLUMNS if column in row.cells), ""), names)

    list(read_table(path, _LAYOUT, add, encoding))
    return list(names)
