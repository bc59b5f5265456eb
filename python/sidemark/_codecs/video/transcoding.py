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
from av.stream import Stream
from av.video.frame import PictureType

from ..._atomic import describe
from ..._errors import FileError
from .colour_tags import colour_options
from .encoders import Encoding, Rate, keeping_priority
from .geometry import ROOM_FOR_SHAPE, shown_size, write_shape, write_shown_size
from .losses import roles_of, tags_of
from .pcm import restore_names
from .source import Demuxer, Packet, Video, VideoFile
from .switches import switches_of, write_switches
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
    roles: set[tuple[int, str]]  # likewise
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
                    outputs = [files.enter_context(self._opened(target, video)) for target in targets]
                    tracks = [
                        self._begin(video, each, rate, movie.for_muxer if movie else tags) for each in outputs
                    ]
                    pictures = [_Picture(*each, self._encoding) for each in zip(outputs, tracks, strict=True)]
                    count, changes = self._copy(video, pictures, tracks[0], change)
                    pairs, pcm_names = tracks[0].pairs(), tracks[0].pcm_names()
            except av.FFmpegError as error:
                raise FileError(f"cannot write the video: {describe(error)}") from error
            for target in targets:
                self._complete(target, video, movie, pairs, pcm_names)
            kept, roles = set() if self._strips else tags_of(video, pairs), roles_of(pairs)
        warnings = [*self.timeline.warnings, *tracks[0].warnings, *changes]
        warnings += [f"not kept: {each}" for each in (movie.lost if movie else ())]
        if video.damaged_frames:
            warnings.append(f"{video.damaged_frames} of its frames are damaged, and were patched or left out")
        return Transcoded(count, [each.byte_count for each in pictures], kept, roles, warnings)

    def _opened(self, target: BinaryIO, video: Video) -> OutputContainer:
        """Without random identifiers, so that marking again gives the same bytes."""
        target.seek(0)
        target.truncate()
        options = {"fflags": "+bitexact"}
        if self._is_movie:
            options |= colour_options(video.movie_track, self._encoding.canvas.first, self._encoding.muxer)
            options["movflags"] += "+faststart"
        else:
            options["write_crc32"] = f"{not self._needs_shape:d}"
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
        if matrix := encoding.canvas.described.side_data.get(SideData.DISPLAYMATRIX):
            picture.set_display_matrix(struct.unpack_from("9i", bytes(matrix)))
        if self._needs_shape:
            picture.metadata["title"] = picture.metadata.get("title", "") + ROOM_FOR_SHAPE
        with keeping_priority():
            output.start_encoding()
        return tracks

    def _copy(
        self, video: Video, pictures: list[_Picture], tracks: Tracks, change: Change
    ) -> tuple[int, list[str]]:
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
        count, last_key, was_resized, was_interlaced = 0, -math.inf, False, False
        for decoded in video.frames(coded_frames()):
            time, is_key, stamps = (
                video.seconds(decoded.pts),
                decoded.key_frame,
                ((decoded.pts or 0) - self.timeline.start // video.time_base, decoded.duration),
            )
            was_resized |= (decoded.width, decoded.height) != canvas.coded_size
            was_interlaced |= decoded.interlaced_frame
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
        warnings = canvas.warnings(was_resized=was_resized)
        if was_interlaced and not canvas.first.interlaced_frame:
            warnings.append("not kept: the interlacing that starts after its first frame")
        return count, warnings

    def _complete(
        self,
        target: BinaryIO,
        video: Video,
        movie: MovieTags | None,
        pairs: list[tuple[Stream, int]],
        pcm_names: list[tuple[int, str]],
    ) -> None:
        """Adds what FFmpeg cannot be told to write."""
        size, shape = self._encoding.canvas.size, self._encoding.pixel_shape
        place = next(place for stream, place in pairs if stream is video.stream)
        if movie:
            with Demuxer(VideoFile(target, "mov", self._source.max_pixels)) as written:
                found = dict(written.container.metadata)
            movie.write(target, found)
            write_switches(target, switches_of(video, pairs))
            restore_names(target, pcm_names)
            if shape and shape != 1:
                is_alike = not self._is_moved and size == (video.stream.width, video.stream.height)
                write_shown_size(
                    target, place, shown_size(video.movie_track if is_alike else None, size, shape)
                )
        elif self._needs_shape and shape:
            eyes = video.stream.metadata.get("stereo_mode", "")
            write_shape(target, place, size, shape * _FOR_EACH_EYE.get(eyes, 1))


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
