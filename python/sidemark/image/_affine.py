"""Affine maps of the plane, in the order of terms that the core takes."""

from __future__ import annotations

import math
from typing import NamedTuple


class Affine(NamedTuple):
    """(x, y) -> (xx x + xy y + x0, yx x + yy y + y0)."""

    xx: float = 1.0
    xy: float = 0.0
    x0: float = 0.0
    yx: float = 0.0
    yy: float = 1.0
    y0: float = 0.0

    @classmethod
    def scaling(cls, scale: float, x0: float = 0.0, y0: float = 0.0) -> Affine:
        return cls(scale, 0.0, x0, 0.0, scale, y0)

    @property
    def determinant(self) -> float:
        return self.xx * self.yy - self.xy * self.yx

    @property
    def scale(self) -> float:
        return math.sqrt(abs(self.determinant))

    def __call__(self, x: float, y: float) -> tuple[float, float]:
        return self.xx * x + self.xy * y + self.x0, self.yx * x + self.yy * y + self.y0

    def __matmul__(self, first: Affine) -> Affine:
        """`first`, and then this map."""
        x0, y0 = self(first.x0, first.y0)
        return Affine(
            self.xx * first.xx + self.xy * first.yx,
            self.xx * first.xy + self.xy * first.yy,
            x0,
            self.yx * first.xx + self.yy * first.yx,
            self.yx * first.xy + self.yy * first.yy,
            y0,
        )

    def inverse(self) -> Affine:
        d = self.determinant
        linear = Affine(self.yy / d, -self.xy / d, 0.0, -self.yx / d, self.xx / d, 0.0)
        return linear @ Affine.scaling(1.0, -self.x0, -self.y0)
