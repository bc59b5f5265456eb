"""Bounds-checked access to a file's bytes."""

from typing import Literal

TRUNCATED = "the file is truncated"


def take(data: memoryview, start: int, length: int) -> memoryview:
    """A slice that must lie wholly inside the file."""
    if length < 0 or start + length > len(data):
        raise ValueError(TRUNCATED)
    return data[start : start + length]


def number(data: memoryview, start: int, length: int, order: Literal["big", "little"] = "big") -> int:
    """An unsigned integer of `length` bytes."""
    return int.from_bytes(take(data, start, length), order)


def padded(data: memoryview, length: int) -> memoryview:
    """A truncated file's bytes, filled up with zeros. Refused if so few are left that no mark could be."""
    if len(data) < length // 16:
        raise ValueError(TRUNCATED)
    return memoryview(bytes(data).ljust(length, b"\0"))
