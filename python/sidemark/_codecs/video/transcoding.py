"""One streaming pass over a video: decode, change each frame, encode, and copy the rest."""

from __future__ import annotations

import io
import itertools
import os
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import av
from av.container import OutputContainer
from av.sidedata.sidedata import Type as SideData
from av.video.frame import PictureType

from ..._atomic import describe
from ..._errors import FileError
from .encoders import Encoding, keeping_priority
from .source import Packet, Video
from .tracks import Tracks, muxer_options

_SHORTEST_GROUP = 0.4  # seconds: key frames that come faster than this are the old codec's, not the editor's


@dataclass(frozen=True)
class Transcoded:
    frames: int
    tracks: Tracks
    was_resized: bool


def first_frame(video: Video) -> av.VideoFrame:
    """This uses the video up."""
    for frame in video.frames(video.packets(video.stream)):
        return frame
    raise FileError("no frame of its video can be decoded")


def transcode(
    video: Video,
    first: av.VideoFrame,
    encoding: Encoding,
    target: BinaryIO,
    muxer: str,
    change: Callable[[av.VideoFrame], object],
    *,
    strip_metadata: bool,
) -> Transcoded:
    """`target` is a real file, which is emptied first."""
    target.seek(0)
    target.truncate()
    try:
        with av.open(
            target,
            "w",
            muxer,
            container_options=muxer_options(video, muxer, strip_metadata),
            metadata_errors="surrogateescape",
            io_open=lambda *_: _SecondView(target),
        ) as output:
            tracks = Tracks(video, output, encoding.codec.encoder, strip_metadata)
            encoding.configure(tracks.picture.codec_context)
            tracks.picture.time_base = video.time_base
            if matrix := first.side_data.get(SideData.DISPLAYMATRIX):
                tracks.picture.set_display_matrix(struct.unpack_from("9i", bytes(matrix)))
            with keeping_priority():
                output.start_encoding()
            return _copy(video, encoding, output, tracks, change)
    except av.FFmpegError as error:
        raise FileError(f"cannot write the video: {describe(error)}") from error


def _copy(
    video: Video,
    encoding: Encoding,
    output: OutputContainer,
    tracks: Tracks,
    change: Callable[[av.VideoFrame], object],
) -> Transcoded:
    def pictures() -> Iterator[Packet]:
        for packet in video.packets():
            if packet.stream_index == video.stream.index:
                yield packet
            else:
                tracks.copy(packet)

    # By the encoder's timestamp: the real one, and the duration, which encoders forget.
    times: dict[int | None, tuple[int | None, int]] = {}
    count, last_key, was_resized = 0, None, False
    for frame in itertools.chain(video.frames(pictures()), [None]):
        if frame is not None:
            time, is_key = video.seconds(frame.pts), frame.key_frame
            was_resized |= (frame.width, frame.height) != (tracks.picture.width, tracks.picture.height)
            frame = encoding.fitted(frame)
            change(frame)
            # Players and streaming servers cut at key frames, so the source's stay.
            starts_group = is_key and last_key is not None and time - last_key >= _SHORTEST_GROUP
            frame.pict_type = PictureType.I if starts_group else PictureType.NONE
            stamp = count if encoding.counts_frames else frame.pts
            times[stamp] = frame.pts, frame.duration
            frame.pts, frame.time_base = stamp, encoding.time_base
            last_key, count = time if is_key else last_key, count + 1
        for packet in tracks.picture.encode(frame):
            packet.pts, packet.duration = times.pop(packet.pts, (packet.pts, packet.duration))
            if encoding.counts_frames:
                packet.dts, packet.time_base = packet.pts, video.time_base
            output.mux(packet)
    tracks.flush()
    return Transcoded(count, tracks, was_resized)


class _SecondView(io.RawIOBase):
    """To move an MP4's index to the front, FFmpeg reads the file while it writes it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._place = file, 0

    def read(self, size: int = -1, /) -> bytes:
        self._file.flush()
        data = os.pread(self._file.fileno(), size, self._place)
        self._place += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._place = offset + (0, self._place, os.fstat(self._file.fileno()).st_size)[whence]
        return self._place

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
