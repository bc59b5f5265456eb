"""Warnings about a mark that was read back, but that an ordinary edit would lose.

bench/limits.py measures where the limits on pages lie, and docs/reference/python.md has its figures.
"""

from __future__ import annotations

import math

from .._picture import Planes, Raster
from .._reading import Observation
from .clipping import clipped_further
from .plan import Plan
from .verify import decode

NO_COARSE_LAYER = "the output cannot hold the part of the mark that thumbnails keep, so they may not read"

_THIN_MARGIN_DB = 3.0
_NOTABLE_RAISE = 1.5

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


def about_pilot(plan: Plan, scores: list[float] | None) -> list[str]:
    """`scores` are the pilot's in the output, by plane."""
    if scores is None or math.hypot(*scores) >= plan.least_score:
        return []
    return ["the mark is faint against this picture, so it may not be found after a crop, a turn or a tilt"]


def about_clipping(plan: Plan, output: Raster) -> list[str]:
    if not (colour := plan.clipped_colour):
        return []
    planes = Planes(clipped_further(output, is_white=colour == "white"), plan.recipe.format, plan.threads)
    seen = Observation(planes, plan.host.placement, plan.recipe.tuning.reading)
    found = decode(seen, plan.tables, plan.recipe.tuning)
    if found and found.margin_db >= _THIN_MARGIN_DB:
        return []
    edit = "brighter" if colour == "white" else "darker"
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
