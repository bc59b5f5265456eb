"""Marks the luma of a video's frames, one after another. docs/video.md gives the reasons.

Every frame carries the same codeword at the same place, so a reader can add frames up, and one frame alone is
a marked image. The change follows the picture lazily: it is planned again when the picture has moved, and
fades to the new plan, since a step would flicker. Only at a cut does it jump.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._format import LUMA
from .._keys import Key
from .._picture import Planes, Raster, squared_error_for
from .._scheme import Floats
from .plan import Plan
from .recipe import EVERYTHING, Recipe
from .render import DITHER, enlarged_change

_GLANCE_SIDE = 48  # frames are compared at the area of this square
_ROUNDING = 0.115  # the squared error that rounding to 8 bits adds, dither included
_SETTLED = 4  # time constants


class SequenceMarker:
    """`strength` scales the automatic amplitude. `gain` also does, but stops at the lowest usual PSNR."""

    def __init__(
        self,
        payload: bytes,
        key: Key,
        *,
        strength: float = 1.0,
        psnr: float | None = None,
        gain: float = 1.0,
        threads: int = 1,
        recipe: Recipe = EVERYTHING,
    ) -> None:
        self._payload, self._key, self._threads = payload, key, threads
        self._strength, self._psnr = strength, psnr
        self._tuning, self._recipe, self._gain = recipe.tuning.video, recipe, gain
        self._motion = 0.0
        self._planned_at = self._last_time = -math.inf
        self._planned_glance = self._last_glance = self._change = self._goal = np.zeros((0, 0), np.float32)
        self.plans = 0

    def mark(self, raster: Raster, time: float, out: NDArray[Any]) -> None:
        """Writes one frame's marked luma to `out`. All frames have one size, and `time` is in seconds."""
        glance = Planes(raster, self._recipe.format, self._threads, _GLANCE_SIDE).samples[LUMA]
        tuning = self._tuning
        step = _difference(glance, self._last_glance) if self.plans else math.inf
        self._motion = self._motion if step > tuning.cut else max(step, (self._motion + step) / 2)
        if step > tuning.cut:
            self._plan(raster, time, glance)
            self._change = self._goal
        elif time - self._planned_at >= tuning.shortest_plan and (
            _difference(glance, self._planned_glance) > tuning.drift
        ):
            self._plan(raster, time, glance)
        if self._change is not self._goal:
            self._fade(time)
        self._last_time, self._last_glance = time, glance
        self._planes.add([self._change], DITHER, out, onto=raster)

    def _fade(self, time: float) -> None:
        if time - self._planned_at >= _SETTLED * self._tuning.fade:
            self._change = self._goal
            return
        self._change -= self._goal
        self._change *= np.float32(math.exp((self._last_time - time) / self._tuning.fade))
        self._change += self._goal

    def _plan(self, raster: Raster, time: float, glance: Floats) -> None:
        mark_format, ramp = self._recipe.format, self._tuning.motion_boost
        boost = float(np.interp(self._motion, ramp.between, ramp.gains))
        plan = Plan(
            raster,
            mark_format.size_class(self._payload),
            self._key,
            strength=self._strength,
            psnr=self._psnr,
            threads=self._threads,
            recipe=_for_video(self._recipe, self._gain * boost),
            grid_side=mark_format.video_grid_side(raster.size),
        )
        changes = plan.aimer.changes(plan.projections, plan.amplitude, plan.message(self._payload))
        goal = enlarged_change(plan, changes)[LUMA]
        # The plan's amplitude comes from a model, and the PSNR is a promise.
        lowest = self._psnr or self._tuning.lowest_psnr - 20 * math.log10(self._strength)
        allowed = squared_error_for(lowest)
        allowed -= min(_ROUNDING, allowed / 2) * (raster.pixels.itemsize == 1)
        error = float(np.einsum("ij,ij->i", goal, goal).sum(dtype=np.float64)) / goal.size
        if error > allowed or self._psnr:
            goal *= np.float32(math.sqrt(allowed / max(error, 1e-9)))
        self._planes, self._goal = plan.host.planes, goal
        self._planned_at, self._planned_glance = time, glance
        self.plans += 1


def _difference(first: Floats, second: Floats) -> float:
    return float(np.abs(first - second).mean())


def _for_video(recipe: Recipe, gain: float) -> Recipe:
    tuning, video = recipe.tuning, recipe.tuning.video
    return replace(
        recipe,
        coarse_layer=False,  # it follows its host, so it would flicker
        index_bits=False,  # they would give each frame another codeword
        cancel_interference=False,  # a video codec's noise swamps it
        automatic_strength=False,
        spare_pages=False,
        keep_findable=False,  # the frames' pilots add up
        tuning=replace(
            tuning,
            power=replace(
                tuning.power, by_pitch=(video.gains,), fine_boost=video.fine_boost, halo_slack=math.inf
            ),
            budget=replace(tuning.budget, usual=video.visibility * gain, lowest_psnr=video.lowest_psnr),
        ),
    )
