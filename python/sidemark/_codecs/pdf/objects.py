"""Reads a PDF's objects, any of which may be missing or of the wrong type."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from pikepdf import Array, Dictionary, Name, Stream


def dictionary(holder: Any, key: str) -> Any:
    """An empty one, which is not in the file, stands for any other value."""
    value = holder.get(key) if isinstance(holder, Dictionary | Stream) else None
    return value if isinstance(value, Dictionary) else Dictionary()


def entries(holder: Any, key: str) -> list[Any]:
    value = holder.get(key) if isinstance(holder, Dictionary | Stream) else None
    return list(value) if isinstance(value, Array) else []


def number_of(value: object) -> float:
    return float(value) if isinstance(value, int | Decimal) else 0.0


def text_of(value: object) -> str:
    """A name as a dictionary's keys spell it. Older files have names in any encoding."""
    return bytes(value).decode(errors="surrogateescape") if isinstance(value, Name) else ""


def reachable(roots: Iterable[Any], key: str) -> Iterator[Any]:
    """The dictionaries of a tree, in order and each once, even if it has a loop."""
    waiting, seen = list(roots)[::-1], set()
    while waiting:
        if isinstance(node := waiting.pop(), Dictionary) and not (node.is_indirect and node.objgen in seen):
            seen.add(node.objgen)
            yield node
            waiting += entries(node, key)[::-1]


def remove(holder: Any, key: str) -> bool:
    """Whether it was there."""
    if is_there := key in holder:
        del holder[key]
    return bool(is_there)


def own_dictionary(holder: Any, key: str) -> Any:
    """One is made if there is none."""
    if not isinstance(holder.get(key), Dictionary):
        holder[key] = Dictionary()
    return holder[key]


def numerals(*values: float) -> bytes:
    """PDF has no exponents."""
    return " ".join(f"{each:.6f}".rstrip("0").rstrip(".") for each in values).encode()
