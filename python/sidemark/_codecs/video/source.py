"""A video file as FFmpeg reads it. FFmpeg gets an open file and one demuxer, and may open nothing itself."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, BinaryIO, NamedTuple, Self, TypeAlias

import av
from av.stream import Disposition

from ..._atomic import describe
from ..._errors import FileError
from ..._picture import check_size

Packet: TypeAlias = "av.Packet[Any]"

# A MOV can keep its media in other files, and FFmpeg follows that only with drefs enabled.
_OPENS_NOTHING = {"protocol_whitelist": "none", "enable_drefs": "0"}
_NOT_THE_FILM = Disposition.attached_pic | Disposition.timed_thumbnails
_REORDERED_FRAMES = 6
_USUAL_RATE = Fraction(25)


class Survey(NamedTuple):
    """Of the video stream's packets."""

    frames: int
    byte_count: int
    seconds: float


class Video:
    """The file's first real video stream. Damage is counted, and stops nothing."""

    def __init__(self, file: BinaryIO, demuxer: str, max_pixels: int, threads: int = 1) -> None:
        file.seek(0)
        limit = {"max_pixels": str(int(min(max_pixels, 2**31 - 1)))}
        try:
            self.container = av.open(
                file, "r", demuxer, limit, _OPENS_NOTHING, metadata_errors="surrogateescape"
            )
        except av.FFmpegError as error:
            raise FileError(f"cannot decode this video: {describe(error)}") from error
        try:
            self.stream = _film_of(self.container)
            check_size(self.stream.width, self.stream.height, max_pixels)
        except BaseException:
            self.container.close()
            raise
        self._max_pixels = max_pixels
        # FFmpeg counts its padding too, so this only stops a frame that is far larger than the header says.
        self.stream.codec_context.options = {"max_pixels": str(int(min(4 * max_pixels + 2**16, 2**31 - 1)))}
        self.stream.thread_count, self.stream.thread_type = threads, av.codec.context.ThreadType.AUTO
        self.time_base = self.stream.time_base or Fraction(1, 1000)
        self.rate = self.stream.average_rate or self.stream.guessed_rate or _USUAL_RATE
        self.first_tick = self.stream.start_time or 0
        self.damaged_frames = 0
        self.damage: str | None = None  # why the file could not be read to its end

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.container.close()

    @property
    def stated_seconds(self) -> float | None:
        if self.stream.duration:
            return float(self.stream.duration * self.time_base)
        # Matroska states where the file ends, and a recording may start at any time.
        end, start = (self.container.duration or 0) / av.time_base, float(self.first_tick * self.time_base)
        return end - start if end > max(start, 0) else None

    def seconds(self, ticks: int | None) -> float:
        """From the video's start."""
        return float(((ticks or 0) - self.first_tick) * self.time_base)

    def survey(self) -> Survey:
        """Reads all packets and decodes none. That uses this video up."""
        frames = byte_count = 0
        end = 0.0
        for packet in self.packets(self.stream):
            byte_count += packet.size  # a trimmed video's key frame may lie before its start
            if not packet.is_discard:
                frames += 1
                end = max(end, self.seconds((packet.pts or 0) + (packet.duration or 0)))
        return Survey(frames, byte_count, end or float(frames / self.rate))

    def seek(self, seconds: float) -> None:
        """To the last key frame before then. A file without an index stays where it is."""
        try:
            self.container.seek(self.first_tick + int(seconds / self.time_base), stream=self.stream)
        except av.FFmpegError:
            self.container.flush_buffers()

    def packets(self, *streams: av.stream.Stream) -> Iterator[Packet]:
        try:
            # PyAV ends with an empty packet for each stream, and `frames` flushes the decoder itself.
            yield from (each for each in self.container.demux(*streams) if each.size or each.pts is not None)
        except av.FFmpegError as error:
            self.damage = describe(error)

    def frames(self, packets: Iterable[Packet]) -> Iterator[av.VideoFrame]:
        """With times that rise. Some files give them in the order of coding, so they are sorted."""
        waiting: deque[av.VideoFrame] = deque()
        times: list[int] = []
        step = max(round(1 / (self.rate * self.time_base)), 1)
        latest = self.first_tick - step
        last: int | None = None

        def oldest() -> av.VideoFrame:
            nonlocal last
            frame, time = waiting.popleft(), heapq.heappop(times)
            frame.pts = last = time if last is None else max(time, last + 1)
            frame.duration = frame.duration or step
            frame.time_base = self.time_base
            return frame

        for frame in self._decoded(packets):
            latest = latest + step if frame.pts is None else frame.pts
            waiting.append(frame)
            heapq.heappush(times, latest)
            if len(waiting) > _REORDERED_FRAMES * self.stream.codec_context.has_b_frames:
                yield oldest()
        while waiting:
            yield oldest()

    def _decoded(self, packets: Iterable[Packet]) -> Iterator[av.VideoFrame]:
        for packet in packets:
            if packet.size:
                yield from self._decode(packet)
        yield from self._decode(None)

    def _decode(self, packet: Packet | None) -> list[av.VideoFrame]:
        try:
            frames = self.stream.codec_context.decode(packet)
        except av.FFmpegError:
            self.damaged_frames += packet is not None
            return []
        for frame in frames:
            check_size(frame.width, frame.height, self._max_pixels)
            self.damaged_frames += frame.is_corrupt
        return frames


def _film_of(container: av.container.InputContainer) -> av.VideoStream:
    streams = [stream for stream in container.streams.video if not stream.disposition & _NOT_THE_FILM]
    if not streams:
        raise FileError("it has no video stream")
    if streams[0].codec_context is None:
        raise FileError("its video is in a codec that FFmpeg cannot decode")
    return streams[0]
