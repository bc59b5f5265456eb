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


class SoundClock:
    """For one of the output's streams, whose header has been written."""

    def __init__(self, stream: Stream, *, has_edit_list: bool) -> None:
        self._tick = stream.time_base or Fraction(1, 1000)
        self._hidden: deque[Packet] = deque(maxlen=_PRE_ROLL * has_edit_list)
        self._last: Fraction | None = None

    def shown(self, packet: Packet) -> Iterator[Packet]:
        """FFmpeg hands over what an edit list cuts away, marked as discarded. A copy would play it."""
        if not packet.is_discard:
            while self._hidden:
                yield self._in_order(self._hidden.popleft())
            yield self._in_order(packet)
        elif self._last is None and (packet.pts or 0) < 0:  # the new file's edit list hides this too
            self._hidden.append(packet)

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

    def packets(self, packet: Packet | None) -> Iterator[Packet]:
        """None ends the track."""
        try:
            frames = self._source.decode(packet) if packet is None or packet.size else []
        except av.FFmpegError:
            frames = []
        for frame in frames:
            if (kind := (frame.format.name, frame.layout.name, frame.rate)) != self._kind:
                yield from self._through(None)
                self._graph, self._kind = self._graph_for(frame), kind
            yield from self._through(frame)
        if packet is None:
            yield from self._through(None)
            yield from self._target.encode(None)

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
