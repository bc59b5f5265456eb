"""What a stream's packets say of it. A header's rate and duration are often wrong."""

from __future__ import annotations

import bisect
import itertools
from array import array
from fractions import Fraction
from typing import Any

import av

_USUAL_RATE = Fraction(25)
_ENDS = 8  # frames at each end, whose times are kept
_CLOSEST_ENTRIES = 0.5  # seconds
_UNEVEN = 0.04  # seconds


class Survey:
    """Takes a video stream's packets in their order, and decodes none."""

    def __init__(self, stream: av.stream.Stream) -> None:
        self.frames = self.hidden_frames = self.key_frames = self.byte_count = 0
        self.damage: str | None = None  # why the file could not be read to its end
        self._time_base = stream.time_base or Fraction(1, 1000)
        self._stated_rate = stream.average_rate or stream.guessed_rate or _USUAL_RATE
        self._packets = self._last_duration = 0
        self._first: list[int] = []
        self._last: list[int] = []
        self._entry_ticks, self._entry_packets = array("q"), array("q")

    def add(self, packet: av.Packet[Any], *, is_hidden: bool) -> None:
        tick = packet.dts if packet.pts is None else packet.pts
        self._packets += 1
        self.byte_count += packet.size  # a trimmed video's key frame may lie before its start
        self.hidden_frames += is_hidden
        if is_hidden or not packet.size:
            return
        self.frames += 1
        self.key_frames += packet.is_keyframe
        if tick is None:
            return
        if packet.is_keyframe and (
            not self._entry_ticks or (tick - self._entry_ticks[-1]) * self._time_base >= _CLOSEST_ENTRIES
        ):
            self._entry_ticks.append(tick)
            self._entry_packets.append(self._packets - 1)
        self._first, self._last = sorted([*self._first, tick])[:_ENDS], sorted([*self._last, tick])[-_ENDS:]
        if tick == self._last[-1]:
            self._last_duration = packet.duration or 0

    @property
    def first_tick(self) -> int:
        return self._first[0] if self._first else 0

    @property
    def _span(self) -> Fraction:
        """From the first frame's time to the last one's."""
        return (self._last[-1] - self.first_tick) * self._time_base if self._last else Fraction(0)

    @property
    def rate(self) -> Fraction:
        """The stated one where the packets bear it out, since that is exact."""
        if not self._span or abs(self._span * self._stated_rate - (self.frames - 1)) <= 0.01 * self.frames:
            return self._stated_rate
        return max(((self.frames - 1) / self._span).limit_denominator(1001), Fraction(1, 1001))

    @property
    def seconds(self) -> float:
        if not self._span:
            return float(max(self.frames / self.rate, self._last_duration * self._time_base))
        return float(self._span + (self._last_duration * self._time_base or 1 / self.rate))

    @property
    def has_uneven_ends(self) -> bool:
        """Whether a frame is held near the start or the end."""
        steps = [b - a for ticks in (self._first, self._last) for a, b in itertools.pairwise(ticks)]
        steps += [self._last_duration] * bool(self._last_duration)
        return bool(steps) and (max(steps) - min(steps)) * self._time_base > _UNEVEN

    def entry_before(self, seconds: float) -> int:
        """The number of the packet from which decoding reaches that time."""
        place = bisect.bisect_right(self._entry_ticks, self.first_tick + seconds / self._time_base)
        return self._entry_packets[place - 1] if place else 0
