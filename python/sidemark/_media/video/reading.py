"""Chooses the frames that are read. The effort is bounded, and spread over the video's length."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import av
import numpy as np

from ..._codecs.video import Packet, Video, VideoFile, luma_of
from ..._errors import FileError
from ..._reading import Detection, FrameReader, Search, Shot, spans_in

STRETCH_SECONDS = 2.0
_SPACING = 0.075  # seconds: frames closer than this are too alike to add much
_STRETCHES = {"aligned": 6, "normal": 6, "deep": 12}
_MOST_SHOTS = 32  # for files whose times are wrong


def first_mark(file: VideoFile, reader: FrameReader, search: Search) -> Detection | None:
    with file.open() as video:
        sampler = Sampler(video)
        found = reader.first(sampler.spread(_STRETCHES[search]), search)
        if found is None:
            sampler.check_whole()
        return found


def every_mark(
    file: VideoFile, reader: FrameReader, search: Search, show_progress: Callable[[float], object]
) -> list[Detection]:
    """Reads all of the video. `show_progress` gets the share that is done."""
    seconds = max(file.survey.seconds, _SPACING)
    with file.open() as video:
        sampler = Sampler(video)

        def stretches() -> Iterator[list[Shot]]:
            while stretch := list(sampler.stretch()):
                yield stretch
                show_progress(min(stretch[-1].end / seconds, 1))

        marks = spans_in(stretches(), reader, search, seconds)
        if not marks:
            sampler.check_whole()
        return marks


class Sampler:
    """Cuts a video into stretches. Each has one size, and must be left before the next is asked for.

    It never seeks, since an index may be missing or wrong. It passes over packets without decoding them.
    """

    def __init__(self, video: Video) -> None:
        self._video, self._packets = video, video.packets(video.stream)
        self._position = 0  # of the next packet
        self._frames = video.frames(self._counted())
        self._next: av.VideoFrame | None = None
        self._reached = -math.inf

    def spread(self, count: int) -> Iterator[Iterator[Shot]]:
        """At most `count` stretches, from the start to the end."""
        seconds = max(self._video.survey.seconds, _SPACING)
        count = min(count, math.ceil(seconds / STRETCH_SECONDS))
        for start in np.linspace(0, max(seconds - STRETCH_SECONDS, 0), count).tolist():
            if start > max(self._reached, 0):
                self._skip_to(start)
            yield self.stretch()

    def _skip_to(self, start: float) -> None:
        """Or to the last frame before then, which may be held to the end."""
        if (entry := self._video.survey.entry_before(start)) > self._position:
            self._video.pass_over(self._counted(), entry - self._position)
            self._frames, self._next = self._video.frames(self._counted()), None
        for frame in self._frames:
            if self._next and self._time(frame) > start:
                self._frames = itertools.chain([frame], self._frames)
                return
            self._next = frame

    def stretch(self) -> Iterator[Shot]:
        """A shot stands for its frame and for those passed over after it."""
        first = self._next or next(self._frames, None)
        self._next, count = first, 0
        while first and self._next and self._belongs(self._next, first, count):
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
        if self._video.survey.damage:
            raise FileError(f"cannot decode this video: {self._video.survey.damage}")
        if self._reached == -math.inf:
            raise FileError("no frame of its video can be decoded")

    def _belongs(self, frame: av.VideoFrame, first: av.VideoFrame, count: int) -> bool:
        """A frame that is held for long does not end a stretch by itself."""
        is_same_size = (frame.width, frame.height) == (first.width, first.height)
        is_in_time = self._time(frame) < self._time(first) + STRETCH_SECONDS - 1e-6 or count == 1
        return is_same_size and is_in_time and count < _MOST_SHOTS

    def _time(self, frame: av.VideoFrame) -> float:
        return self._video.seconds(frame.pts)

    def _counted(self) -> Iterator[Packet]:
        while (packet := next(self._packets, None)) is not None:
            self._position += 1
            yield packet
