"""The edit lists of MP4 and MOV, which FFmpeg follows only in part.

It plays every edit at the usual speed, and takes a late empty edit for footage. It leaves out a frame that
began before an edit, and moves the rest up. In a fragmented file it only shifts the times, and hides nothing.
"""

from __future__ import annotations

import bisect
import itertools
import math
import struct
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import av

from .movie import MovieTrack

_EMPTY, _USUAL_RATE = -1, 0x10000
_NOTICEABLE = Fraction(1, 20)  # seconds, between picture and sound


class Edit(NamedTuple):
    """In its track's ticks."""

    length: int
    start: int  # in the media
    rate: int


class HeldFrame(NamedTuple):
    """It is on show when an edit starts."""

    position: int | None  # of its packet, in the file
    ticks: int  # that are left of it


class EditList:
    def __init__(self, track: MovieTrack, *, is_only_shifted: bool) -> None:
        self._track, self.is_only_shifted = track, is_only_shifted
        data, self._scale, movie_scale = track.read(b"edts", b"elst"), track.timescale, track.movie_timescale
        row = struct.Struct(">Qqi" if data[:1] == b"\1" else ">Iii")
        count = min(int.from_bytes(data[4:8]), max(len(data) - 8, 0) // row.size) if movie_scale else 0
        self._all = [
            Edit((2 * length * self._scale + movie_scale) // (2 * movie_scale), start, rate)
            for length, start, rate in row.iter_unpack(data[8 : 8 + count * row.size])
        ]
        self._pauses = list(itertools.takewhile(lambda each: each.start == _EMPTY, self._all))
        self.parts = [each for each in self._all if each.start != _EMPTY]
        self.delay = sum(each.length for each in self._pauses)
        self.noticeable = _NOTICEABLE * self._scale
        self.rounding = min(Fraction(self._scale, movie_scale or 1), self.noticeable)

    @property
    def obstacle(self) -> str | None:
        """Why FFmpeg would hand over what no player shows."""
        if any(each.rate != _USUAL_RATE for each in self.parts):
            return "changes the speed"
        if any(each.start == _EMPTY and each.length for each in self._all[len(self._pauses) :]):
            return "has a pause"
        if self.is_only_shifted and max(len(self.parts), len(self._pauses)) > 1:
            return "has several parts that cannot be followed"
        return None

    @property
    def end(self) -> float:
        """Of a single part. Fragments go on beyond one that has no length, or ends where they begin."""
        (part,) = self.parts
        if self._track.is_fragmented and self._track.has_indexed_samples:
            indexed = sum(count * ticks for count, ticks in self._track.durations())
            if abs(part.length - indexed) <= part.start + self.noticeable:
                return math.inf
        return self.delay + part.length if part.length else math.inf

    def held_frames(self, unedited: Iterable[av.Packet[Any]]) -> list[HeldFrame]:
        """`unedited` has the media's own times."""
        starts = sorted({each.start for each in self.parts})
        # By the gap between starts: the earliest frame's time, and the latest one with its place and its end.
        earliest: dict[int, int] = {}
        latest: dict[int, tuple[int, int, int]] = {}
        for packet in unedited:
            if (tick := packet.pts) is None:
                continue
            gap = bisect.bisect_right(starts, tick)
            earliest[gap] = min(earliest.get(gap, tick), tick)
            own = tick, packet.pos or 0, tick + (packet.duration or 0)
            latest[gap] = max(latest.get(gap, own), own)
            if (packet.dts or 0) >= earliest.get(len(starts), math.inf):
                break
        gaps, held = sorted(latest), []
        for number, start in enumerate(starts):
            if place := bisect.bisect_right(gaps, number):
                _, position, end = latest[gaps[place - 1]]
                held.append(
                    HeldFrame(position, (earliest[gaps[place]] if place < len(gaps) else end) - start)
                )
        return [each for each in held if each.ticks > self.noticeable]


def edit_lists(tracks: Mapping[int, MovieTrack]) -> dict[int, EditList]:
    """From the first track with an empty index on, FFmpeg takes the file for a fragmented one."""
    lists, is_only_shifted = {}, False
    for index, track in tracks.items():
        is_only_shifted |= track.is_fragmented or not track.has_indexed_samples
        lists[index] = EditList(track, is_only_shifted=is_only_shifted)
    return lists


class Opening(NamedTuple):
    """How a film that starts inside a held frame is put right."""

    frame: HeldFrame
    shift: int  # ticks, for every other frame


class Window:
    """What a list of one part shows, for one pass over its stream."""

    def __init__(self, edits: EditList, opening: Opening | None) -> None:
        self._edits, self._opening, self._end, self._has_begun = edits, opening, edits.end, False

    def hides(self, tick: int | None, duration: int = 0) -> bool:
        """With a `duration`, what reaches into the window is shown."""
        if tick is None or not self._edits.is_only_shifted:
            return False
        return tick + max(duration, 1) <= self._edits.delay or tick >= self._end

    def corrected(self, packet: av.Packet[Any]) -> av.Packet[Any]:
        if packet.pts is None:
            return packet
        if not self._has_begun:
            self._begin(packet.pts, packet.pts if packet.dts is None else packet.dts)
        if packet.stream.type != "video":
            return packet
        if self._opening and packet.pos == self._opening.frame.position:
            packet = _undiscarded(packet)
            packet.pts, packet.duration = self._edits.delay, self._opening.frame.ticks
        elif self._opening:
            packet.pts = (packet.pts or 0) + self._opening.shift
        left = self._end - (packet.pts or 0)
        # A muxer that knows no length for its last frame ends the edit at that frame's start, rounded up.
        if self._edits.rounding < left < (packet.duration or 0) - self._edits.noticeable:
            packet.duration = int(left)
        return packet

    def _begin(self, shown: int, decoded: int) -> None:
        self._has_begun = True
        if not self._edits.is_only_shifted:
            return
        if decoded >= self._end:  # one segment of a stream, whose header knows nothing of its time
            self._end = math.inf
        elif not self._edits.parts[0].start:  # FFmpeg delays frames that are stated before their decoding
            self._end += shown - decoded


def _undiscarded(packet: av.Packet[Any]) -> av.Packet[Any]:
    """PyAV cannot clear that flag."""
    copy: av.Packet[Any] = av.Packet(bytes(packet))
    copy.stream, copy.time_base = packet.stream, packet.time_base
    copy.dts, copy.is_keyframe = packet.dts, packet.is_keyframe
    for data in packet.iter_sidedata():
        copy.set_sidedata(data)
    return copy
