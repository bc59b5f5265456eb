"""OpenCV, which is loaded on first use, so that the rest of Sidemark works without the `trace` extra."""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from .._errors import MissingExtraError


def require_opencv() -> ModuleType:
    try:
        return importlib.import_module("cv2")
    except ImportError:
        raise MissingExtraError('tracing needs the trace extra: pip install "sidemark[trace]"') from None


class _OpenCV:
    def __getattr__(self, name: str) -> Any:
        return getattr(require_opencv(), name)


cv2 = _OpenCV()


@contextlib.contextmanager
def opencv_threads(count: int) -> Iterator[None]:
    """OpenCV takes every core unless it is told otherwise. Its setting holds for the whole process."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(int(count))
    try:
        yield
    finally:
        cv2.setNumThreads(before)
