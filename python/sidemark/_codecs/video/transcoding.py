"""One streaming pass over a video: decode, change each frame, encode it for each copy, and copy the rest."""

from __future__ import annotations

import contextlib
import math
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import av
from av.container import OutputContainer
from av.sidedata.sidedata import Type as SideData
from av.video.frame import PictureType

from ..._atomic import describe
from ..._errors import FileError
from .encoders import Encoding, Rate, keeping_priority
from .geometry import ROOM_FOR_SHAPE, write_shape
from .losses import tags_of
from .source import Demuxer, Packet, Video, VideoFile
from .switches import Switch, switches_of, write_switches
from .tags import MovieTags
from .timeline import Timeline
from .tracks import Tracks, own_tags
from .views import FileView

# Gets a frame and its time. It changes the frame for each copy in turn, and yields after each.
Change = Callable[[av.VideoFrame, float], Iterable[object]]

_SHORTEST_GROUP = 0.1  # seconds: a codec with nothing but key frames says nothing by them
# Matroska states the shape of one eye's picture.
_FOR_EACH_EYE = {
    **dict.fromkeys(("left_right", "right_left", "col_interleaved_rl", "col_interleaved_lr"), Fraction(1, 2)),
    **dict.fromkeys(("top_bottom", "bottom_top", "row_interleaved_rl", "row_interleaved_lr"), Fraction(2)),
}


class Transcoded(NamedTuple):
    frames: int
    picture_bytes: list[int]  # by copy
    tags: set[tuple[int, str]]  # that the copies should have
    warnings: list[str]


class Transcoder:
    """With `is_moved`, the output has another kind of container than the source."""

    def __init__(
        self, source: VideoFile, encoding: Encoding, *, strip_metadata: bool, is_moved: bool
    ) -> None:
        self._source, self._encoding, self._strips, self._is_moved = (
            source,
            encoding,
            strip_metadata,
            is_moved,
        )
        self._is_movie = encoding.muxer in ("mp4", "mov")
        self.timeline = Timeline.of(source, is_movie=self._is_movie)
        self._needs_shape = not self._is_movie and encoding.canvas.pixel_shape not in (None, 0, 1)

    def write(self, targets: Sequence[BinaryIO], rate: Rate, change: Change) -> Transcoded:
        """The `targets` are emptied first."""
        with self._source.open(with_alpha=True) as video:
            tags = {} if self._strips else own_tags(video.container.metadata)
            movie_source = self._source.file if self._source.demuxer == "mov" else None
            movie = MovieTags(tags, None if self._strips else movie_source) if self._is_movie else None
            try:
                with contextlib.ExitStack() as files:
                    outputs = [files.enter_context(self._opened(target)) for target in targets]
                    tracks = [
                        self._begin(video, each, rate, movie.for_muxer if movie else tags) for each in outputs
                    ]
                    pictures = [_Picture(*each, self._encoding) for each in zip(outputs, tracks, strict=True)]
                    count, was_resized = self._copy(video, pictures, tracks[0], change)
                    kept = set() if self._strips else tags_of(video, tracks[0].pairs())
                    track, eyes = tracks[0].picture.index, video.stream.metadata.get("stereo_mode", "")
                    switches = switches_of(movie_source, tracks[0].pairs())
            except av.FFmpegError as error:
                raise FileError(f"cannot write the video: {describe(error)}") from error
        for target in targets:
            self._complete(target, movie, switches, track, eyes)
        warnings = [*self.timeline.warnings, *tracks[0].warnings]
        warnings += self._encoding.canvas.warnings(was_resized=was_resized)
        warnings += [f"not kept: {each}" for each in (movie.lost if movie else ())]
        if video.damaged_frames:
            warnings.append(f"{video.damaged_frames} of its frames are damaged, and were patched or left out")
        return Transcoded(count, [each.byte_count for each in pictures], kept, warnings)

    def _opened(self, target: BinaryIO) -> OutputContainer:
        """Without random identifiers, so that marking again gives the same bytes."""
        target.seek(0)
        target.truncate()
        options = {"fflags": "+bitexact"}
        options |= (
            {"movflags": "+faststart"} if self._is_movie else {"write_crc32": f"{not self._needs_shape:d}"}
        )
        return av.open(
            target,
            "w",
            self._encoding.muxer,
            container_options=options,
            metadata_errors="surrogateescape",
            io_open=lambda *_: FileView(target),  # to move the index to the front, FFmpeg reads as it writes
        )

    def _begin(self, video: Video, output: OutputContainer, rate: Rate, tags: dict[str, str]) -> Tracks:
        encoding = self._encoding
        tracks = Tracks(
            video,
            output,
            encoding.codec.encoder,
            self.timeline,
            strip_metadata=self._strips,
            is_moved=self._is_moved,
        )
        output.metadata.update(tags)
        picture = tracks.picture
        encoding.configure(picture.codec_context, rate)
        picture.time_base = video.time_base
        if matrix := encoding.canvas.first.side_data.get(SideData.DISPLAYMATRIX):
            picture.set_display_matrix(struct.unpack_from("9i", bytes(matrix)))
        if self._needs_shape:
            picture.metadata["title"] = picture.metadata.get("title", "") + ROOM_FOR_SHAPE
        with keeping_priority():
            output.start_encoding()
        return tracks

    def _copy(
        self, video: Video, pictures: list[_Picture], tracks: Tracks, change: Change
    ) -> tuple[int, bool]:
        def copy(packets: Iterable[Packet]) -> None:
            for packet in packets:
                for picture in pictures:
                    picture.output.mux(packet)

        def coded_frames() -> Iterator[Packet]:
            for packet in video.packets():
                if packet.stream_index == video.stream.index:
                    yield packet
                else:
                    copy(tracks.copied(packet))

        encoding, canvas = self._encoding, self._encoding.canvas
        count, last_key, was_resized = 0, -math.inf, False
        for decoded in video.frames(coded_frames()):
            time, is_key, stamps = (
                video.seconds(decoded.pts),
                decoded.key_frame,
                ((decoded.pts or 0) - self.timeline.start // video.time_base, decoded.duration),
            )
            was_resized |= (decoded.width, decoded.height) != canvas.coded_size
            frame = canvas.fitted(decoded, encoding.layout)
            # Players and streaming servers cut at key frames, so the source's stay.
            starts_group = is_key and count > 0 and time - last_key > _SHORTEST_GROUP
            frame.pict_type = PictureType.I if starts_group else PictureType.NONE
            frame.pts, frame.time_base = count if encoding.counts_frames else stamps[0], encoding.time_base
            for picture, _ in zip(pictures, change(frame, time), strict=True):
                picture.times[frame.pts] = stamps
                picture.encode(frame, video)
            last_key, count = time if is_key else last_key, count + 1
        for picture in pictures:
            picture.encode(None, video)
        copy(tracks.flushed())
        return count, was_resized

    def _complete(
        self, target: BinaryIO, movie: MovieTags | None, switches: list[Switch], track: int, eyes: str
    ) -> None:
        """Adds what FFmpeg cannot be told to write."""
        canvas = self._encoding.canvas
        if movie:
            with Demuxer(VideoFile(target, "mov", self._source.max_pixels)) as written:
                found = dict(written.container.metadata)
            movie.write(target, found)
            write_switches(target, switches)
        elif self._needs_shape and canvas.pixel_shape:
            write_shape(target, track, canvas.size, canvas.pixel_shape * _FOR_EACH_EYE.get(eyes, 1))


class _Picture:
    """One copy's video stream."""

    def __init__(self, output: OutputContainer, tracks: Tracks, encoding: Encoding) -> None:
        self.output, self._stream, self._encoding, self.byte_count = output, tracks.picture, encoding, 0
        # By the encoder's timestamp: the real one, and the duration, which encoders forget.
        self.times: dict[int | None, tuple[int | None, int]] = {}

    def encode(self, frame: av.VideoFrame | None, video: Video) -> None:
        for packet in self._stream.encode(frame):
            packet.pts, packet.duration = self.times.pop(packet.pts, (packet.pts, packet.duration))
            if self._encoding.counts_frames:
                packet.dts, packet.time_base = packet.pts, video.time_base
            self.byte_count += packet.size
            self.output.mux(packet)
