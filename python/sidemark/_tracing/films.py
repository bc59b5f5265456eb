"""A film as a ledger keeps it: reduced frames in short passages, with what is needed to find one of them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._marking import Course, video_grid
from .._picture import Affine
from .._scheme import Floats
from .features import Features, detect
from .opencv import cv2
from .pictures import Reference, Rgb, grey
from .shortlist import Shortlist, signatures

THUMBNAIL_SIDE = 16
_THUMBNAIL_SECONDS = 0.2
_FEATURES = 400  # of each passage's middle frame
_THUMBNAIL = np.dtype([("time", "<f8"), ("levels", "u1", THUMBNAIL_SIDE**2)])
_ROWS_AT_ONCE = 4096


class Clues(NamedTuple):
    """Of one passage. Ledgers store them, so they never change."""

    course: bytes
    thumbnails: bytes
    signatures: bytes

    @classmethod
    def of(cls, course: NDArray[np.float64], frames: Sequence[Rgb]) -> Clues:
        times = course[:, 0]
        chosen = np.unique((times - times[0]) // _THUMBNAIL_SECONDS, return_index=True)[1]
        thumbnails = np.array([(times[each], thumbnail(frames[each]).ravel()) for each in chosen], _THUMBNAIL)
        features = detect(frames[len(frames) // 2], 1, _FEATURES)
        return cls(course.astype("<f8").tobytes(), thumbnails.tobytes(), signatures(features))


def thumbnail(pixels: Rgb) -> NDArray[np.uint8]:
    small = cv2.resize(grey(pixels), (THUMBNAIL_SIDE,) * 2, interpolation=cv2.INTER_AREA)
    levels: NDArray[np.uint8] = np.rint(small).astype(np.uint8)
    return levels


def unit_rows(rows: NDArray[np.generic]) -> Floats:
    """Their products are correlations."""
    values = np.asarray(rows, np.float32)
    values = values - values.mean(axis=-1, keepdims=True)
    unit: Floats = values / (np.linalg.norm(values, axis=-1, keepdims=True) + np.float32(1e-3))
    return unit


class Film:
    """Frames are known by their number. `size` is that of the marked copies, and `load` decodes a passage."""

    def __init__(
        self, size: tuple[int, int], clues: Sequence[Clues], load: Callable[[int], list[Rgb]]
    ) -> None:
        self._size, self._load = size, functools.lru_cache(3)(load)
        courses = [Course.table(each.course) for each in clues]
        self._firsts = np.cumsum([0, *map(len, courses)])
        self._course = np.concatenate(courses)
        self.times = self._course[:, 0]
        self._thumbnails = np.frombuffer(b"".join(each.thumbnails for each in clues), _THUMBNAIL)
        self._signatures = [each.signatures for each in clues]

    def length_of(self, passage: int) -> int:
        return int(self._firsts[passage + 1] - self._firsts[passage])

    def frame_at(self, time: float) -> int:
        """The nearest."""
        after = min(int(np.searchsorted(self.times, time)), len(self.times) - 1)
        return after - (after > 0 and time - self.times[after - 1] < self.times[after] - time)

    def around(self, frame: int, reach: int) -> range:
        return range(max(frame - reach, 0), min(frame + reach + 1, len(self.times)))

    def within(self, frame: int, seconds: float) -> range:
        return range(
            self.frame_at(self.times[frame] - seconds), self.frame_at(self.times[frame] + seconds) + 1
        )

    def pixels(self, frame: int) -> Rgb:
        passage = int(np.searchsorted(self._firsts, frame, "right")) - 1
        return self._load(passage)[frame - int(self._firsts[passage])]

    def reference(self, frame: int) -> Reference:
        pixels, (across, down) = self.pixels(frame), self._course[frame, 1:3].tolist()
        height, width = pixels.shape[:2]
        to_grid = video_grid(self._size, (across, down)) @ Affine(
            xx=self._size[0] / width, yy=self._size[1] / height
        )
        return Reference(pixels, 1, (width, height), b"", film_grid=(to_grid, bool(across or down)))

    def alike(
        self, views: NDArray[np.generic], shown: NDArray[np.bool_] | None = None
    ) -> Iterator[tuple[float, int, int]]:
        """Each correlation with one of these thumbnails, its frame and which it was, the best first."""
        cells = slice(None) if shown is None else shown.ravel()
        levels, wanted = self._thumbnails["levels"], unit_rows(views.reshape(len(views), -1)[:, cells])
        parts = (
            levels[first : first + _ROWS_AT_ONCE, cells] for first in range(0, len(levels), _ROWS_AT_ONCE)
        )
        matches = np.concatenate([unit_rows(part) @ wanted.T for part in parts])
        for row in np.argsort(-matches.max(axis=1), kind="stable").tolist():
            yield (
                float(matches[row].max()),
                self.frame_at(self._thumbnails["time"][row]),
                int(matches[row].argmax()),
            )

    def has_level(self, level: float) -> bool:
        """Whether any part of any frame is about so bright."""
        return bool(np.isin(np.arange(-3, 4) + round(level), self._thumbnails["levels"]).any())

    def nearest(self, view: NDArray[np.uint8]) -> int:
        """The frame whose thumbnail has the closest levels. A blank one correlates with nothing."""
        distances = np.abs(np.subtract(self._thumbnails["levels"], view.ravel(), dtype=np.int16)).max(axis=1)
        return self.frame_at(self._thumbnails["time"][distances.argmin()])

    def resembling(self, start: float, end: float, least: float) -> Callable[[float], bool]:
        """Says whether a time lies in a span, or looks like one that does."""
        times = self._thumbnails["time"]
        inside = np.flatnonzero((times >= start - _THUMBNAIL_SECONDS) & (times <= end + _THUMBNAIL_SECONDS))
        known = unit_rows(self._thumbnails["levels"][inside[:: math.ceil(len(inside) / 256) or 1]])

        def resembles(time: float) -> bool:
            own = self._thumbnails["levels"][max(int(np.searchsorted(times, time, "right")) - 1, 0)]
            return start <= time <= end or bool((known @ unit_rows(own) > least).any())

        return resembles

    def votes(self, features: Features) -> tuple[float, list[int]]:
        """How well its likeliest passage matches, and the middle frames of the likeliest."""
        votes = self._shortlist.votes(features)
        middles = [(first + end) // 2 for first, end in itertools.pairwise(self._firsts.tolist())]
        return float(votes.max()), [
            middles[each] for each in np.argsort(-votes, kind="stable")[:2] if votes[each]
        ]

    @functools.cached_property
    def _shortlist(self) -> Shortlist:
        return Shortlist(self._signatures)
