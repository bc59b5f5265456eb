"""What the video benchmarks share: clips as lists of frames, and what is done to them afterwards."""

import io
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from PIL import Image

import sidemark
from sidemark._codecs.containers import VIDEO_SUFFIXES, container_of_contents
from sidemark._codecs.video.source import Video, VideoFile

SECONDS = 2.0


class Excerpt(NamedTuple):
    start: float
    frames: list[av.VideoFrame]
    rate: Fraction


def clips_in(folder: Path) -> list[Path]:
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in VIDEO_SUFFIXES)
    return paths or sys.exit(f"there are no videos in {folder}")


def film_of(data: bytes) -> VideoFile:
    return VideoFile(io.BytesIO(data), container_of_contents(data[:1024]).demuxer, 10**9)


def opened(data: bytes) -> Video:
    return film_of(data).open()


def timed_frames(data: bytes) -> Iterator[tuple[float, av.VideoFrame]]:
    with opened(data) as video:
        for frame in video.frames():
            yield video.seconds(frame.pts), frame


def excerpts(data: bytes, most: int) -> Iterator[Excerpt]:
    """Two seconds each, evenly spread from the start to the end, and at least a second apart."""
    with opened(data) as video:
        rate, spare = video.survey.rate, max(video.survey.seconds - SECONDS, 0)
    waiting = [Excerpt(start, [], rate) for start in np.linspace(0, spare, min(most, int(spare) + 1))]
    for time, frame in timed_frames(data):
        while waiting and time >= waiting[0].start + SECONDS:
            yield waiting.pop(0)
        for excerpt in waiting:
            if time >= excerpt.start:
                excerpt.frames.append(frame)
    yield from waiting


def encoded(excerpt: Excerpt, codec: str = "libx264", filters: str = "null", **options: object) -> bytes:
    """`filters` is a chain of FFmpeg's, and `options` are the encoder's."""
    graph, first = av.filter.Graph(), excerpt.frames[0]
    source = graph.add_buffer(None, first.width, first.height, first.format, time_base=1 / excerpt.rate)
    steps = (graph.add(*step.split("=", 1)) for step in [*filters.split(","), "format=yuv420p"])
    graph.link_nodes(source, *steps, graph.add("buffersink")).configure()
    frames = []
    for number, frame in enumerate([*excerpt.frames, None]):
        if frame:
            frame.pts, frame.time_base, frame.duration = number, 1 / excerpt.rate, 1
        graph.push(frame)
        while True:
            try:
                frames.append(graph.pull())
            except (BlockingIOError, EOFError):
                break
    quiet = {"libx265": {"x265-params": "log-level=none:pools=1"}, "libvpx-vp9": {"cpu-used": "3"}}
    file = io.BytesIO()
    with av.open(file, "w", "mp4") as output:
        settings = {name: str(value) for name, value in options.items()} | quiet.get(codec, {})
        stream = output.add_stream(codec, 1 / frames[0].time_base, settings, thread_count=1)
        stream.width, stream.height = frames[0].width, frames[0].height
        for frame in frames:
            frame.pict_type = av.video.frame.PictureType.NONE
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return file.getvalue()


def _at_that_size(codec: str) -> Callable[[Excerpt], bytes]:
    def encode(excerpt: Excerpt) -> bytes:
        """An encoder misses its bit rate in so short a clip, so a file that is too large is made again."""
        size = len(encoded(excerpt, crf=28))
        bit_rate = 8 * size * excerpt.rate / len(excerpt.frames)
        data = encoded(excerpt, codec, b=round(bit_rate))
        if abs(len(data) / size - 1) > 0.2:
            data = encoded(excerpt, codec, b=round(bit_rate * size / len(data)))
        return data

    return encode


def _filtered(filters: str) -> Callable[[Excerpt], bytes]:
    return lambda excerpt: encoded(excerpt, filters=filters, crf=23)


def _other_rate(excerpt: Excerpt) -> bytes:
    return encoded(excerpt, filters=f"fps={15 if excerpt.rate > 20 else 30}", crf=23)


EDITS: dict[str, Callable[[Excerpt], bytes]] = {
    "x264 CRF 28": lambda excerpt: encoded(excerpt, crf=28),
    "x265": _at_that_size("libx265"),
    "VP9": _at_that_size("libvpx-vp9"),
    "half size": _filtered("scale=trunc(iw/4)*2:trunc(ih/4)*2"),
    "crop": _filtered("crop=trunc(iw*0.3536)*2:trunc(ih*0.3536)*2:iw*0.09:ih*0.2"),
    "letterbox": _filtered("pad=iw:trunc(ih*0.68)*2:0:(oh-ih)/2"),
    "frame rate": _other_rate,
    "x264 CRF 33": lambda excerpt: encoded(excerpt, crf=33),
}


def grabs(data: bytes, most: int) -> Iterator[Image.Image]:
    """Frames saved as JPEG 90. They are drawn at random, since a regular step could favour key frames."""
    with opened(data) as video:
        count = video.survey.frames
    chosen = set(np.random.default_rng(0).permutation(count)[:most].tolist())
    for number, (_, frame) in enumerate(timed_frames(data)):
        if number in chosen:
            file = io.BytesIO()
            frame.to_image(threads=1).save(file, "JPEG", quality=90)
            yield Image.open(file)


def margin_of(found: sidemark.Detection | None, payload: bytes) -> float | None:
    return found.margin_db if found and found.payload == payload else None
