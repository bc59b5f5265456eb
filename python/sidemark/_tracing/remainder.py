"""What is left of a suspect once the pictures that were found in it are set aside."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._scheme import Floats
from .comparing import Comparison, Mask, Region, sightings
from .opencv import cv2
from .pictures import Reference, Suspect, blurred, grey

_CELLS = 128  # along the side of a square with the suspect's area
_FLAT = 1.5  # levels
_LEAST_ROOM = 7  # cells a side: a picture that is smaller is not found
_MOST_PLACES = 64  # of one original


class Remainder:
    def __init__(self, suspect: Suspect) -> None:
        self._suspect, size = suspect, np.array(suspect.raster.size)
        self._shape = np.maximum(np.rint(size * _CELLS / math.sqrt(size.prod())), 1).astype(int)
        self._taken: Mask = np.zeros(self._shape[::-1], bool)

    @property
    def suspect(self) -> Suspect:
        """With no features in what is set aside."""
        return self._suspect.without(self._taken) if self._taken.any() else self._suspect

    def within(self, tile: tuple[float, float, float, float]) -> Suspect:
        """With features only in a part of what is left. Its edges are given as shares of the sides."""
        left, top, right, bottom = np.rint(np.multiply(tile, [*self._shape] * 2)).astype(int)
        hidden = np.ones_like(self._taken)
        hidden[top:bottom, left:right] = self._taken[top:bottom, left:right]
        return self._suspect.without(hidden)

    @property
    def share(self) -> float:
        """Of the suspect, that is set aside."""
        return float(self._taken.mean())

    @property
    def has_room(self) -> bool:
        """For another picture. A plain border has none."""
        if not self._taken.any():
            return True
        small = cv2.resize(grey(self._suspect.pixels), self._shape.tolist(), interpolation=cv2.INTER_AREA)
        is_busy = (np.abs(small - blurred(small, 1)) > _FLAT) & ~reshaped(self._taken, cv2.MORPH_DILATE, 5)
        filled = reshaped(is_busy, cv2.MORPH_CLOSE, _LEAST_ROOM) & ~self._taken
        return bool(reshaped(filled, cv2.MORPH_OPEN, _LEAST_ROOM).any())

    def set_aside(self, comparison: Comparison) -> bool:
        """What was pasted onto the picture stays, since it may be another. False if little of it was left."""
        places = comparison.alignment.places[::2, ::2][comparison.kept[::2, ::2]]
        columns, rows = np.clip(self._in_cells(places).astype(int), 0, self._shape - 1).T
        cells = np.zeros_like(self._taken)
        cells[rows, columns] = True
        cells = reshaped(cells, cv2.MORPH_CLOSE, 5) & self._filled(comparison.region)
        is_new = (cells & ~self._taken).sum() > cells.sum() / 2
        self._taken = self._taken | cells
        return bool(is_new)

    def _in_cells(self, places: Floats | Region) -> Floats:
        cells: Floats = np.multiply(places, self._shape / self._suspect.raster.size)
        return cells

    def _filled(self, region: Region) -> Mask:
        cells = np.zeros(self._taken.shape, np.uint8)
        cv2.fillConvexPoly(cells, self._in_cells(region).astype(np.int32), 1)
        return cells > 0


def reshaped(mask: Mask, operation: int, side: int) -> Mask:
    changed: Mask = cv2.morphologyEx(mask.view(np.uint8), operation, np.ones((side, side))) > 0
    return changed


def every_place(suspect: Suspect, reference: Reference, detail: int) -> Iterator[Comparison]:
    """Each place where the suspect plainly shows the reference."""
    remainder = Remainder(suspect)
    for _ in range(_MOST_PLACES):
        comparison = next(sightings(remainder.suspect, reference, [detail], plainly=True), None)
        if comparison is None or not remainder.set_aside(comparison):
            return
        yield comparison
        if not remainder.has_room:
            return


def area_of(polygon: Region) -> float:
    return float(cv2.contourArea(np.array(polygon, np.float32))) if len(polygon) > 2 else 0.0


def is_same_place(
    first: Region, second: Region, share: float = 0.5, of: Callable[[float, float], float] = min
) -> bool:
    """Whether two convex polygons share most of the smaller one, or of the larger."""
    if min(len(first), len(second)) < 3:
        return False
    one, other = (np.array(each, np.float32) for each in (first, second))
    shared = cv2.intersectConvexConvex(one, other)[0]
    return bool(shared > share * of(cv2.contourArea(one), cv2.contourArea(other)))
