"""Marks the luma of a video's frames, one after another. docs/reference/video.md gives the reasons.

Every frame carries the same codeword, so a reader can add frames up, and one frame alone is a marked image.
The grid lies on the scene, and moves with it in a pan. The change follows the picture lazily: it is planned
again when the picture has changed, and fades to the new plan, since a step would flicker. Only at a cut does
it jump, and the grid then returns to its place.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._format import LUMA, Window
from .._keys import Key
from .._picture import Raster, squared_error_for
from .._scheme import Floats, synthesise
from .course import Course, difference, video_grid
from .plan import Plan
from .recipe import EVERYTHING, Recipe
from .render import DITHER

_ROUNDING = 0.115  # the squared error that rounding to 8 bits adds, dither included
_NEAR_LIMIT = 1.06  # a factor on the amplitude
_SETTLED = 4  # time constants
_LEAST_MARGIN, _MARGIN_STEPS = 0.02, 5  # of a moving frame's side, and in steps of the pan


class SequenceMarker:
    """`strength` scales the automatic amplitude. `gain` also does, but stops at the lowest usual PSNR.

    The `payloads` have one size class, and share all but the last step of each plan. `course` has the records
    of a `Course` to repeat.
    """

    def __init__(
        self,
        payloads: Sequence[bytes],
        key: Key,
        *,
        strength: float = 1.0,
        psnr: float | None = None,
        gain: float = 1.0,
        threads: int = 1,
        recipe: Recipe = EVERYTHING,
        course: bytes = b"",
    ) -> None:
        self._payloads, self._key, self._threads = payloads, key, threads
        self._strength, self._psnr = strength, psnr
        self._tuning, self._recipe, self._gain = recipe.tuning.video, recipe, gain
        self._course = Course(recipe, threads, course)
        self._planned_at = self._last_time = -math.inf
        self._planned_glance: Floats = np.zeros((0, 0), np.float32)
        self._window = Window(0, 0, 0, 0)
        # By payload: the change that was planned and the one that is fading to it, both on the grid's window,
        # and that one at the frame's size.
        self._goals: list[Floats] = []
        self._changes: list[Floats] = []
        self._enlarged: list[Floats] = []
        self._is_at_limit = self._was_still = False
        self.plans, self.has_moved = 0, False

    def advance(self, raster: Raster, time: float) -> None:
        """To the next frame. All have one size, and `time` is in seconds."""
        course, tuning = self._course, self._tuning
        course.advance(raster, time)
        assert course.glance is not None
        self._raster, self.has_moved = raster, self.has_moved or any(course.offset)
        if course.is_cut:
            self._changes, self._is_at_limit = [], False
        if (
            course.is_cut
            or self._has_left_the_plan()
            or (
                time - self._planned_at >= tuning.shortest_plan
                and difference(course.glance, self._planned_glance) > tuning.drift
            )
        ):
            self._plan(time, course.glance)
            if course.is_cut and self._is_at_limit and self._was_still:
                self._changes = []
                self._plan(time, course.glance)
        if self._changes is not self._goals:
            self._fade(time)
        elif any(course.step):
            self._enlarged = []
        self._last_time = time

    def write(self, number: int, out: NDArray[Any]) -> None:
        """The present frame's luma, marked with that payload."""
        self._enlarged = self._enlarged or [self._within_limit(self._enlarge(each)) for each in self._changes]
        self._planes.add([self._enlarged[number]], DITHER, out, onto=self._raster)

    def _has_left_the_plan(self) -> bool:
        moves = np.abs(np.subtract(self._course.offset, self._planned_offset))
        return bool((moves > self._margins).any())

    def _fade(self, time: float) -> None:
        self._enlarged = []
        if time - self._planned_at >= _SETTLED * self._tuning.fade:
            self._changes = self._goals
            return
        for change, goal in zip(self._changes, self._goals, strict=True):
            change -= goal
            change *= np.float32(math.exp((self._last_time - time) / self._tuning.fade))
            change += goal

    def _plan(self, time: float, glance: Floats) -> None:
        """A codec keeps a mark that enters the frame with its scene, so the plan reaches beyond the edges."""
        course, raster, mark_format = self._course, self._raster, self._recipe.format
        covered = self._covered() if self._changes else None
        self._margins = [
            min(math.ceil(_LEAST_MARGIN * side + _MARGIN_STEPS * abs(step)), side // 3) * any(course.step)
            for side, step in zip(raster.size, course.step, strict=True)
        ]
        borders = [(each, each) for each in (*self._margins[::-1], 0)]
        ramp = self._tuning.motion_boost
        boost = float(np.interp(course.motion, ramp.between, ramp.gains))
        # A picture that is marked to the limit has nothing to spare for a still scene's pilot.
        motion = math.inf if self._is_at_limit else course.motion
        self._was_still = motion < self._tuning.still_pilot.between[1]
        plan = Plan(
            Raster(np.pad(raster.pixels, borders, "reflect")) if any(self._margins) else raster,
            mark_format.size_class(self._payloads[0]),
            self._key,
            strength=self._strength,
            psnr=self._psnr,
            threads=self._threads,
            recipe=for_video(self._recipe, self._gain * boost, is_moved=any(course.offset), motion=motion),
            to_grid=video_grid(raster.size, course.offset, self._recipe),
        )
        if not any(self._margins):
            self._planes = plan.host.planes
        window, self._window = self._window, plan.host.placement.window
        self._goals = [self._goal(plan, payload) for payload in self._payloads]
        if covered:
            self._changes = [
                _carried_over(old, window, goal.copy(), self._window, covered)
                for old, goal in zip(self._changes, self._goals, strict=True)
            ]
        else:
            self._changes = self._goals
        self._planned_at, self._planned_glance, self._planned_offset = time, glance, course.offset
        self._enlarged, self.plans = [], self.plans + 1

    def _covered(self) -> Window:
        """The part of the grid in which the last plan has a mark."""
        to_grid = video_grid(self._raster.size, self._planned_offset, self._recipe)
        if self._planned_offset == self._course.offset:
            return self._window
        across, down = (side / 2 + each for side, each in zip(self._raster.size, self._margins, strict=True))
        left, top = (math.ceil(each) + 2 for each in to_grid(-across, -down))
        right, bottom = (math.floor(each) - 2 for each in to_grid(across, down))
        return Window(left, top, right - left, bottom - top)

    def _goal(self, plan: Plan, payload: bytes) -> Floats:
        changes = plan.aimer.changes(plan.projections, plan.amplitude, plan.message(payload))
        goal = synthesise(changes, self._recipe.format.wavelet)
        # The plan's amplitude comes from a model, and the PSNR is a promise.
        room = self._room(self._enlarge(goal))
        self._is_at_limit = room < _NEAR_LIMIT and not self._psnr
        return goal * np.float32(room) if room < 1 or self._psnr else goal

    def _enlarge(self, change: Floats) -> Floats:
        to_grid = video_grid(self._raster.size, self._course.offset, self._recipe)
        return self._planes.enlarge([change], to_grid, self._window)[LUMA]

    def _within_limit(self, enlarged: Floats) -> Floats:
        return enlarged * np.float32(room) if (room := self._room(enlarged)) < 1 else enlarged

    def _room(self, enlarged: Floats) -> float:
        """The factor that brings a change to the lowest PSNR."""
        allowed = squared_error_for(self._psnr or self._tuning.lowest_psnr - 20 * math.log10(self._strength))
        allowed -= min(_ROUNDING, allowed / 2) * (self._raster.pixels.itemsize == 1)
        error = float(np.einsum("ij,ij->i", enlarged, enlarged).sum(dtype=np.float64)) / enlarged.size
        return math.sqrt(allowed / max(error, 1e-9))


def _carried_over(old: Floats, old_window: Window, new: Floats, window: Window, part: Window) -> Floats:
    """`new`, with `old` in its place within `part`."""
    if shared := window.overlap(old_window, part):
        new[window.slices(shared)] = old[old_window.slices(shared)]
    return new


def staying_put(recipe: Recipe) -> Recipe:
    return replace(
        recipe, tuning=replace(recipe.tuning, video=replace(recipe.tuning.video, pan_share=math.inf))
    )


def for_video(
    recipe: Recipe, gain: float = 1.0, *, is_moved: bool = False, motion: float = math.inf
) -> Recipe:
    """A grid that has moved must be searched for, and so gets a stronger pilot. So does a still scene."""
    tuning, video = recipe.tuning, recipe.tuning.video
    unmoved = max(
        video.gains.pilots[LUMA], float(np.interp(motion, video.still_pilot.between, video.still_pilot.gains))
    )
    gains = replace(video.gains, pilots=(video.moved_pilot if is_moved else unmoved, 0.0))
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
            power=replace(tuning.power, by_pitch=(gains,), fine_boost=video.fine_boost, halo_slack=math.inf),
            budget=replace(tuning.budget, usual=video.visibility * gain, lowest_psnr=video.lowest_psnr),
        ),
    )
