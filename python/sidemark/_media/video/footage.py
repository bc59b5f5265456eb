"""A video's frames, for tracing and verifying."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import av
import numpy as np

from ..._codecs.video import Canvas, Luma, VideoFile, orientation_of, packed_frames, reduced, rgb_of
from ..._errors import FileError
from ..._format import FORMAT_1
from ..._marking import Course
from ..._picture import Raster
from ..._streams import naming
from ..footage import Passage, TimedFrame
from ..protocol import progress_hook

_SUSPECT_SIDE = 1000  # of a square: a larger frame is reduced
_LEAST_KEPT_SIDE = 400  # a film is kept at the area of its grid, but features need this much
_PASSAGE_SECONDS, _PASSAGE_FRAMES = 2.0, 64


class VideoFootage:
    def __init__(self, name: str, film: VideoFile, check_markable: Callable[[], object]) -> None:
        self._name, self._film, self._check_markable = name, film, check_markable

    @property
    def seconds(self) -> float:
        with naming(self._name):
            return self._film.survey.seconds

    @property
    def orientation(self) -> int:
        with naming(self._name):
            return orientation_of(self._canvas.described)

    @property
    def size(self) -> tuple[int, int]:
        with naming(self._name):
            return self._whole_canvas.size

    def frames(self, spacing: float, start: float = 0) -> Iterator[TimedFrame]:
        with naming(self._name), self._film.open() as video:
            packets = video.packets(video.stream)
            video.pass_over(packets, video.survey.entry_before(start))
            chosen, since, due, last = None, start, start, start
            for frame in video.frames(packets):
                time = video.seconds(frame.pts)
                if chosen is None or time <= start or time >= due:
                    if chosen is not None and time > start:
                        yield TimedFrame(_raster_of(chosen), since, time)
                    # Uneven steps, since colluders may take turns at frames.
                    chosen, since, due = frame, time, time + spacing * (0.5 + (time * 7.3) % 1)
                last = video.seconds((frame.pts or 0) + frame.duration)
            if chosen is None:
                raise FileError("no frame of its video can be decoded")
            yield TimedFrame(_raster_of(chosen), since, last)

    def passages(self) -> Iterator[Passage]:
        with naming(self._name):
            self._check_markable()
            canvas, course, total = self._whole_canvas, Course(), self._film.survey.frames
            area = min(
                max(FORMAT_1.video_grid_side(canvas.size), _LEAST_KEPT_SIDE) ** 2, math.prod(canvas.size)
            )
            size = _even(canvas.size, math.sqrt(area / math.prod(canvas.size)))
            rows: list[tuple[float, ...]] = []
            frames: list[av.VideoFrame] = []
            with self._film.open() as video:
                for number, decoded in enumerate(video.frames(), 1):
                    time, frame = video.seconds(decoded.pts), canvas.fitted(decoded, "yuv420p")
                    if rows and (time - rows[0][0] >= _PASSAGE_SECONDS or len(rows) == _PASSAGE_FRAMES):
                        yield Passage(np.array(rows), packed_frames(frames, self._film.threads))
                        rows, frames = [], []
                    course.advance(Luma(frame).raster, time)
                    rows.append(course.record)
                    frames.append(reduced(frame, size))
                    progress_hook.get()(number, total, "frame")
            yield Passage(np.array(rows), packed_frames(frames, self._film.threads))

    @cached_property
    def _canvas(self) -> Canvas:
        return Canvas.of(self._film)

    @cached_property
    def _whole_canvas(self) -> Canvas:
        return self._canvas.for_all_frames(self._film)


def _raster_of(frame: av.VideoFrame) -> Raster:
    size = frame.width, frame.height
    factor = math.ceil(math.sqrt(math.prod(size)) / _SUSPECT_SIDE)
    return Raster(rgb_of(reduced(frame, _even(size, 1 / factor))), reduction=factor, full_size=size)


def _even(size: tuple[int, int], scale: float) -> tuple[int, int]:
    width, height = (2 * max(round(side * scale / 2), 1) for side in size)
    return width, height
