"""Rectangles of the grid, and the repeating patterns under them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

_Item = TypeVar("_Item", bound=np.generic)
_OVERHANG = 2  # grid samples: a sliver this thin is not worth another block


class Window(NamedTuple):
    """A rectangle of grid samples."""

    left: int
    top: int
    width: int
    height: int

    @classmethod
    def around(cls, points: Iterable[tuple[float, float]], block: int) -> Window:
        """The smallest window of whole blocks that holds these points of the grid."""
        (left, right), (top, bottom) = (
            (math.floor((min(values) + _OVERHANG) / block), math.ceil((max(values) - _OVERHANG) / block))
            for values in zip(*points, strict=True)
        )
        return cls(left * block, top * block, max(right - left, 1) * block, max(bottom - top, 1) * block)

    @property
    def centre(self) -> tuple[float, float]:
        return self.left + self.width / 2, self.top + self.height / 2

    def moved(self, across: int, down: int) -> Window:
        return self._replace(left=self.left + across, top=self.top + down)

    def overlap(self, *others: Window) -> Window | None:
        left, top = (max(each[axis] for each in (self, *others)) for axis in (0, 1))
        right, bottom = (min(each[axis] + each[axis + 2] for each in (self, *others)) for axis in (0, 1))
        return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None

    def joined(self, other: Window) -> Window:
        """The smallest window that holds both."""
        left, top = min(self.left, other.left), min(self.top, other.top)
        right, bottom = (max(each[axis] + each[axis + 2] for each in (self, other)) for axis in (0, 1))
        return Window(left, top, right - left, bottom - top)

    def slices(self, part: Window, stride: int = 1) -> tuple[slice, slice]:
        """The rows and columns of a part, among this window's samples of that stride."""
        left, top = (part.left - self.left) // stride, (part.top - self.top) // stride
        return slice(top, top + part.height // stride), slice(left, left + part.width // stride)

    def tile(self, torus: NDArray[_Item], stride: int) -> NDArray[_Item]:
        """The part under this window of an endless repetition of bands that have this stride."""
        rows = np.arange(self.top // stride, (self.top + self.height) // stride)
        start = self.left // stride % torus.shape[2]
        out = np.empty((len(torus), len(rows), self.width // stride), torus.dtype)
        lines = torus.take(rows, axis=1, mode="wrap")
        for left in range(-start, out.shape[2], torus.shape[2]):
            piece = out[:, :, max(left, 0) : left + torus.shape[2]]
            piece[...] = lines[:, :, max(-left, 0) :][:, :, : piece.shape[2]]
        return out
