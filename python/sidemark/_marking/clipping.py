"""Pictures that are mostly pure white or black, such as pages.

There the mark can only go inwards, by a level or two, and the slightest clipping takes it back.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .._picture import Raster

_CLIPPED_SHARE = 0.5
_NEAR_THE_END = 3 / 255
_TRIAL_SIDE = 2048  # larger pictures are tried on a part of their pixels, to spare memory
_SAMPLED_PIXELS, _FIRST_GLANCE = 2**12, 2**8


def mostly_clipped(raster: Raster) -> Literal["white", "black"] | None:
    if max(clipped_shares(raster, _FIRST_GLANCE)) < _CLIPPED_SHARE / 2:
        return None
    white, black = clipped_shares(raster)
    return None if max(white, black) < _CLIPPED_SHARE else "white" if white > black else "black"


def clipped_shares(raster: Raster, count: int = _SAMPLED_PIXELS) -> tuple[float, float]:
    """How much of what can be seen is white, and how much is black."""
    height, width = raster.pixels.shape[:2]
    rows, columns = (_sampled_places()[:, :count] * [[height], [width]]).astype(int)
    samples = np.array(raster.pixels[rows, columns].T, np.float32, order="C") / np.float32(_peak(raster))
    colour = samples[: 3 if raster.is_colour else 1]
    opacity = samples[-1] if raster.has_alpha else np.ones(count)
    if _is_cmyk(raster):  # its last channel is ink, and hides nothing
        colour, opacity = colour * opacity, np.ones(count)
    is_white, is_black = colour.min(axis=0) >= 1 - _NEAR_THE_END, colour.max(axis=0) <= _NEAR_THE_END
    visible = max(float(opacity.sum()), 1.0)
    return float(opacity[is_white].sum()) / visible, float(opacity[is_black].sum()) / visible


@functools.cache
def _sampled_places() -> NDArray[np.float64]:
    """Steps of irrational length down and across, since a regular grid could fall between lines of text."""
    return np.outer((math.sqrt(2), math.sqrt(3)), np.arange(_SAMPLED_PIXELS)) % 1


def clipped_further(raster: Raster, *, is_white: bool) -> Raster:
    """As after making it slightly brighter, or darker."""
    step = max(1, math.isqrt(raster.pixels[..., 0].size) // _TRIAL_SIDE)
    pixels, peak = raster.pixels[::step, ::step].copy(), _peak(raster)
    colour = pixels[..., :-1] if raster.has_alpha and not _is_cmyk(raster) else pixels
    low, high = (0, 1 - _NEAR_THE_END) if is_white else (_NEAR_THE_END, 1)
    colour.clip(*np.array([low * peak, high * peak]).astype(pixels.dtype), out=colour)
    return replace(raster, pixels=pixels, reduction=raster.reduction * step, full_size=raster.size)


def _peak(raster: Raster) -> int:
    return 1 if raster.pixels.dtype.kind == "f" else int(np.iinfo(raster.pixels.dtype).max)


def _is_cmyk(raster: Raster) -> bool:
    return raster.has_alpha and raster.backdrop == 0
