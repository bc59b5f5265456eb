"""Keeps what a player plays of a copied or converted track, and when."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

import av
from av.stream import Stream

from .source import Packet

_PRE_ROLL = 4  # packets: a decoder needs up to 80 ms before the first that is heard
_LEAST_GAP = Fraction(1, 100)  # seconds


class SoundClock:
    """For one of the output's streams, whose header has been written."""

    def __init__(self, stream: Stream, *, has_edit_list: bool) -> None:
        # Matroska lets packets share a time, and some are shorter than its millisecond.
        self._tick = (stream.time_base or Fraction(1, 1000)) * has_edit_list
        name = stream.codec_context.codec.canonical_name if stream.codec_context else ""
        self._ignores_gaps = has_edit_list and name.startswith(("pcm_s", "pcm_f"))
        self._end: Fraction | None = None
        self._hidden: deque[Packet] = deque(maxlen=_PRE_ROLL * has_edit_list)
        self._last: Fraction | None = None

    def shown(self, packet: Packet, *, is_hidden: bool) -> Iterator[Packet]:
        """FFmpeg hands over what an edit list cuts away. A copy would play it."""
        if not is_hidden:
            while self._hidden:
                yield self._in_order(self._hidden.popleft())
            yield from self._silence_before(packet)
            yield self._in_order(packet)
        elif self._last is None and (packet.pts or 0) < 0:  # the new file's edit list hides this too
            self._hidden.append(packet)

    def _silence_before(self, packet: Packet) -> Iterator[Packet]:
        """A MOV plays plain samples one after another, whatever their times."""
        if not (self._ignores_gaps and packet.duration and packet.pts is not None):
            return
        length = packet.duration * packet.time_base
        while self._end is not None and packet.pts * packet.time_base - self._end > max(
            length / 2, _LEAST_GAP
        ):
            silence: Packet = av.Packet(bytes(packet.size))
            silence.time_base, silence.duration, silence.is_keyframe = packet.time_base, packet.duration, True
            silence.pts, self._end = round(self._end / packet.time_base), self._end + length
            yield self._in_order(silence)
        self._end = (packet.pts + packet.duration) * packet.time_base

    def _in_order(self, packet: Packet) -> Packet:
        """Chrome gives two packets one time, and a cut can make time step back."""
        time = packet.pts if packet.dts is None else packet.dts
        if self._last is not None:
            earliest = math.ceil((self._last + self._tick) / packet.time_base)
            time = earliest if time is None else max(time, earliest)
        packet.pts = packet.dts = time or 0
        self._last = packet.dts * packet.time_base
        return packet


class SoundConverter:
    """Gaps become silence, since an encoder joins whatever it gets."""

    def __init__(self, source: av.AudioStream, target: av.AudioStream) -> None:
        self._source, self._target = source, target
        self._graph: av.filter.Graph | None = None
        self._kind: tuple[object, ...] = ()
        self._end: Fraction | None = None

    def packets(self, packet: Packet | None, *, is_hidden: bool = False) -> Iterator[Packet]:
        """None ends the track."""
        try:
            frames = self._source.decode(packet) if packet is None or packet.size else []
        except av.FFmpegError:
            frames = []
        for frame in () if is_hidden else frames:
            if (kind := (frame.format.name, frame.layout.name, frame.rate)) != self._kind:
                yield from self._through(None)
                self._graph, self._kind = self._graph_for(frame), kind
            for silence in self._silence_before(frame):
                yield from self._through(silence)
            yield from self._through(frame)
        if packet is None:
            yield from self._through(None)
            yield from self._target.encode(None)

    def _silence_before(self, frame: av.AudioFrame) -> Iterator[av.AudioFrame]:
        """A second at a time. The filter would make all of a long gap's at once."""
        if frame.pts is None or not frame.time_base:
            return
        start = frame.pts * frame.time_base
        while self._end is not None and start - self._end > 1:
            silence = av.AudioFrame(frame.format.name, frame.layout, frame.rate)
            for plane in silence.planes:
                plane.update(bytes([128 * frame.format.name.startswith("u8")]) * plane.buffer_size)
            silence.rate, silence.time_base = frame.rate, frame.time_base
            silence.pts, self._end = round(self._end / frame.time_base), self._end + 1
            yield silence
        self._end = start + Fraction(frame.samples, frame.rate)

    def _graph_for(self, frame: av.AudioFrame) -> av.filter.Graph:
        graph, target = av.filter.Graph(), self._target
        time_base = frame.time_base or self._source.time_base
        graph.link_nodes(
            graph.add_abuffer(None, frame.rate, frame.format, frame.layout, time_base=time_base),
            graph.add("aresample", f"{target.rate}:async=1:min_hard_comp=0.03"),
            graph.add("aformat", sample_fmts=target.format.name, channel_layouts=target.layout.name),
            graph.add("abuffersink"),
        ).configure()
        return graph

    def _through(self, frame: av.AudioFrame | None) -> Iterator[Packet]:
        if self._graph is None:
            return
        self._graph.push(frame)
        while True:
            try:
                converted = self._graph.pull()
            except (BlockingIOError, EOFError):
                return
            assert isinstance(converted, av.AudioFrame)
            yield from self._target.encode(converted)
