"""Measures what an encoder makes of a film: its size from samples beforehand, and its quality afterwards."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import av
import numpy as np
from av.video.frame import PictureType

from .encoders import Encoding, Rate
from .luma import squared_error
from .source import Video, VideoFile
from .transcoding import Change

_SAMPLED_SHARE, _SAMPLES, _SAMPLE_FRAMES = 0.1, (3, 24), (16, 100)
_LONGEST_GROUP = 250  # frames, as in x264
_EARLY = 0.002  # seconds: Matroska rounds times


class Second(NamedTuple):
    """Sorts with the worst first."""

    psnr_db: float
    start: int


def predicted_bytes(source: VideoFile, encoding: Encoding, rate: Rate, change: Change) -> float:
    """Of the whole picture stream, from short runs of frames over its length."""
    survey, encoder = source.survey, encoding.encoder(rate)
    count = int(np.clip(survey.frames // 100, *_SAMPLES))
    length, step = (
        int(np.clip(_SAMPLED_SHARE * survey.frames / count, *_SAMPLE_FRAMES)),
        survey.frames // count,
    )
    sizes: tuple[list[int], list[int]] = [], []  # of other frames, and of key frames
    ticks, done = max(round(1 / (survey.rate * encoding.time_base)), 1), 0

    def encode(frame: av.VideoFrame | None) -> None:
        for packet in encoder.encode(frame):
            sizes[packet.is_keyframe].append(packet.size)

    with source.open(with_alpha=True) as video:
        for number, decoded in enumerate(video.frames()):
            if 0 <= (place := number % step - (step - length) // 2) < length:
                time, frame = video.seconds(decoded.pts), encoding.canvas.fitted(decoded, encoding.layout)
                frame.pict_type = PictureType.NONE if place else PictureType.I
                frame.pts, frame.time_base, done = done * ticks, encoding.time_base, done + 1
                for _ in change(frame, time):
                    encode(frame)
    encode(None)
    keys = max(
        survey.key_frames if 3 * survey.key_frames < survey.frames else 0, survey.frames / _LONGEST_GROUP
    )
    other, key = (sum(each) / max(len(each), 1) for each in sizes)
    return keys * key + (survey.frames - keys) * other


def worst_seconds(
    source: VideoFile, copies: Sequence[VideoFile], encoding: Encoding, count_frame: Callable[[], object]
) -> list[Second]:
    """For each copy, the second whose luma is furthest from the source's, as a player would show the two."""
    worst = [Second(math.inf, 0)] * len(copies)
    sums, frames, second = np.zeros(len(copies)), 0, 0

    def close_second() -> list[Second]:
        levels = 10 * np.log10(255**2 / np.maximum(sums / max(frames, 1), 1e-6))
        return [min(old, Second(level, second)) for old, level in zip(worst, levels.tolist(), strict=True)]

    with contextlib.ExitStack() as files:
        video = files.enter_context(source.open(with_alpha=True))
        screens = [_Screen(files.enter_context(each.open())) for each in copies]
        for time, decoded in _timed(video):
            if int(time) != second:
                worst, sums, frames, second = close_second(), np.zeros(len(copies)), 0, int(time)
            frame = encoding.canvas.fitted(decoded, encoding.layout)
            sums += [squared_error(frame, screen.at(time, encoding.layout)) for screen in screens]
            frames += 1
            count_frame()
    return close_second()


def _timed(video: Video) -> Iterator[tuple[float, av.VideoFrame]]:
    """From the first frame that decodes."""
    start = None
    for frame in video.frames():
        start = video.seconds(frame.pts) if start is None else start
        yield video.seconds(frame.pts) - start, frame


class _Screen:
    def __init__(self, video: Video) -> None:
        self._frames = _timed(video)
        self._next = next(self._frames, None)
        self._shown = self._next[1] if self._next else video.first_frame()

    def at(self, time: float, layout: str) -> av.VideoFrame:
        """Each call moves on by one frame at most, since frames may be closer than times are exact."""
        if self._next and self._next[0] <= time + _EARLY:
            self._shown, self._next = self._next[1], next(self._frames, None)
        is_as_deep = self._shown.format.components[0].bits == av.VideoFormat(layout).components[0].bits
        return self._shown if is_as_deep else self._shown.reformat(format=layout, threads=1)
