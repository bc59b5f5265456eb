"""Keeps the input that each thread marked last, decoded and planned, while a batch has more copies of it."""

from __future__ import annotations

import threading
from collections.abc import Callable

from .._media import Marker

_kept: dict[int, tuple[object, Marker]] = {}  # by thread


def shared_marker(identity: object, make: Callable[[], Marker]) -> Marker:
    """`identity` must hold all that the marker's copies depend on, the input's bytes included.

    With None for that, the marker is not kept.
    """
    kept = _kept.pop(threading.get_ident(), None)
    if kept is None or kept[0] != identity:
        del kept  # frees the last picture before the next is decoded
        kept = identity, make()
    if identity is not None:
        _kept[threading.get_ident()] = kept
    return kept[1]


def forget_all() -> None:
    _kept.clear()
