"""The miniature: a picture's central square at 128 x 128, in which the coarse layer lies."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._format import LUMA, Window
from .._scheme import Floats
from .planes import Planes, samples_of
from .warp import Affine

SIDE = _core.MINIATURE_SIDE

_NEIGHBOURS = (0.0625, 0.25, 0.375, 0.25, 0.0625)
_NEAR_THE_END = 10  # levels: a codec leaves clipped pixels within about this


def miniature_to_image(size: tuple[int, int], shift: tuple[float, float] = (0, 0)) -> Affine:
    """From the miniature's indices. `shift` moves the square, in pixels."""
    pitch = min(size) / SIDE
    return Affine.scaling(pitch, *(moved - pitch * (SIDE - 1) / 2 for moved in shift))


def miniature_of(planes: Planes, shift: tuple[float, float] = (0, 0), plane: Floats | None = None) -> Floats:
    """Of luma, or of another plane of its size."""
    source = planes.samples[LUMA] if plane is None else plane
    return planes.sample(source, miniature_to_image(planes.size, shift), SIDE, SIDE)


def clipped_overshoot(planes: Planes) -> Floats:
    """The shape of what luma lost where sharpening or a resize ran past black or white.

    A channel at the end of its range is taken to have gone on as far as it stands out from its neighbours.
    """
    raster, lost = planes.raster, np.zeros_like(planes.samples[LUMA])
    shares = planes.format.planes[LUMA].from_rgb if raster.is_colour else (1.0,)
    for share, only in zip(shares, ((1, 0, 0), (0, 1, 0), (0, 0, 1)), strict=False):
        channel = _core.flatten(
            raster.pixels, raster.has_alpha, raster.backdrop, planes.factor, [only, only], False, 1
        )[0]
        detail = channel - _core.blur(channel, _NEIGHBOURS, 1)
        room = np.where(detail > 0, 255 - channel, channel)
        lost += np.float32(share) * detail * (1 - room / _NEAR_THE_END).clip(0, 1)
    return lost


class CentralSquare:
    """Moves a miniature to and from a window of the grid. That is cheaper than to and from the image."""

    def __init__(self, size: tuple[int, int], to_grid: Affine, window: Window) -> None:
        self._to_window = samples_of(window, 1).inverse() @ to_grid @ miniature_to_image(size)

    def take(self, on_grid: Floats) -> Floats:
        return self._to_window.resample(on_grid, SIDE, SIDE)

    def add(self, miniature: Floats, on_grid: Floats) -> None:
        left, top = (max(math.floor(at), 0) for at in self._to_window(-1, -1))
        right, bottom = (math.ceil(at) for at in self._to_window(SIDE, SIDE))
        square = on_grid[top:bottom, left:right]
        padded = np.zeros((SIDE + 2, SIDE + 2), np.float32)  # resampling repeats the edge
        padded[1:-1, 1:-1] = miniature
        to_padded = Affine.scaling(1, 1, 1) @ self._to_window.inverse() @ Affine.scaling(1, left, top)
        square += to_padded.resample(padded, *square.shape[::-1])
