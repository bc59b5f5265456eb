"""Checks of what a caller passes."""

from __future__ import annotations

import numbers

from .._errors import InputError
from .._keys import Key
from .._picture import check_size, check_threads


def check_arguments(key: object, threads: int, max_pixels: int) -> None:
    """Refuse bad arguments before any file is read."""
    if not isinstance(key, Key):
        raise InputError(f"key must be a sidemark.Key, not {type(key).__name__}")
    check_threads(threads)
    check_size(1, 1, max_pixels)


def as_quality(quality: object) -> int | None:
    if quality is None:
        return None
    if isinstance(quality, bool) or not isinstance(quality, numbers.Integral) or not 1 <= int(quality) <= 100:
        raise InputError(f"quality must be a whole number from 1 to 100, not {quality!r}")
    return int(quality)
