"""What a container says should not be played. FFmpeg passes over it, or writes it anew."""

from __future__ import annotations

from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

from av.stream import Disposition, Stream

from .structure import Node, boxes_in, movie_box

_FLAGS, _VOLUME = 3, -48  # places in a track's header
_ENABLED = 1


class Switch(NamedTuple):
    """Of one of an MP4's or MOV's tracks."""

    place: int
    is_enabled: bool
    volume: bytes | None = None


def switches_of(source: BinaryIO | None, streams: Iterable[tuple[Stream, int]]) -> list[Switch]:
    """For each stream with its place in the output. `source` is an MP4 or MOV, or None for Matroska."""
    if source is None:
        subtitles = ((stream, place) for stream, place in streams if stream.type == "subtitle")
        return [Switch(place, bool(stream.disposition & Disposition.default)) for stream, place in subtitles]
    headers = {}
    for data in [each.read(source) for each in _headers(source)]:
        headers[int.from_bytes(data[20:24] if data[:1] == b"\1" else data[12:16])] = data
    return [
        Switch(place, bool(data[_FLAGS] & _ENABLED), data[_VOLUME : _VOLUME + 2])
        for stream, place in streams
        if stream.type != "video" and len(data := headers.get(stream.id, b"")) > -_VOLUME
    ]


def write_switches(file: BinaryIO, switches: Iterable[Switch]) -> None:
    """In place. The muxer enables the first track of each kind, at full volume."""
    headers = _headers(file)
    for place, is_enabled, volume in switches:
        flags = headers[place].read(file)[_FLAGS] & ~_ENABLED | is_enabled
        file.seek(headers[place].body + _FLAGS)
        file.write(bytes([flags]))
        file.seek(headers[place].end + _VOLUME)
        file.write(volume or b"")


def _headers(file: BinaryIO) -> list[Node]:
    return list(boxes_in(file, movie_box(file), b"trak", b"tkhd"))
