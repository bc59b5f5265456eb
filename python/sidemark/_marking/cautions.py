"""Warnings about a mark that was read back, but that an ordinary edit would lose.

bench/limits.py measures where the limits on pages lie, and docs/python.md has its figures.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._picture import Planes, Raster
from .._reading import Observation
from .plan import Plan
from .verify import decode

NO_COARSE_LAYER = "the output cannot hold the part of the mark that thumbnails keep, so they may not read"

_THIN_MARGIN_DB = 3.0
_NOTABLE_RAISE = 1.5

# Where a picture is at the end of its range the mark can only go inwards, by a level or two, and the
# slightest clipping takes it back. If this much of it is so, that edit is tried.
_CLIPPED_SHARE = 0.5
_NEAR_THE_END = 3 / 255
_TRIAL_SIDE = 2048  # larger pictures are tried on a part of their pixels, to spare memory
_SAMPLED_PIXELS, _FIRST_GLANCE = 2**12, 2**8

# The mark is laid out by area, so a long strip has only a thin slice of it in each screenful.
_NEEDED_BY_ASPECT = ((25, "nearly all"), (10, "about half"))


def about_result(margin_db: float, raised: float, psnr: float | None) -> list[str]:
    """`raised` is the factor by which the amplitude grew while marking."""
    cautions = []
    if raised > (_NOTABLE_RAISE if psnr is None else 1):
        cautions.append("the mark was made stronger than usual, so that it can be read from the output")
    if margin_db < _THIN_MARGIN_DB:
        cautions.append(
            f"the margin is under {_THIN_MARGIN_DB:g} dB, so the mark will survive little editing"
        )
    return cautions


def about_clipping(plan: Plan, output: Raster) -> list[str]:
    raster = plan.host.planes.raster
    if max(clipped_shares(raster, _FIRST_GLANCE)) < _CLIPPED_SHARE / 2:
        return []
    white, black = clipped_shares(raster)
    if max(white, black) < _CLIPPED_SHARE:
        return []
    planes = Planes(_clipped(output, is_white=white > black), plan.recipe.format, plan.threads)
    seen = Observation(planes, plan.host.placement, plan.recipe.tuning.reading)
    found = decode(seen, plan.tables, plan.recipe.tuning)
    if found and found.margin_db >= _THIN_MARGIN_DB:
        return []
    colour, edit = ("white", "brighter") if white > black else ("black", "darker")
    return [f"most of the picture is pure {colour}, so making it even 1% {edit} can erase the mark"]


def about_shape(width: int, height: int) -> list[str]:
    aspect = max(width, height) / min(width, height)
    needed = next((part for limit, part in _NEEDED_BY_ASPECT if aspect > limit), None)
    if needed is None:
        return []
    return [
        f"{width} x {height} is so long that a reader may need {needed} of it, not one screenful; "
        "mark it in shorter pieces"
    ]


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


def _clipped(raster: Raster, *, is_white: bool) -> Raster:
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
