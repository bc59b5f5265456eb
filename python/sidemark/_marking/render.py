"""The second step of marking: from a change of wavelet coefficients to pixels."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._format import LUMA
from .._scheme import Floats, synthesise
from .coarse import CoarseAim
from .plan import Plan

DITHER = 0.6  # enough to carry changes under half a level; more only adds noise
_PSNR_TOLERANCE = 0.04
_PSNR_TRIES = 12


class Rendered(NamedTuple):
    scale: float  # by which the fine layer was multiplied
    psnr_db: float


def enlarged_change(plan: Plan, changes: list[Floats], coarse: CoarseAim | None = None) -> list[Floats]:
    """By plane, at the size of the image's reduced planes. With `coarse`, that layer is in it too."""
    planes, mark_format = plan.host.planes, plan.recipe.format
    on_grid = [
        synthesise(
            [
                change
                for change, level in zip(changes, mark_format.levels, strict=False)
                if level.plane == plane
            ],
            mark_format.wavelet,
        )
        for plane in range(len(planes.samples))
    ]
    if coarse:
        coarse.add_to(on_grid[LUMA])
    return planes.enlarge(on_grid, plan.to_grid, plan.host.placement.window)


def render(
    plan: Plan, changes: list[Floats], psnr: float | None, out: NDArray[Any], coarse: CoarseAim | None = None
) -> Rendered:
    """Writes the image plus the change to `out`. With a `psnr`, the fine layer is scaled to meet it."""
    enlarged = enlarged_change(plan, changes, coarse)
    fine = enlarged_change(plan, changes) if coarse and psnr else enlarged
    scale, slope, last = 1.0, 20.0, None  # dB for each factor of ten; rounding flattens it
    for _ in range(_PSNR_TRIES):
        scaled = (
            enlarged
            if scale == 1
            else [both + own * (scale - 1) for both, own in zip(enlarged, fine, strict=True)]
        )
        reached = 10 * math.log10(255**2 / max(plan.host.planes.add(scaled, DITHER, out), 1e-9))
        if psnr is None or 0 <= reached - psnr <= _PSNR_TOLERANCE:
            break
        if last is not None:
            slope = min(max((last[1] - reached) / math.log10(scale / last[0]), 8), 80)
        last = scale, reached
        scale *= 10 ** min(max((reached - psnr - _PSNR_TOLERANCE / 2) / slope, -0.3), 0.3)
    return Rendered(scale, reached)
