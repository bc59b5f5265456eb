"""A video file as FFmpeg reads it. FFmpeg gets an open file and one demuxer, and may open nothing itself."""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple, Self, TypeAlias, cast

import av
from av.packet import PacketSideData
from av.stream import Disposition

from ..._atomic import describe
from ..._errors import FileError
from ..._picture import check_size
from .colour_tags import ColourTags
from .edits import EditList, Opening, Window, edit_lists
from .movie import tracks_by_stream
from .survey import Survey
from .views import FileView

Packet: TypeAlias = "av.Packet[Any]"

# A MOV can keep its media in other files, and FFmpeg follows that only with drefs enabled.
_OPENS_NOTHING = {"protocol_whitelist": "none", "enable_drefs": "0"}
_OWN_OPTIONS = {"mpegts": {"merge_pmt_versions": "1"}}  # joined recordings may number their streams anew
_UNEDITED = {"ignore_editlist": "1"}
_NOT_THE_FILM = Disposition.attached_pic | Disposition.timed_thumbnails
_REORDERED_FRAMES = 6
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own leave the alpha out
_RESTARTS_ITS_CLOCK = ("mpegts", "mpeg", "flv", "ogg")  # such files can be joined end to end
_LONGEST_STEP = 10  # seconds


class _Film(NamedTuple):
    stream_index: int
    survey: Survey
    opening: Opening | None = None
    early_seconds: float = 0


@dataclass(frozen=True)
class VideoFile:
    """Opens its film any number of times, also at once."""

    file: BinaryIO
    demuxer: str
    max_pixels: int
    threads: int = 1
    is_corrected: bool = True  # where FFmpeg differs from a player

    def open(self, *, with_alpha: bool = False) -> Video:
        return Video(self, self._film, with_alpha=with_alpha)

    @property
    def survey(self) -> Survey:
        return self._film.survey

    @property
    def early_seconds(self) -> float:
        """How far the picture may be ahead after a cut, where that could not be put right."""
        return self._film.early_seconds

    @cached_property
    def _film(self) -> _Film:
        film, edits = self._likeliest()
        if not (edits and edits.parts and film.survey.hidden_frames) or edits.obstacle:
            return film
        with Demuxer(self, is_edited=False) as source:
            stream = source.container.streams[film.stream_index]
            held, time_base = edits.held_frames(source.packets(stream)), stream.time_base or 0
        if not held or len(edits.parts) > 1:
            return film._replace(
                early_seconds=float(max((each.ticks for each in held), default=0) * time_base)
            )
        opening = Opening(
            held[0], (edits.delay + held[0].ticks - film.survey.first_tick) * bool(film.survey.frames)
        )
        with Demuxer(self, {film.stream_index: opening}) as source:
            (survey,) = source.surveys([source.container.streams[film.stream_index]]).values()
        return _Film(film.stream_index, survey, opening)

    def _likeliest(self) -> tuple[_Film, EditList | None]:
        """The stream that a player shows. A still or a short preview may come first, and be the default."""
        with Demuxer(self) as source:
            streams = [
                each for each in source.container.streams.video if not each.disposition & _NOT_THE_FILM
            ]
            if not streams:
                raise FileError("it has no video stream")
            surveys = source.surveys(streams)
            most_frames = max(each.frames for each in surveys.values())
            longest = max(each.seconds for each in surveys.values() if each.frames >= min(most_frames, 2))

            def likelihood(stream: av.VideoStream) -> tuple[bool, ...]:
                own = surveys[stream.index]
                is_whole = own.frames >= min(most_frames, 2) and own.seconds >= longest / 2
                return is_whole, bool(stream.disposition & Disposition.default), bool(stream.codec_context)

            film = max(streams, key=likelihood)
            if film.codec_context is None:
                raise FileError("its video is in a codec that FFmpeg cannot decode")
            return _Film(film.index, surveys[film.index]), source.edits.get(film.index)


class Demuxer:
    def __init__(
        self,
        source: VideoFile,
        openings: Mapping[int, Opening | None] | None = None,
        *,
        is_edited: bool = True,
    ) -> None:
        limit = {"max_pixels": str(int(min(source.max_pixels, 2**31 - 1)))}
        try:
            self.container = av.open(
                FileView(source.file),
                "r",
                source.demuxer,
                limit,
                _OPENS_NOTHING | _OWN_OPTIONS.get(source.demuxer, {}) | ({} if is_edited else _UNEDITED),
                metadata_errors="surrogateescape",
            )
        except av.FFmpegError as error:
            raise FileError(f"cannot decode this video: {describe(error)}") from error
        self._may_restart = source.demuxer in _RESTARTS_ITS_CLOCK
        self.damage: str | None = None  # why the file could not be read to its end
        has_boxes = source.demuxer == "mov" and source.is_corrected and is_edited
        view = cast(BinaryIO, FileView(source.file))
        self.movie_tracks = tracks_by_stream(view, self.container.streams) if has_boxes else {}
        self.edits = edit_lists(self.movie_tracks)
        self._windows = {
            index: Window(edits, (openings or {}).get(index))
            for index, edits in self.edits.items()
            if len(edits.parts) == 1 and not edits.obstacle
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.container.close()

    def packets(self, *streams: av.stream.Stream) -> Iterator[Packet]:
        try:
            # PyAV ends with an empty packet for each stream, and `frames` flushes the decoder itself.
            packets = (each for each in self.container.demux(*streams) if each.size or each.pts is not None)
            for packet in _on_one_clock(_in_place(packets)) if self._may_restart else packets:
                window = self._windows.get(packet.stream_index)
                yield window.corrected(packet) if window else packet
        except av.FFmpegError as error:
            self.damage = describe(error)
        except IndexError:  # PyAV's flush of a stream that began in the middle of the file
            return

    def hides(self, packet: Packet) -> bool:
        """Whether an edit list does. Its decoder may need it all the same."""
        if packet.is_discard or not (window := self._windows.get(packet.stream_index)):
            return packet.is_discard
        return window.hides(packet.pts, 0 if packet.stream.type == "video" else packet.duration or 0)

    def surveys(self, streams: Sequence[av.stream.Stream]) -> dict[int, Survey]:
        surveys = {each.index: Survey(each) for each in streams}
        for packet in self.packets(*streams):
            surveys[packet.stream_index].add(packet, is_hidden=self.hides(packet))
        for survey in surveys.values():
            survey.damage = self.damage
        return surveys


def _in_place(packets: Iterable[Packet]) -> Iterator[Packet]:
    """Where a stream gets a new number, FFmpeg holds the old one's last packet back until the file ends."""
    reached: dict[int, int] = {}
    for packet in packets:
        if packet.pos is None or packet.pos >= reached.get(packet.stream_index, 0):
            reached[packet.stream_index] = packet.pos or reached.get(packet.stream_index, 0)
            yield packet


def _on_one_clock(packets: Iterable[Packet]) -> Iterator[Packet]:
    clocks: dict[int, tuple[int, int, int]] = {}  # by stream: what is added, the last time, and the last step
    for packet in packets:
        if (stated := packet.pts if packet.dts is None else packet.dts) is not None:
            added, last, step = clocks.get(packet.stream_index, (0, stated, 0))
            jump = stated + added - last
            if -2 * step <= jump <= _LONGEST_STEP / packet.time_base:
                step = max(jump, packet.duration or 0, 1)
            else:
                added += step - jump
            clocks[packet.stream_index] = added, stated + added, step
            packet.pts = None if packet.pts is None else packet.pts + added
            packet.dts = None if packet.dts is None else packet.dts + added
        yield packet


class Video(Demuxer):
    """One pass over a file's film. Damage is counted, and stops nothing."""

    def __init__(self, source: VideoFile, film: _Film, *, with_alpha: bool) -> None:
        super().__init__(source, {film.stream_index: film.opening})
        stream = self.container.streams[film.stream_index]
        assert isinstance(stream, av.VideoStream)
        self.stream, self.survey, self._max_pixels = stream, film.survey, source.max_pixels
        try:
            check_size(stream.width, stream.height, source.max_pixels)
        except BaseException:
            self.container.close()
            raise
        self.time_base = stream.time_base or Fraction(1, 1000)
        self.movie_track = self.movie_tracks.get(stream.index)
        self._colours = ColourTags(stream) if source.is_corrected else None
        self._new_header: PacketSideData | None = None
        self._decoder = decoder = _decoder_of(stream, with_alpha)
        # FFmpeg counts its padding too, so this only stops a frame that is far larger than the header says.
        decoder.options = {"max_pixels": str(int(min(4 * source.max_pixels + 2**16, 2**31 - 1)))}
        decoder.thread_count, decoder.thread_type = source.threads, av.codec.context.ThreadType.AUTO
        self.damaged_frames = 0

    def seconds(self, ticks: int | None) -> float:
        """From the video's start."""
        return float(((ticks or 0) - self.survey.first_tick) * self.time_base)

    def frames(self, packets: Iterable[Packet] | None = None) -> Iterator[av.VideoFrame]:
        """With times that rise. Some files give them in the order of coding, so they are sorted."""
        waiting: deque[av.VideoFrame] = deque()
        times: list[int] = []
        step = max(round(1 / (self.survey.rate * self.time_base)), 1)
        latest = self.survey.first_tick - step
        last: int | None = None

        def oldest() -> av.VideoFrame:
            nonlocal last
            frame, time = waiting.popleft(), heapq.heappop(times)
            frame.pts = last = time if last is None else max(time, last + 1)
            frame.duration = frame.duration or step
            frame.time_base = self.time_base
            return frame

        for frame in self._decoded(self.packets(self.stream) if packets is None else packets):
            latest = latest + step if frame.pts is None else frame.pts
            waiting.append(frame)
            heapq.heappush(times, latest)
            if len(waiting) > _REORDERED_FRAMES * self._decoder.has_b_frames:
                yield oldest()
        while waiting:
            yield oldest()

    def pass_over(self, packets: Iterator[Packet], count: int) -> None:
        """When an encoder starts again, a single packet brings the header that all later ones need."""
        for packet in itertools.islice(packets, count):
            if packet.has_sidedata("new_extradata"):
                self._new_header = packet.get_sidedata("new_extradata")

    def first_frame(self) -> av.VideoFrame:
        for frame in self.frames():
            return frame
        raise FileError("no frame of its video can be decoded")

    def _decoded(self, packets: Iterable[Packet]) -> Iterator[av.VideoFrame]:
        if self._decoder.is_open:  # packets were passed over
            self._decoder.flush_buffers()
        for packet in packets:
            if packet.size:
                packet.pts = packet.dts if packet.pts is None else packet.pts  # as in AVI
                if self._new_header and not packet.has_sidedata("new_extradata"):
                    packet.set_sidedata(self._new_header)
                self._new_header = None
                yield from self._decode(packet)
        yield from self._decode(None)

    def _decode(self, packet: Packet | None) -> list[av.VideoFrame]:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            self.damaged_frames += packet is not None
            return []
        for frame in frames:
            check_size(frame.width, frame.height, self._max_pixels)
            self.damaged_frames += frame.is_corrupt
            if self._colours:
                self._colours.complete(frame)
        window = self._windows.get(self.stream.index)
        return [each for each in frames if not (window and window.hides(each.pts))]


def _decoder_of(stream: av.VideoStream, with_alpha: bool) -> av.VideoCodecContext:
    own = stream.codec_context
    has_alpha = any(name.lower() == "alpha_mode" and value == "1" for name, value in stream.metadata.items())
    if not (with_alpha and has_alpha and (name := _ALPHA_DECODERS.get(own.codec.canonical_name))):
        return own
    other = av.CodecContext.create(name, "r")
    assert isinstance(other, av.VideoCodecContext)
    other.color_primaries, other.color_trc = own.color_primaries, own.color_trc
    return other
