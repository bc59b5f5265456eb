"""Where the grid lies in each frame of a video. That depends on no key and no payload."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._format import LUMA
from .._picture import Affine, Glimpse, Planes, Raster, aligned
from .._scheme import Floats
from .._tuning import VideoTuning
from .recipe import EVERYTHING, Recipe

Offset = tuple[float, float]

_GLANCE_SIDE = 48  # frames are compared at the area of this square
_OLDEST_ANCHOR, _FRAMES_TO_RETURN = 12, 2  # frames
_MAJORITY = (3, 2)  # how much more of the picture must move than stay: to begin a pan, and to go on
_MAJORITY_IF_FAST = 12
_FRAMES_TO_BEGIN, _NEXT_TO_NONE = (10, 2), 0.007  # fewer if no more than this share of the picture stays
_IF_SUDDEN = 0.5  # the share that must move, since a camera seldom starts fast, but a passing car does


def video_grid(size: tuple[int, int], offset: Offset, recipe: Recipe = EVERYTHING) -> Affine:
    """From a frame to the grid."""
    to_grid = aligned(size, recipe.format.video_grid_side(size))
    return to_grid @ Affine.scaling(1, -offset[0], -offset[1])


def difference(first: Floats, second: Floats) -> float:
    return float(np.abs(first - second).mean())


class Course:
    """Takes the frames in turn. With the `records` of an earlier pass, it takes the very same way."""

    def __init__(self, recipe: Recipe = EVERYTHING, threads: int = 1, records: bytes = b"") -> None:
        self._recipe, self._threads, self._records = recipe, threads, self.table(records)
        self._times, self._pan = self._records[:, 0].copy(), _Pan(recipe.tuning.video)
        self.glance: Floats | None = None
        self.offset = self.step = (
            0.0,
            0.0,
        )  # of the scene, in pixels: since the last cut, and the last frame
        self.is_cut, self._unfollowed = True, 0
        self.motion = self._time = 0.0  # in levels; seconds

    @staticmethod
    def table(records: bytes) -> NDArray[np.float64]:
        """Ledgers store these, so their layout never changes."""
        return np.frombuffer(records, "<f8").reshape(-1, 4)

    @property
    def record(self) -> tuple[float, ...]:
        """Of the present frame."""
        return self._time, *self.offset, self.is_cut

    def advance(self, raster: Raster, time: float) -> None:
        glance = Planes(raster, self._recipe.format, self._threads, _GLANCE_SIDE).samples[LUMA]
        change = math.inf if self.glance is None else difference(glance, self.glance)
        if len(self._records):
            row = min(int(np.searchsorted(self._times, time - 1e-9)), len(self._times) - 1)
            across, down, is_cut = self._records[row, 1:].tolist()
            self.is_cut = bool(is_cut) or self.glance is None or self._times[max(row - 1, 0)] > self._time
            self.step = (0.0, 0.0) if self.is_cut else (across - self.offset[0], down - self.offset[1])
            self.offset = across, down
        else:
            self.step = self._pan.step(raster)
            self._unfollowed = 0 if any(self.step) else self._unfollowed + 1
            # A grid that has moved is harder to find, so it goes back as soon as other motion hides the jump.
            tuning = self._recipe.tuning.video
            may_return = (
                any(self.offset) and self._unfollowed >= _FRAMES_TO_RETURN and change > tuning.hides_jump
            )
            self.is_cut = may_return or (change > tuning.cut and not any(self.step))
            moved = self.offset[0] + self.step[0], self.offset[1] + self.step[1]
            self.offset = (0.0, 0.0) if self.is_cut else moved
        self.glance, self._time = glance, time
        self.motion = self.motion if self.is_cut else max(change, (self.motion + change) / 2)


class _Pan:
    """Frames are compared with an earlier one, the anchor, so that slow motion adds up until it shows."""

    def __init__(self, tuning: VideoTuning) -> None:
        self._tuning = tuning
        self._anchor: Glimpse | None = None
        self._age = 0
        self._is_following, self._pans = False, 0

    def step(self, raster: Raster) -> tuple[float, float]:
        """In pixels. It is zero unless most of the picture has moved as one."""
        glimpse, anchor, tuning = Glimpse.of(raster), self._anchor, self._tuning
        if anchor is None:
            self._anchor = glimpse
            return 0.0, 0.0
        motion, self._age = anchor.motion_to(glimpse), self._age + 1
        distance = math.hypot(motion.across, motion.down)
        is_pan = motion.moved >= max(tuning.pan_share, _MAJORITY[self._is_following] * motion.stayed)
        speed = distance / self._age
        if speed >= 2 * glimpse.pitch:  # such a picture is blurred, and a codec predicts little of it
            is_pan &= motion.moved >= _MAJORITY_IF_FAST * motion.stayed
        if not self._is_following:
            is_pan &= speed >= tuning.slowest_pan and (
                speed < 2 * glimpse.pitch or motion.moved >= _IF_SUDDEN
            )
        # A large object or a jerk can pass for a pan for a moment, so it takes a few frames to begin.
        self._pans = self._pans + 1 if is_pan else 0
        needed = _FRAMES_TO_BEGIN[motion.stayed <= _NEXT_TO_NONE]
        is_sure = is_pan and (self._is_following or self._pans >= needed)
        if is_sure:
            self._anchor, self._age, self._is_following = glimpse, 0, True
            return motion.across, motion.down
        if (distance > glimpse.pitch and self._pans != 1) or self._age >= _OLDEST_ANCHOR:
            self._anchor, self._age, self._is_following = glimpse, 0, False
        return 0.0, 0.0
