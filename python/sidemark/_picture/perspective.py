"""Warps that are not affine: a picture seen at an angle, and perhaps bent by a lens or a curled page."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._scheme import Floats
from .warp import Affine, Coordinates, smoothed_for

_LEAST_DEPTH = 0.05  # nothing is seen near the horizon, so points there only need to stay finite


def product(last: tuple[float, ...], first: tuple[float, ...]) -> tuple[float, ...]:
    """Of two 3 x 3 matrices, by rows. BLAS would round differently on each CPU."""
    a, b, c, d, e, f, g, h, i = first
    terms: list[float] = []
    for x, y, z in (last[:3], last[3:6], last[6:]):
        terms += x * a + y * d + z * g, x * b + y * e + z * h, x * c + y * f + z * i
    return tuple(terms)


@dataclass(frozen=True, eq=False)
class Bend:
    """A smooth field of small shifts, which runs in straight lines between its nodes."""

    shifts: Floats  # rows x columns x 2
    to_nodes: Affine

    def __call__(self, x: Coordinates, y: Coordinates) -> tuple[Coordinates, Coordinates]:
        rows, columns = self.shifts.shape[:2]
        across, down = self.to_nodes.apply(x, y)
        across, down = np.clip(across, 0, columns - 1), np.clip(down, 0, rows - 1)
        left, top = across.astype(int), down.astype(int)
        right, bottom = np.minimum(left + 1, columns - 1), np.minimum(top + 1, rows - 1)
        upper, lower = (
            self.shifts[row, left]
            + (across - left)[..., None] * (self.shifts[row, right] - self.shifts[row, left])
            for row in (top, bottom)
        )
        shift = upper + (down - top)[..., None] * (lower - upper)
        return x + shift[..., 0], y + shift[..., 1]


@dataclass(frozen=True, eq=False)
class Perspective:
    """point -> matrix(bend(first(point))), where the matrix is 3 x 3, by rows, and acts on (x, y, 1)."""

    matrix: tuple[float, ...]
    bend: Bend | None = None
    first: Affine = Affine()  # noqa: RUF009 (it is a tuple)

    @classmethod
    def onto(cls, corners: list[tuple[float, float]]) -> Perspective:
        """From the unit square to a convex quadrilateral, whose corners go round from (0, 0) by (1, 0)."""
        (x0, y0), (x1, y1), (x2, y2), (x3, y3) = corners
        excess_x, excess_y = x0 - x1 + x2 - x3, y0 - y1 + y2 - y3  # zero for a parallelogram
        area = (x1 - x2) * (y3 - y2) - (x3 - x2) * (y1 - y2)
        g = (excess_x * (y3 - y2) - (x3 - x2) * excess_y) / area
        h = ((x1 - x2) * excess_y - excess_x * (y1 - y2)) / area
        return cls(
            (x1 * (1 + g) - x0, x3 * (1 + h) - x0, x0, y1 * (1 + g) - y0, y3 * (1 + h) - y0, y0, g, h, 1)
        )

    @property
    def homography(self) -> tuple[float, ...]:
        """The whole map as one matrix, leaving out any bend."""
        return product(self.matrix, self.first.homography)

    def apply(self, x: Coordinates, y: Coordinates) -> tuple[Coordinates, Coordinates]:
        x, y = self.first.apply(x, y)
        if self.bend is not None:
            x, y = self.bend(x, y)
        a, b, c, d, e, f, g, h, i = self.matrix
        depth = np.maximum(g * x + h * y + i, _LEAST_DEPTH)
        return (a * x + b * y + c) / depth, (d * x + e * y + f) / depth

    def after(self, first: Affine) -> Perspective:
        return Perspective(self.matrix, self.bend, self.first @ first)

    def then(self, last: Affine) -> Perspective:
        return Perspective(product(last.homography, self.matrix), self.bend, self.first)

    def nearest_affine(self, x: float, y: float) -> Affine:
        reach = 48 / self.first.scale if self.bend else 0.5  # wide enough to pass over a bend's ripples
        xs, ys = self.apply(x + reach * np.array((0, 1, -1, 0, 0)), y + reach * np.array((0, 0, 0, 1, -1)))
        (xx, xy), (yx, yy) = (((at[1::2] - at[2::2]) / (2 * reach)).tolist() for at in (xs, ys))
        return Affine(xx, xy, float(xs[0]), yx, yy, float(ys[0])) @ Affine.scaling(1, -x, -y)

    def resample(self, plane: Floats, width: int, height: int) -> Floats:
        xs, ys = self._mesh(width, height, _core.MESH_CELL)
        plane, to_smoothed = smoothed_for(plane, xs, ys, self.nearest_affine(width / 2, height / 2).scale)
        return _core.sample_mesh(plane, *to_smoothed.apply(xs, ys), width, height)

    def clear_outside(self, bands: Floats, size: tuple[int, int]) -> None:
        height, width = bands.shape[1:]
        cell = 4
        xs, ys = self._mesh(width, height, cell)
        depth_inside = np.minimum(np.minimum(xs, size[0] - xs), np.minimum(ys, size[1] - ys)).astype(
            np.float32
        )
        bands *= _core.sample_view(depth_inside, Affine.scaling(1 / cell).homography, width, height) > 0

    def _mesh(self, width: int, height: int, cell: int) -> tuple[Coordinates, Coordinates]:
        across, down = (cell * np.arange(math.ceil(side / cell) + 1.0) for side in (width, height))
        return self.apply(across, down[:, None])
