"""Arithmetic on whole pictures, a band of rows at a time so that temporaries stay small."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from .model import Frame, Pixels

_BAND_PIXELS = 2**17


def bands(pixels: Pixels) -> Iterator[slice]:
    rows = max(1, _BAND_PIXELS // max(1, pixels.shape[1]))
    return (slice(top, top + rows) for top in range(0, len(pixels), rows))


def peak(pixels: Pixels) -> int:
    return 1 if pixels.dtype.kind == "f" else int(np.iinfo(pixels.dtype).max)


def colour_channels(pixels: Pixels) -> Pixels:
    """Grey or RGB, without alpha or padding."""
    return pixels[..., : 1 if pixels.shape[2] < 3 else 3]


def to_depth(pixels: Pixels, dtype: DTypeLike) -> Pixels:
    """Rescale to the full range of an integer type."""
    if pixels.dtype == dtype:
        return pixels
    result = np.empty(pixels.shape, dtype)
    for band in bands(pixels):
        result[band] = np.rint(pixels[band] * (peak(result) / peak(pixels)))
    return result


def scale_by_alpha(pixels: Pixels, *, divide: bool) -> Pixels:
    """From straight alpha to premultiplied or, with `divide`, back."""
    result, top = pixels.copy(), peak(pixels)
    for band in bands(pixels):
        factor = pixels[band, :, -1:] / top
        if divide:
            np.divide(1, factor, out=factor, where=factor > 0)
        colour = np.minimum(pixels[band, :, :-1] * factor, top)
        result[band, :, :-1] = colour if top == 1 else np.rint(colour)
    return result


def turn_upright(pixels: Pixels, orientation: int) -> Pixels:
    """Apply an EXIF orientation."""
    if orientation >= 5:
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return np.ascontiguousarray(pixels)


def visible_psnr(original: Frame, changed: Pixels) -> float:
    """PSNR over the colour of every pixel that is not fully transparent."""
    before, alpha = original.raster.pixels, original.alpha
    is_plain = alpha is None and before.dtype == changed.dtype == np.uint8 and before.shape == changed.shape
    total, count = 0.0, 0
    for band in bands(before):
        if is_plain:
            error, samples = _byte_error(before[band], changed[band])
        else:
            error, samples = _error(before[band], changed[band], None if alpha is None else alpha[band] > 0)
        total, count = total + error, count + samples
    return 10 * math.log10(count / total) if total else math.inf


def _error(before: Pixels, after: Pixels, visible: Pixels | None) -> tuple[float, int]:
    """The summed squared error of the colour samples, on a scale of 0 to 1, and their count."""
    total, count = 0.0, 0
    # One channel at a time: NumPy is slow where its innermost axis has only three items.
    pair = np.broadcast_arrays(colour_channels(before), colour_channels(after))
    for first, second in zip(*(np.moveaxis(each, 2, 0) for each in pair), strict=True):
        errors = first * np.float32(1 / peak(before)) - second * np.float32(1 / peak(after))
        errors = errors if visible is None else errors[visible]
        total, count = total + float(np.square(errors).sum()), count + errors.size
    return total, count


def _byte_error(before: Pixels, after: Pixels) -> tuple[float, int]:
    """The same for two 8-bit pictures of one layout, several times faster."""
    errors = np.subtract(before, after, dtype=np.int16)
    colours = colour_channels(errors)
    errors[..., colours.shape[2] :] = 0
    rows = errors.reshape(len(errors), -1).astype(np.float32)
    return float(np.einsum("ij,ij->i", rows, rows).sum(dtype=np.float64)) / 255**2, colours.size
