"""The mark of a document's page: a grain of greys, laid over the page at a low opacity.

Laying grey `g` over a level `b` at opacity `a` gives `(1 - a) b + a g`. So the grain arrives whole on white,
on black and on any colour, and white sinks a little, which leaves it room to go both ways. The grain takes
no account of the page, so all pages can share it, and only the opacity is chosen for each.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import AlreadyMarkedError
from .._format import FORMAT_1, GRID_SIDE, LUMA, tables_for
from .._keys import Key
from .._locating import Placement
from .._picture import Affine, Planes, Raster, aligned, squared_error_for
from .._reading import OWN_SHARE, Observation
from .._scheme import Floats
from .._tuning import TUNING, Ramp, TintTuning
from .plan import Plan
from .power import MAIN_LEVEL
from .recipe import FINE_LAYER_ONLY
from .render import enlarged_change
from .verify import decode, is_marked

_MID_GREY = 127.5
_PEAK = 2.3  # deviations of the grain, at which it reaches black and white
_CELLS = 7  # along a page's side, of which a window of 4 x 4 is a third
_WINDOW = 4
_BLOCK, _CALM_OF_BLANK, _LEAST_CALM = 8, 0.5, 0.1  # samples; at least so much of a blank block can be used
_HIGHEST_OPACITY = 128


class Tint(NamedTuple):
    """Opacities, in 255ths."""

    opacity: int  # of the grain
    shade: int  # of plain black under it

    def laid_over(
        self, levels: NDArray[np.generic], grain: NDArray[np.generic] | float
    ) -> NDArray[np.float32]:
        share = np.float32(self.opacity / 255)
        kept = (1 - share) * np.float32(1 - self.shade / 255)
        tinted: NDArray[np.float32] = levels.astype(np.float32) * kept + np.asarray(grain, np.float32) * share
        return tinted


def grid_for_page(size: tuple[float, float]) -> int:
    """Its side. A page gets the grid of its picture at 96 dpi, unless that is the coarsest."""
    return max(FORMAT_1.grid_side((round(size[0] * 96 / 72), round(size[1] * 96 / 72))), GRID_SIDE // 2)


def blank_plan(size: tuple[int, int], size_class: int, key: Key, to_grid: Affine | None = None) -> Plan:
    """The plan of a grain: that of a plain grey picture."""
    power = replace(
        TUNING.power,
        by_pitch=(TUNING.tint.gains,),
        fine_boost=Ramp(between=(0, 1), gains=(1.0, 1.0)),
        halo_slack=math.inf,
    )
    recipe = replace(
        FINE_LAYER_ONLY,
        index_bits=False,
        automatic_strength=False,
        keep_findable=False,
        tuning=replace(TUNING, power=power),
    )
    grey = Raster(np.full((*size[::-1], 1), 128, np.uint8))
    return Plan(grey, size_class, key, recipe=recipe, to_grid=to_grid)


class Grain:
    """It has one sample for each of the grid's, and its centre goes on a page's centre."""

    def __init__(self, size: tuple[int, int], size_class: int, key: Key) -> None:
        self._plan = blank_plan(size, size_class, key, Affine())

    def of(self, payload: bytes) -> NDArray[np.uint8]:
        plan = self._plan
        changes = plan.aimer.changes(plan.projections, plan.amplitude, plan.message(payload))
        change = enlarged_change(plan, changes)[LUMA]
        levels = _MID_GREY + change * np.float32(_MID_GREY / _PEAK / change.std(dtype=np.float64))
        return np.rint(levels).clip(0, 255).astype(np.uint8)


class PageTraits(NamedTuple):
    """All that a page's tint depends on."""

    calm: float  # from 0 to 1: the grain's signal-to-noise ratio, over that on blank paper
    least_calm: float  # of its busiest third
    dark: float  # the share of its calm parts that is nearly black
    white: float  # the same for white
    mean: float
    variance: float
    side: float  # of a square with its area, in points

    @classmethod
    def of(cls, page: Raster, side: float, key: Key, tuning: TintTuning = TUNING.tint) -> PageTraits:
        """`page` is grey, and of its grid's size."""
        levels, is_blank = _blocks_of(page)
        # Most pages of text have blank paper in every part. That needs no closer look, and carries no mark.
        if (least_calm := _CALM_OF_BLANK * _in_thirds(is_blank).min()) >= max(
            tuning.calm_enough[1], _LEAST_CALM
        ):
            usable, calm = is_blank, float(is_blank.mean())
        else:
            seen = _observed(page)
            if is_marked(seen, tables_for(key), FINE_LAYER_ONLY, None):
                raise AlreadyMarkedError(
                    "it already carries a mark under this key; mark the original instead"
                )
            signal, noise = _signal_and_noise(seen, tuning)
            usable, levels, calm = signal[::2, ::2], seen.means[LUMA], signal.mean() ** 2 / noise.mean()
            least_calm = (_in_thirds(signal) ** 2 / _in_thirds(noise)).min()
        dark, white = (
            float(usable[part].sum() / (usable.sum() + 1e-9))
            for part in (levels < tuning.dark_level, levels > 255 - 2 * tuning.white_depth)
        )
        counts = np.bincount(page.pixels[::3, ::3].ravel(), minlength=256)
        mean = float(np.average(np.arange(256), weights=counts))
        variance = float(np.average((np.arange(256) - mean) ** 2, weights=counts))
        return cls(float(calm), float(least_calm), dark, white, mean, variance, side)

    def tint(
        self, size_class: int, strength: float, psnr: float | None, tuning: TintTuning = TUNING.tint
    ) -> Tint:
        if psnr:
            allowed = squared_error_for(psnr) / self._squared_error(Tint(255, 0))
            return Tint(min(max(int(255 * math.sqrt(allowed)), 1), _HIGHEST_OPACITY), 0)
        for_all, for_part = (
            tuning.paper * math.sqrt(enough / max(own, 1e-9))
            for enough, own in zip(tuning.calm_enough, (self.calm, self.least_calm), strict=True)
        )
        busy = min(max(for_all, min(for_part, tuning.most_for_a_part)), tuning.most)
        ramps = ((self.dark, tuning.on_black), (self.side, tuning.on_small))
        least = tuning.paper * max(float(np.interp(value, ramp.between, ramp.gains)) for value, ramp in ramps)
        load = max(FORMAT_1.codes(size_class)[0].message_bits / TUNING.power.usual_bits, 1)
        wanted = max(busy, least) * load**tuning.load_exponent * strength
        opacity = min(max(round(wanted), 1), _HIGHEST_OPACITY)
        depth = tuning.white_depth * min(strength, 1) * (self.white >= tuning.white_share)
        return Tint(opacity, max(round(depth - opacity / 2), 0))

    def psnr_db(self, tint: Tint) -> float:
        return 10 * math.log10(255**2 / self._squared_error(tint))

    def _squared_error(self, tint: Tint) -> float:
        share = tint.opacity / 255
        loss = 1 - (1 - share) * (1 - tint.shade / 255)
        return (
            (share * _MID_GREY - loss * self.mean) ** 2
            + loss**2 * self.variance
            + (share * _MID_GREY / _PEAK) ** 2
        )


def margin_on(page: Raster, payload: bytes, key: Key) -> float | None:
    """Of the payload on a whole page, if it reads."""
    found = decode(_observed(page), tables_for(key), TUNING)
    return found.margin_db if found and found.payload == payload else None


def _observed(page: Raster) -> Observation:
    planes = Planes(page, FORMAT_1, 1)
    return Observation(
        planes, Placement.whole(planes, aligned(page.size, FORMAT_1.grid_side(page.size))), TUNING.reading
    )


def _blocks_of(page: Raster) -> tuple[Floats, Floats]:
    """Of each: its darkest level, and 1 if it has no other."""
    rows, columns = (side // _BLOCK for side in page.pixels.shape[:2])
    lines = page.pixels[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
    least, most = lines.min(axis=1).min(axis=2), lines.max(axis=1).max(axis=2)
    return least.astype(np.float32), (least == most).astype(np.float32)


def _signal_and_noise(seen: Observation, tuning: TintTuning) -> tuple[Floats, Floats]:
    """By place: how much of a small change reaches the reader's sums, and the power of what else does.

    The first is the slope of a coefficient times its weight, which falls as the coefficient grows.
    """
    weights, squares = seen.weights[MAIN_LEVEL], np.square(seen.bands[MAIN_LEVEL])
    exponent = TUNING.reading.variance_exponent
    slopes = weights * (1 + 2 * exponent * OWN_SHARE * squares * weights ** np.float32(-1 / exponent))
    return slopes.mean(axis=0), (np.square(weights) * (squares / tuning.noise + 1)).mean(axis=0)


def _in_thirds(values: Floats) -> NDArray[np.float64]:
    """The means over windows at a few places."""
    for axis in (0, 1):
        edges = np.linspace(0, values.shape[axis], _CELLS + 1).astype(int)
        sums = np.insert(values.cumsum(axis, np.float64), 0, 0, axis).take(edges, axis).swapaxes(0, axis)
        values = (
            (sums[_WINDOW:] - sums[:-_WINDOW]).T / np.maximum(edges[_WINDOW:] - edges[:-_WINDOW], 1)
        ).T.swapaxes(0, axis)
    return np.asarray(values, np.float64)
