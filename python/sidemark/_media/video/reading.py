"""Chooses the frames that are read. The effort is bounded, and spread over the video's length."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import av
import numpy as np

from ..._codecs.video import Video, luma_of
from ..._errors import FileError
from ..._reading import Detection, FrameReader, Search, Shot, spans_in

Opener = Callable[[], Video]

STRETCH_SECONDS = 2.0
_SPACING = 0.075  # seconds: frames closer than this are too alike to add much
_STRETCHES = {"aligned": 6, "normal": 6, "deep": 12}
# For files whose times are wrong, or that are damaged throughout.
_MOST_SHOTS, _MOST_PACKETS = 32, 1500


def first_mark(open_video: Opener, reader: FrameReader, search: Search) -> Detection | None:
    seconds = _length(open_video)
    with open_video() as video:
        sampler = Sampler(video)
        found = reader.first(sampler.spread(seconds, _STRETCHES[search]), search)
        if found is None:
            sampler.check_whole()
        return found


def every_mark(
    open_video: Opener, reader: FrameReader, search: Search, show_progress: Callable[[float], object]
) -> list[Detection]:
    """Reads all of the video. `show_progress` gets the share that is done."""
    seconds = _length(open_video)
    with open_video() as video:
        sampler = Sampler(video)

        def stretches() -> Iterator[list[Shot]]:
            while stretch := list(sampler.stretch()):
                yield stretch
                show_progress(stretch[-1].end / seconds)

        marks = spans_in(stretches(), reader, search, seconds)
        if not marks:
            sampler.check_whole()
        return marks


def _length(open_video: Opener) -> float:
    with open_video() as video:
        return max(video.stated_seconds or video.survey().seconds, _SPACING)


class Sampler:
    """Cuts a video into stretches. Each has one size, and must be left before the next is asked for."""

    def __init__(self, video: Video) -> None:
        self._video = video
        self._frames = self._decode()
        self._next: av.VideoFrame | None = None
        self._reached = -math.inf
        self._packets_left: float = math.inf

    def spread(self, seconds: float, count: int) -> Iterator[Iterator[Shot]]:
        """At most `count` stretches, from the start to the end."""
        count = min(count, math.ceil(seconds / STRETCH_SECONDS))
        for start in np.linspace(0, max(seconds - STRETCH_SECONDS, 0), count).tolist():
            self._packets_left = _MOST_PACKETS
            if start > max(self._reached, 0) + STRETCH_SECONDS:
                self._video.seek(start)
                # Key frames may be so far apart that this lands on what was read already.
                frames = itertools.dropwhile(lambda frame: self._time(frame) < self._reached, self._decode())
                self._frames, self._next = frames, None
            yield self.stretch()

    def stretch(self) -> Iterator[Shot]:
        """A shot stands for its frame and for those passed over after it."""
        first = self._next or next(self._frames, None)
        self._next, count = first, 0
        while first and self._next and self._belongs(self._next, first) and count < _MOST_SHOTS:
            chosen, count = self._next, count + 1
            self._advance(chosen)
            yield Shot(luma_of(chosen), self._time(chosen), self._reached)

    def _advance(self, chosen: av.VideoFrame) -> None:
        """To the next frame worth taking. A key frame always is, since it keeps most of a mark."""
        last = chosen
        for frame in self._frames:
            if frame.key_frame or self._time(frame) >= self._time(chosen) + _SPACING:
                self._next, self._reached = frame, self._time(frame)
                return
            last = frame
        self._next, self._reached = None, self._video.seconds((last.pts or 0) + last.duration)

    def check_whole(self) -> None:
        """Raises where "no mark" would claim too much."""
        if self._video.damage:
            raise FileError(f"cannot decode this video: {self._video.damage}")
        if self._reached == -math.inf:
            raise FileError("no frame of its video can be decoded")

    def _belongs(self, frame: av.VideoFrame, first: av.VideoFrame) -> bool:
        is_same_size = (frame.width, frame.height) == (first.width, first.height)
        return is_same_size and self._time(frame) < self._time(first) + STRETCH_SECONDS - 1e-6

    def _time(self, frame: av.VideoFrame) -> float:
        return self._video.seconds(frame.pts)

    def _decode(self) -> Iterator[av.VideoFrame]:
        def is_allowed(_: object) -> bool:
            self._packets_left -= 1
            return self._packets_left >= 0

        return self._video.frames(itertools.takewhile(is_allowed, self._video.packets(self._video.stream)))
