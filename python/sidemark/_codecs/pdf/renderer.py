"""Draws a PDF's pages. PDFium is not thread-safe, and can crash or hang, so it runs in a child process."""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..._atomic import Contents, describe, parts_of
from ..._errors import FileError
from ..._picture import Raster
from .opening import LOCKED, check_page_count, damaged

Box = tuple[float, float, float, float]

PATIENCE = 60.0  # seconds for one page
_MOST_IDLE = 2
_LONGEST_SIDE = 16000  # pixels
_PROGRAM = Path(__file__).with_name("render_process.py")
# With -P, no module is taken from the current folder, which may hold anybody's files.
_START = "import runpy, sys; sys.path[:] = sys.argv[2:]; runpy.run_path(sys.argv[1], run_name='__main__')"


class PageLayout(NamedTuple):
    box: Box  # what shows, in the page's own units: left, bottom, right and top
    rotation: int  # degrees clockwise

    @property
    def size(self) -> tuple[float, float]:
        """As it is shown."""
        left, bottom, right, top = self.box
        return (top - bottom, right - left) if self.rotation % 180 else (right - left, top - bottom)

    def pixels(self, side: float) -> tuple[int, int]:
        """Its size at the area of a square with that side."""
        width, height = (max(each, 1e-3) for each in self.size)
        scale = min(side / math.sqrt(width * height), _LONGEST_SIDE / max(width, height))
        return max(round(width * scale), 1), max(round(height * scale), 1)

    def as_shown(self, part: Box) -> Box:
        """Left, top, right and bottom, as shares of the sides."""
        left, bottom, right, top = self.box
        across = [(each - left) / max(right - left, 1e-3) for each in part[::2]]
        down = [(top - each) / max(top - bottom, 1e-3) for each in part[1::2]]
        for _ in range(self.rotation // 90):
            across, down = [1 - each for each in down], across
        return min(across), min(down), max(across), max(down)


class PlacedImage(NamedTuple):
    checksum: int
    matrix: tuple[float, ...]  # from the unit square to the page
    pixels: int
    is_translucent: bool

    @property
    def area(self) -> float:
        a, b, c, d, *_ = self.matrix
        return abs(a * d - b * c)


class _Child:
    def __init__(self) -> None:
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(_PROGRAM), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the parent
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise FileError(f"cannot start the PDF renderer: {describe(error)}") from error
        self._owner = os.getpid()

    @property
    def is_usable(self) -> bool:
        return self._owner == os.getpid() and self.process.poll() is None

    def ask(self, method: str, *arguments: object) -> tuple[str | None, Any]:
        """After any interruption its next reply would be a stale one, so it is stopped."""
        assert self.process.stdin
        assert self.process.stdout
        try:
            self.process.stdin.write(pickle.dumps((PATIENCE, method, arguments)))
            self.process.stdin.flush()
            reply: tuple[str | None, Any] = pickle.load(self.process.stdout)
        except BaseException:
            self.stop()
            raise
        return reply

    def stop(self) -> None:
        if self._owner == os.getpid():
            self.process.kill()
            with contextlib.suppress(OSError, ValueError):
                self.process.__exit__(None, None, None)


_idle: list[_Child] = []


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _idle.pop().stop()


def _take_child() -> _Child:
    with contextlib.suppress(IndexError):
        while not (child := _idle.pop()).is_usable:
            child.stop()
        return child
    return _Child()


class Renderer:
    """One open PDF. Pages count from 1. Use it from one thread."""

    def __init__(self, contents: Contents) -> None:
        self._child: _Child | None = _take_child()
        try:
            for part in parts_of(contents):
                self._ask("append", bytes(part))
            self.count: int = self._ask("open")
            check_page_count(self.count)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        child, self._child = self._child, None
        if child is None:
            return
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            if child.is_usable and len(_idle) < _MOST_IDLE and child.ask("close")[0] is None:
                return _idle.append(child)
        child.stop()

    @property
    def is_running(self) -> bool:
        return self._child is not None and self._child.is_usable

    def layout(self, number: int) -> PageLayout:
        return PageLayout(*self._ask("layout", number))

    def picture(self, number: int, side: float, *, is_grey: bool = False, annotations: bool = True) -> Raster:
        """On white, as it is shown, at the area of a square with that side."""
        width, height = self.layout(number).pixels(side)
        data = self._ask("draw", number, width, height, is_grey, annotations)
        return Raster(np.frombuffer(data, np.uint8).reshape(height, width, -1))

    def images(self, number: int) -> list[PlacedImage]:
        return [PlacedImage(*each) for each in self._ask("images", number)]

    def viewers_parts(self, number: int) -> list[Box]:
        """What each viewer draws in its own way, such as a link's frame or a form's field. Ask first."""
        return list(map(self.layout(number).as_shown, self._ask("undrawn_annotations", number)))

    def _ask(self, method: str, *arguments: object) -> Any:
        assert self._child is not None
        what = f"page {arguments[0]}" if arguments and isinstance(arguments[0], int) else "it"
        began = time.monotonic()
        try:
            kind, answer = self._child.ask(method, *arguments)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            if time.monotonic() - began >= PATIENCE:
                raise FileError(f"the PDF renderer took over {PATIENCE:g} seconds for {what}") from None
            raise FileError(f"the PDF renderer crashed on {what}") from None
        if kind == "locked":
            raise FileError(LOCKED)
        if kind == "PdfiumError":
            raise damaged(f"{what} cannot be opened")
        if kind:
            raise FileError(f"the PDF renderer failed on {what}: {answer or 'there is not enough memory'}")
        return answer
