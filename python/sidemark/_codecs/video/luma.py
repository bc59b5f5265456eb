"""A frame's luma plane, to read or to change. The other planes are never touched."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, cast

import av
import numpy as np
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from ... import _core
from ..._picture import Raster

_LIMITED_RANGE = (16, 235)
_READING_SIDE = 1500  # of a square: a larger frame is reduced for reading, since a stretch holds many


def has_luma_plane(layout: av.VideoFormat) -> bool:
    luma, *others = layout.components
    is_alone = all(other.plane != luma.plane for other in others)
    is_plain = not (layout.is_rgb or layout.has_palette or layout.is_big_endian or layout.is_bayer)
    return is_alone and is_plain and layout.name.startswith(("yuv", "gray")) and 8 <= luma.bits <= 16


def is_full_range(frame: av.VideoFrame) -> bool:
    return frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")


def _plane(frame: av.VideoFrame) -> tuple[NDArray[Any], int]:
    """A view of it, and its depth in bits."""
    plane, bits = frame.planes[0], frame.format.components[0].bits
    samples = np.frombuffer(cast(memoryview, plane), np.uint8 if bits == 8 else np.uint16)
    return samples.reshape(plane.height, -1)[:, : plane.width], bits


def luma_of(frame: av.VideoFrame) -> Raster:
    """A copy, in 8 bits."""
    samples, bits = _plane(
        frame if has_luma_plane(frame.format) else frame.reformat(format="gray", threads=1)
    )
    factor = math.ceil(math.sqrt(frame.width * frame.height) / _READING_SIDE)
    if factor == 1 and bits == 8:
        return Raster(samples[..., None].copy())
    levels = _core.flatten(samples[..., None], False, 0, factor, [(1.0, 0.0, 0.0)] * 2, False, 1)[0]
    levels *= 1 if bits == 8 else 2 ** (16 - bits)
    reduced = np.rint(levels, out=levels).clip(0, 255).astype(np.uint8)
    return Raster(reduced[..., None], reduction=factor, full_size=(frame.width, frame.height))


def squared_error(first: av.VideoFrame, second: av.VideoFrame) -> float:
    """Of luma, in levels of 8 bits. The frames have one size and depth."""
    (own, bits), (other, _) = _plane(first), _plane(second)
    return _squared_error(own, other, bits)


def _squared_error(first: NDArray[Any], second: NDArray[Any], bits: int) -> float:
    change = np.subtract(first, second, dtype=np.float32)
    error = float(np.einsum("ij,ij->i", change, change).sum(dtype=np.float64)) / change.size
    return math.ldexp(error, 2 * (8 - bits))


class Luma:
    """A frame's luma as it was, which any number of versions can replace in turn."""

    def __init__(self, frame: av.VideoFrame) -> None:
        samples, self._bits = _plane(frame)
        self._frame, self._samples, self._spare = frame, samples.copy(), 8 * samples.itemsize - self._bits
        self.raster = Raster((self._samples << self._spare if self._spare else self._samples)[..., None])

    def replace(self, write: Callable[[NDArray[Any]], object]) -> float:
        """`write` gets an array to fill, like the raster's. Returns the mean squared change, as above."""
        samples, spare = self._samples, self._spare
        changed = np.empty(samples.shape, samples.dtype)
        write(changed[..., None])
        if spare:
            changed = (np.minimum(changed, 2**16 - 2**spare) + 2 ** (spare - 1)) >> spare
        if not is_full_range(self._frame):  # what was legal stays so
            black, white = (samples.dtype.type(level << (self._bits - 8)) for level in _LIMITED_RANGE)
            np.maximum(changed, np.minimum(samples, black), out=changed)
            np.minimum(changed, np.maximum(samples, white), out=changed)
        self._frame.make_writable()  # a decoder or an encoder may still use it
        np.copyto(_plane(self._frame)[0], changed)
        return _squared_error(changed, samples, self._bits)
