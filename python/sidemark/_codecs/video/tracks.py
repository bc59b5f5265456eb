"""All that goes with the picture: sound, subtitles, fonts, chapters and tags."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import av
from av.container import OutputContainer
from av.stream import Disposition, Stream

from . import pcm
from .channels import layout_for
from .sound import SoundClock, SoundConverter
from .source import Packet, Video
from .timecode import timecode_tags
from .timeline import Timeline, chapters_of

# These describe the old file's bytes, and the muxer writes its own.
_TECHNICAL_TAG = re.compile(
    r"(encoder|duration|bps|number_of_\w+|_statistics_\w+|major_brand|minor_version|compatible_brands"
    r"|vendor_id|alpha_mode)(-\w{3})?",
    re.IGNORECASE,
)
_FONT = re.compile(r"font|opentype|truetype")
_SECOND_FIELD = 0xFD  # the first of a caption's three bytes
_AUDIO_BIT_RATE = 96_000  # for each channel
_USUAL_SOUND = {
    "mp4": re.compile("aac|opus|mp3|e?ac3|alac"),
    "mov": re.compile(r"aac|mp3|e?ac3|alac|pcm_\w+"),
}


def own_tags(tags: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in tags.items() if not _TECHNICAL_TAG.fullmatch(name)}


def stream_tags(video: Video, stream: Stream) -> dict[str, str]:
    return own_tags(stream.metadata) | (timecode_tags(video) if stream is video.stream else {})


class Tracks:
    """Adds the output's streams in the source's order. `picture` is the new video stream."""

    def __init__(
        self,
        video: Video,
        output: OutputContainer,
        encoder: str,
        timeline: Timeline,
        *,
        strip_metadata: bool,
        is_moved: bool,
    ) -> None:
        """With `is_moved`, the source has another kind of container."""
        self._output, self._strips, self._is_moved = output, strip_metadata, is_moved
        self._video, self._start = video, timeline.start
        self._is_movie = output.format.name in ("mp4", "mov")
        self._streams: dict[int, Stream] = {}  # by the source's index
        self._converted: dict[int, SoundConverter] = {}
        self._clocks: dict[int, SoundClock] = {}
        self._pcm_names: dict[int, str] = {}
        self._written: set[int] = set()
        self.warnings: list[str] = []
        chapters = chapters_of(video, timeline.start)
        for stream in video.container.streams:
            if stream is video.stream:
                picture = output.add_stream(encoder, video.survey.rate)
                assert isinstance(picture, av.VideoStream)
                self.picture = picture
                self._describe(picture, stream)
            elif stream.index in timeline.left_out:
                self.warnings.append(f"not kept: {timeline.left_out[stream.index]}")
            elif copy := self._added(stream):
                self._streams[stream.index] = copy
            elif lost := self._name_of_lost(stream, has_chapters=bool(chapters)):
                self.warnings.append(f"not kept: {lost}")
        output.set_chapters(chapters)

    def pairs(self) -> list[tuple[Stream, int]]:
        """Each of the source's streams that has been written, with its place in the output."""
        streams = {self._video.stream.index: self.picture, **self._streams}
        if self._is_movie:  # whose muxer leaves out a stream with no packets
            streams = {index: copy for index, copy in streams.items() if index not in self._unwritten}
        in_order = sorted(streams, key=lambda index: streams[index].index)
        return [(self._video.container.streams[index], place) for place, index in enumerate(in_order)]

    def pcm_names(self) -> list[tuple[int, str]]:
        """Those that the muxer replaces, with their tracks' places."""
        return [(place, name) for each, place in self.pairs() if (name := self._pcm_names.get(each.index))]

    @property
    def _unwritten(self) -> set[int]:
        return self._converted.keys() - self._written

    def copied(self, packet: Packet) -> Iterator[Packet]:
        """What one of the source's packets becomes, in any output with these streams."""
        if (index := packet.stream_index) not in self._streams:
            return
        is_hidden, early = self._video.hides(packet), self._start // packet.time_base
        packet.pts, packet.dts = (None if each is None else each - early for each in (packet.pts, packet.dts))
        if index in self._converted:
            yield from self._timed(index, self._converted[index].packets(packet, is_hidden=is_hidden))
            return
        if packet.stream.type == "subtitle":
            self.warnings += [each for each in _harm_to(packet) if each not in self.warnings]
        yield from self._timed(index, [packet], is_hidden=is_hidden)

    def flushed(self) -> Iterator[Packet]:
        for index, converter in self._converted.items():
            yield from self._timed(index, converter.packets(None))
        self.warnings += ["not kept: sound that cannot be decoded"] * bool(self._unwritten)

    def _timed(self, index: int, packets: Iterable[Packet], *, is_hidden: bool = False) -> Iterator[Packet]:
        stream = self._streams[index]
        if index not in self._clocks:
            self._clocks[index] = SoundClock(stream, has_edit_list=self._is_movie)
        for packet in packets:
            for each in self._clocks[index].shown(packet, is_hidden=is_hidden):
                each.stream = stream
                self._written.add(index)
                yield each

    def _added(self, stream: Stream) -> Stream | None:
        # Any other picture would be an unmarked one, and data tracks are bound to their old file.
        is_font = stream.type == "attachment" and _FONT.search(stream.metadata.get("mimetype", ""))
        if is_font and self._output.format.name == "matroska":
            return self._output.add_stream_from_template(stream)
        if stream.type not in ("audio", "subtitle") or stream.codec_context is None:
            return None
        if self._holds(stream):
            return self._describe(self._copy_of(stream), stream)
        return self._describe(self._converter(stream), stream) if isinstance(stream, av.AudioStream) else None

    def _copy_of(self, stream: Stream) -> Stream:
        copy, muxer = self._output.add_stream_from_template(stream), self._output.format.name
        if muxer == "mov" and stream.codec_tag == "tx3g":  # or it becomes a text track, which has no menu
            copy.codec_context.codec_tag = stream.codec_tag
        elif muxer == "mp4" and (name := pcm.old_name(stream)):
            if pcm.can_restore(stream):
                self._pcm_names[stream.index] = name
            else:
                self.warnings.append(
                    f"the sound is now in ISO's form of PCM, not {name}, and fewer players take it"
                )
        return copy

    def _holds(self, stream: Stream) -> bool:
        """Some muxers refuse a codec only when they write their header, and some take more than players."""
        usual = _USUAL_SOUND.get(self._output.format.name)
        if self._is_moved and usual and stream.type == "audio" and not usual.fullmatch(_codec_of(stream)):
            return False
        try:
            with av.open(_Nowhere(), "w", self._output.format.name) as trial:
                trial.add_stream_from_template(stream)
                trial.start_encoding()
        except (av.FFmpegError, ValueError):
            return False
        return True

    def _converter(self, stream: av.AudioStream) -> Stream:
        name, encoder = ("Opus", "libopus") if self._output.format.name == "webm" else ("AAC", "aac")
        own = stream.codec_context.layout
        layout, has_all = layout_for(own, encoder)
        channels = av.AudioLayout(layout).nb_channels
        self.warnings.append(
            f"the sound is now {name}, since this container does not suit {_codec_of(stream)}"
        )
        if channels < own.nb_channels:
            self.warnings.append(f"the sound now has only {channels} channels")
        elif not has_all:
            self.warnings.append(f"the sound is now mixed as {layout}, not {own.name}")
        bit_rate = _AUDIO_BIT_RATE * max(min(channels, own.nb_channels), 1)
        copy = self._output.add_stream(encoder, 48000, layout=layout, bit_rate=bit_rate)
        assert isinstance(copy, av.AudioStream)
        self._converted[stream.index] = SoundConverter(stream, copy)
        return copy

    def _describe(self, copy: Stream, stream: Stream) -> Stream:
        tags = stream_tags(self._video, stream)
        copy.metadata.update({name: tags[name] for name in tags if name == "language" or not self._strips})
        copy.disposition = stream.disposition
        return copy

    def _name_of_lost(self, stream: Stream, *, has_chapters: bool) -> str | None:
        if stream.type == "video":
            return (
                "a cover picture"
                if stream.disposition & Disposition.attached_pic
                else "a second video stream"
            )
        if stream.type == "attachment":
            return f"the attachment {stream.metadata.get('filename', '')}".rstrip()
        if stream.type in ("audio", "subtitle"):
            return f"{'sound' if stream.type == 'audio' else 'subtitles'} in {_codec_of(stream)}"
        # A MOV holds chapters and timecodes as tracks, and the muxer makes those anew.
        is_remade = "timecode" in stream.metadata or (has_chapters and stream.name == "bin_data")
        handler = stream.metadata.get("handler_name", "").strip()
        return None if is_remade or self._strips else "a data track" + (f" ({handler})" if handler else "")


def _harm_to(subtitle: Packet) -> Iterator[str]:
    if subtitle.is_discard:
        yield "an edit list trims its subtitles, so they may now show early"
    if _codec_of(subtitle.stream) == "eia_608":
        data = bytes(subtitle)
        codes = zip(data[::3], data[1::3], data[2::3], strict=False)
        if any(field == _SECOND_FIELD and (first | second) & 0x7F for field, first, second in codes):
            yield "not kept: the captions CC3 and CC4"


def _codec_of(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else "an unknown codec"


class _Nowhere:
    """A file that takes anything."""

    def write(self, data: bytes) -> int:
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return offset

    def tell(self) -> int:
        return 0
