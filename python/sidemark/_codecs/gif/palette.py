"""Carry a mark in at most 256 colours.

Rounding marked pixels to the nearest colour would erase the mark, and error diffusion would disturb every
pixel. Here a pixel keeps its colour, except that a share of them, in proportion to the mark, take a
similar colour that is lighter or darker. Local means of luma then follow the mark.
"""

from __future__ import annotations

import numpy as np
from PIL import Image

from ..model import Frame, Pixels
from ..samples import bands, colour_channels

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_NEW_COLOUR_STEP = 4  # levels; about the mark's peaks
_MIN_STEP = 2.5  # a closer neighbour could not carry the mark even if every pixel took it
_MAX_DISTANCE = 56  # a farther one would show as a speck
# The R2 sequence: thresholds that are evenly spread in every small area.
_ROW_STEP, _COLUMN_STEP = 0.7548776662, 0.5698402910


class Palette:
    """The colours of one frame, with spare entries spent on lighter and darker variants of them."""

    def __init__(self, frame: Frame, size: int) -> None:
        self._original = _rgb(frame.raster.pixels)
        visible = np.ones(self._original.shape[:2], bool) if frame.alpha is None else frame.alpha > 0
        self._indices = np.zeros(visible.shape, np.uint8)
        colours = np.zeros((1, 3), np.int32)
        if visible.any():
            # Median cut leaves a picture that already has few enough colours exactly as it is.
            indexed = Image.fromarray(self._original[visible][None]).quantize(size)
            self._indices[visible] = np.asarray(indexed)[0]
            colours = np.array(indexed.getpalette(), np.int32).reshape(-1, 3)[: int(self._indices.max()) + 1]
        counts = np.bincount(self._indices[visible], minlength=len(colours))
        self.colours = _with_variants(colours, counts, size)
        self._neighbours, self._steps, _ = _neighbours(self.colours)

    def indices(self, marked: Pixels) -> Pixels:
        result: Pixels = self._indices.copy()
        rows, columns = np.arange(result.shape[0]) * _ROW_STEP, np.arange(result.shape[1]) * _COLUMN_STEP
        for band in bands(marked):
            change = (_rgb(marked[band]).astype(np.float32) - self._original[band]) @ _LUMA
            choice = (change > 0).astype(np.intp), result[band]
            moves = abs(change) / self._steps[choice] > np.add.outer(rows[band], columns) % 1
            result[band] = np.where(moves, self._neighbours[choice], result[band])
        return result


def _rgb(pixels: Pixels) -> Pixels:
    return np.broadcast_to(colour_channels(pixels), (*pixels.shape[:2], 3))


def _neighbours(colours: Pixels) -> tuple[Pixels, Pixels, Pixels]:
    """Each colour's best darker and lighter neighbour: index, luma step, and squared error per level."""
    differences = colours[None] - colours[:, None]
    steps = np.stack([-(differences @ _LUMA), differences @ _LUMA])
    errors = np.square(differences).sum(axis=2)
    usable = (steps >= _MIN_STEP) & (errors <= _MAX_DISTANCE**2)
    costs = np.where(usable, errors / np.maximum(steps, _MIN_STEP), np.inf)
    best = costs.argmin(axis=2)
    best_steps = np.take_along_axis(np.where(usable, steps, np.inf), best[..., None], axis=2)[..., 0]
    return best, best_steps, costs.min(axis=2)


def _with_variants(colours: Pixels, counts: Pixels, size: int) -> Pixels:
    """Add the variants that save the most error, while there is room."""
    variants = (colours + np.array([-_NEW_COLOUR_STEP, _NEW_COLOUR_STEP])[:, None, None]).clip(0, 255)
    savings = counts * (np.minimum(_neighbours(colours)[2], _MAX_DISTANCE**2) - 3 * _NEW_COLOUR_STEP)
    savings[abs((variants - colours) @ _LUMA) < _MIN_STEP] = 0
    order = np.argsort(-savings, axis=None, kind="stable")[: min(size - len(colours), (savings > 0).sum())]
    return np.concatenate([colours, variants.reshape(-1, 3)[order]])
