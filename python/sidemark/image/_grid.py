"""Between an image's pixels and the reference grid. Image coordinates are pixels from its centre."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ._affine import Affine
from ._format import BLOCK, CHROMA, GRID_SIDES, LUMA, PLANE_STEPS
from ._raster import Raster
from ._wavelet import Floats

# Pixels are first averaged in boxes, which is cheap, down to this many samples for each one of the grid.
_OVERSAMPLING = 1.5
_FEWEST_PIXELS_A_SAMPLE = 0.68


# glibc hands freed memory back to the system, to be faulted in again on the next call, until it has once seen
# a block as large as a call's temporaries. This one is never touched, so it costs nothing.
np.empty(24 << 20, np.uint8)


class Window(NamedTuple):
    """A rectangle of grid samples."""

    left: int
    top: int
    width: int
    height: int

    @classmethod
    def around(cls, size: tuple[int, int], to_grid: Affine) -> Window:
        """The smallest window of whole blocks that holds an image of this size."""
        corners = [to_grid(x * size[0] / 2, y * size[1] / 2) for x in (-1, 1) for y in (-1, 1)]
        (left, right), (top, bottom) = (
            (math.floor((min(values) + 2) / BLOCK), math.ceil((max(values) - 2) / BLOCK))
            for values in zip(*corners, strict=True)
        )
        return cls(left * BLOCK, top * BLOCK, max(right - left, 1) * BLOCK, max(bottom - top, 1) * BLOCK)

    def moved(self, across: int, down: int) -> Window:
        return self._replace(left=self.left + across, top=self.top + down)

    def samples(self, stride: int, centred: bool = False) -> Affine:
        """From indices of every `stride`-th sample to the grid. Wavelet coefficients are `centred`."""
        shift = (stride - 1) / 2 if centred else 0
        return Affine.scaling(stride, self.left + shift, self.top + shift)


def grid_side(size: tuple[int, int]) -> int:
    """The finest grid whose second level an image of this size can still hold."""
    side = math.sqrt(size[0] * size[1])
    return next((grid for grid in GRID_SIDES if side >= _FEWEST_PIXELS_A_SAMPLE * grid), GRID_SIDES[-1])


def aligned(size: tuple[int, int], side: int) -> Affine:
    """From an image to the grid that gives it the area side x side."""
    return Affine.scaling(side / math.sqrt(size[0] * size[1]))


class Source:
    """An image's luma, chroma and opacity, reduced once to a size that every later step can afford."""

    def __init__(self, raster: Raster, threads: int, side: float = GRID_SIDES[0]) -> None:
        height, width = raster.pixels.shape[:2]
        self.raster = raster
        self.size = raster.size
        self.factor = max(1, int(math.sqrt(width * height) / (side * _OVERSAMPLING)))
        self._threads = threads
        luma, chroma, self.opacity = _core.flatten(
            raster.pixels, raster.has_alpha, raster.backdrop, self.factor, raster.is_colour, threads
        )
        self.planes = [luma]
        if chroma is not None and max(chroma.max(), -chroma.min()) > 0.01:  # grey stored as RGB has none
            self.planes.append(chroma)
        self.pitch = self.factor * raster.reduction  # pixels for each sample of these planes
        self._from_image = Affine.scaling(
            1 / self.pitch, *(side / 2 / self.pitch - 0.5 for side in self.size)
        )

    def sample(self, plane: Floats, to_image: Affine, width: int, height: int) -> Floats:
        """Resamples one of this source's planes where `to_image` sends each output index."""
        to_source = self._from_image @ to_image
        # A turn too small to move any sample by a tenth of a step is not worth the blunter bicubic filter.
        if max(abs(to_source.xy) * height, abs(to_source.yx) * width) < 0.2 * to_source.scale:
            x0, y0 = to_source.x0 + to_source.xy * height / 2, to_source.y0 + to_source.yx * width / 2
            return _core.resample(plane, (to_source.xx, 0, x0, 0, to_source.yy, y0), width, height)
        # The bicubic filter does not smooth, so Lanczos does any shrinking first. It also adds a margin.
        shrink = max(1.0, to_source.scale / 1.2)
        smaller = Affine.scaling(shrink, -2 * shrink, -2 * shrink)
        plane = _core.resample(plane, smaller, *(math.ceil(side / shrink) + 5 for side in plane.shape[::-1]))
        return _core.resample(plane, smaller.inverse() @ to_source, width, height)

    def on_grid(self, plane: int, to_grid: Affine, window: Window) -> Floats:
        step = PLANE_STEPS[plane]
        to_image = to_grid.inverse() @ window.samples(step)
        return self.sample(self.planes[plane], to_image, window.width // step, window.height // step)

    def clear_padding(self, bands: Floats, stride: int, to_grid: Affine, window: Window) -> None:
        """Zeroes the coefficients that lie outside the image."""
        to_corner = Affine.scaling(1, self.size[0] / 2, self.size[1] / 2) @ to_grid.inverse()
        _core.clear_outside(bands, to_corner @ window.samples(stride, centred=True), *self.size)

    def enlarge(self, changes: list[Floats], to_grid: Affine, window: Window) -> list[Floats]:
        """Takes a change of each plane from the grid to the size of this source's planes."""
        height, width = self.planes[LUMA].shape
        from_source = to_grid @ self._from_image.inverse()
        return [
            _core.resample(change, window.samples(step).inverse() @ from_source, width, height)
            for change, step in zip(changes, PLANE_STEPS, strict=False)
        ]

    def add(self, enlarged: list[Floats], dither: float, out: NDArray[Any]) -> float:
        """Writes the image plus an enlarged change to `out`. Returns the mean squared error."""
        pixels = self.raster.pixels
        chroma = enlarged[CHROMA] if len(enlarged) > CHROMA else None
        error = _core.add_change(
            pixels, self.raster.has_alpha, enlarged[LUMA], chroma, self.factor, dither, out, self._threads
        )
        return error / int(pixels.shape[0] * pixels.shape[1] * (3 if self.raster.is_colour else 1))
