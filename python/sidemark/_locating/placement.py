"""What a finder proposes."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._format import MarkFormat, Window
from .._picture import Affine, Coordinates, Planes, Warp, samples_of
from .._scheme import Floats

Shift = tuple[int, int]

_LARGEST_WINDOW = 12  # tori


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the grid may lie in an image."""

    planes: Planes
    to_image: Warp
    window: Window  # the part of the grid to read
    shifts: tuple[Shift, ...] = ((0, 0),)  # of the carriers, likeliest first
    support: Floats | None = None  # by square cell of the window: 1 where the mark may be, and 0 where not
    signs: tuple[int, int] = (1, 1)  # by plane: -1 where it was inverted
    score: float = 0.0  # of the pilot, in deviations, if that is what placed it

    @classmethod
    def whole(cls, planes: Planes, to_grid: Affine) -> Placement:
        """The whole image, under a map that is known exactly."""
        return cls(planes, to_grid.inverse(), planes.window_for(to_grid))

    @property
    def is_affordable(self) -> bool:
        return self.window.width * self.window.height <= _LARGEST_WINDOW * self.planes.format.torus**2

    @functools.cached_property
    def coefficients_to_pixels(self) -> dict[int, Warp]:
        """By stride, from a band's indices to pixels from the image's top left corner."""
        to_pixels = self.to_image.then(Affine.scaling(1, self.planes.size[0] / 2, self.planes.size[1] / 2))
        strides = {level.stride for level in self.planes.format.levels}
        return {stride: to_pixels.after(samples_of(self.window, stride, centred=True)) for stride in strides}

    def nearest_affine(self, point: tuple[float, float], shift: Shift) -> Affine:
        """From the grid to the image, around a point of the window, once the shift is known."""
        return self.to_image.nearest_affine(*point) @ Affine.scaling(1, -shift[0], -shift[1])

    def supported_points(self) -> tuple[Coordinates, Coordinates]:
        """The centres, on the grid, of the cells where the mark may be."""
        assert self.support is not None
        rows, columns = np.nonzero(self.support)
        cell = self.window.height / len(self.support)
        return self.window.left + cell * (columns + 0.5), self.window.top + cell * (rows + 0.5)

    def overlaps(self, other: Placement) -> bool:
        """Whether the two windows' centres are closer in the image than a third of the smaller one's side."""
        maps = [(each.to_image.nearest_affine(*each.window.centre), each.window) for each in (self, other)]
        side = min(to_image.scale * min(window.width, window.height) for to_image, window in maps)
        return math.dist(*(to_image(*window.centre) for to_image, window in maps)) < side / 3


def open_shifts(centre: tuple[float, float], mark_format: MarkFormat) -> tuple[Shift, ...]:
    """The pilot repeats several times on the carriers' torus, so it leaves these shifts to try.

    Those come first that bring `centre`, a point of the grid, nearest the original's centre.
    """
    period, half = mark_format.pilot_period, mark_format.torus // 2
    firsts = [period * math.ceil((-half - along) / period) for along in centre]
    across, down = (range(first, first + 2 * half, period) for first in firsts)
    shifts = ((x, y) for x in across for y in down)
    return tuple(sorted(shifts, key=lambda shift: math.hypot(centre[0] + shift[0], centre[1] + shift[1])))
