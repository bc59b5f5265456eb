"""Between an image's pixels and the reference grid. Image coordinates are pixels from its centre."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import CHROMA, FORMAT_1, LUMA, MarkFormat, Window
from .._scheme import Floats
from .raster import Raster
from .warp import Affine, Warp

# Pixels are first averaged in boxes, which is cheap, down to this many samples for each one of the grid.
_OVERSAMPLING = 1.5
_RED_GREEN = (0.5, -0.418688, -0.081312)  # JFIF's Cr


# glibc hands freed memory back to the system, to be faulted in again on the next call, until it has once seen
# a block as large as a call's temporaries. That is 2,000 faults in a search. This block is never touched.
np.empty(24 << 20, np.uint8)


def aligned(size: tuple[int, int], side: int) -> Affine:
    """From an image to the grid that gives it the area side x side."""
    return Affine.scaling(side / math.sqrt(size[0] * size[1]))


def samples_of(window: Window, stride: int, *, centred: bool = False) -> Affine:
    """From indices of a window's every `stride`-th sample to the grid. Wavelet coefficients are `centred`."""
    shift = (stride - 1) / 2 if centred else 0
    return Affine.scaling(stride, window.left + shift, window.top + shift)


def _has_colour(chroma: Floats) -> bool:
    return bool(max(chroma.max(), -chroma.min()) > 0.01)


class Planes:
    """An image's luma, chroma and opacity, reduced once to a size that every later step can afford."""

    def __init__(
        self, raster: Raster, mark_format: MarkFormat, threads: int, side: float | None = None
    ) -> None:
        """The planes keep at least the area side x side. By default that is enough for one grid."""
        height, width = raster.pixels.shape[:2]
        self.raster = raster
        self.format = mark_format
        self.size = raster.size
        self.factor = max(
            1, int(math.sqrt(width * height) / (side or mark_format.grid_sides[0] * _OVERSAMPLING))
        )
        self.threads, self._side = threads, side
        weights = [plane.from_rgb for plane in mark_format.planes]
        luma, chroma, self.opacity = _core.flatten(
            raster.pixels, raster.has_alpha, raster.backdrop, self.factor, weights, raster.is_colour, threads
        )
        self.samples = [luma]  # by plane
        # Grey stored as RGB has no chroma. One row settles it for nearly every other picture.
        if chroma is not None and (_has_colour(chroma[len(chroma) // 2]) or _has_colour(chroma)):
            self.samples.append(chroma)
        self.pitch: float = self.factor * raster.reduction  # pixels for each sample of these planes
        self._from_image = Affine.scaling(
            1 / self.pitch, *(side / 2 / self.pitch - 0.5 for side in self.size)
        )

    def like(self, frame: Raster) -> Planes:
        """Planes as fine as these, of another frame of the same size."""
        if frame is self.raster:
            return self
        planes = Planes(frame, self.format, self.threads, self._side)
        if planes.pitch != self.pitch:
            planes.shrink(self.pitch)
        return planes

    def with_other_chroma(self) -> Planes:
        """With red-green in the place of blue-yellow, or the other way round."""
        luma, chroma = self.format.planes
        other = FORMAT_1.planes[CHROMA].from_rgb if chroma.from_rgb == _RED_GREEN else _RED_GREEN
        swapped = replace(self.format, planes=(luma, chroma._replace(from_rgb=other)))
        return Planes(self.raster, swapped, self.threads, self._side)

    def shrink(self, pitch: float) -> None:
        """Resamples to more pixels for each sample, to save memory. They then serve only for reading."""
        to_image = Affine.scaling(pitch, *((pitch - side) / 2 for side in self.size))
        size = [math.ceil(side / pitch) for side in self.size]
        for plane in range(len(self.samples)):
            self.samples[plane] = self.sample(self.samples[plane], to_image, *size)
        self.pitch, self._from_image, self.opacity = pitch, to_image.inverse(), None

    def window_for(self, to_grid: Affine) -> Window:
        """The smallest window that holds the whole image."""
        corners = (to_grid(x * self.size[0] / 2, y * self.size[1] / 2) for x in (-1, 1) for y in (-1, 1))
        return Window.around(corners, self.format.block)

    def sample(self, plane: Floats, to_image: Warp, width: int, height: int) -> Floats:
        """Resamples one of these planes where `to_image` sends each output index."""
        return to_image.then(self._from_image).resample(plane, width, height)

    def on_grid(self, plane: int, to_image: Warp, window: Window) -> Floats:
        step = self.format.planes[plane].step
        from_indices = to_image.after(samples_of(window, step))
        return self.sample(self.samples[plane], from_indices, window.width // step, window.height // step)

    def enlarge(self, changes: list[Floats], to_grid: Affine, window: Window) -> list[Floats]:
        """Takes a change of each plane from the grid to the size of these planes."""
        height, width = self.samples[LUMA].shape
        from_planes = to_grid @ self._from_image.inverse()
        return [
            _core.resample(change, samples_of(window, plane.step).inverse() @ from_planes, width, height)
            for change, plane in zip(changes, self.format.planes, strict=False)
        ]

    def add(
        self, enlarged: list[Floats], dither: float, out: NDArray[Any], onto: Raster | None = None
    ) -> float:
        """Writes the image, or another frame, plus a change to `out`. Returns the mean squared error."""
        pixels, has_alpha = (onto or self.raster).pixels, self.raster.has_alpha
        chroma = enlarged[CHROMA] if len(enlarged) > CHROMA else None
        colour = self.format.planes[CHROMA].to_rgb
        error = _core.add_change(
            pixels, has_alpha, enlarged[LUMA], chroma, colour, self.factor, dither, out, self.threads
        )
        return error / int(pixels.shape[0] * pixels.shape[1] * (3 if self.raster.is_colour else 1))
