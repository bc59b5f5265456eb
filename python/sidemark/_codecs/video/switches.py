"""What a container says should not be played. FFmpeg passes over it, or writes it anew."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from av.stream import Disposition, Stream

from .movie import movie_tracks
from .source import Video

_FLAGS, _GROUP, _VOLUME, _AFTER_VOLUME = 3, -50, -48, -46  # places in a track's header
_ENABLED = 1


class Switch(NamedTuple):
    """Of one of an MP4's or MOV's tracks. Of those in a group, a player takes only one."""

    place: int
    is_enabled: bool
    group: bytes = b""
    volume: bytes = b""


def switches_of(video: Video, streams: Iterable[tuple[Stream, int]]) -> Iterator[Switch]:
    """For each stream with its place in the output."""
    for stream, place in streams:
        track = video.movie_tracks.get(stream.index)
        if track and len(data := track.read(b"tkhd")) > -_GROUP:
            is_enabled = stream is video.stream or bool(data[_FLAGS] & _ENABLED)
            yield Switch(place, is_enabled, data[_GROUP:_VOLUME], data[_VOLUME:_AFTER_VOLUME])
        elif stream.type == "subtitle":
            yield Switch(place, bool(stream.disposition & Disposition.default))


def write_switches(file: BinaryIO, switches: Iterable[Switch]) -> None:
    """In place. The muxer enables the first track of each kind, at full volume, and groups them itself."""
    tracks = movie_tracks(file)
    for place, is_enabled, group, volume in switches:
        header = tracks[place].box(b"tkhd")
        assert header is not None
        flags = header.read(file)[_FLAGS] & ~_ENABLED | is_enabled
        file.seek(header.body + _FLAGS)
        file.write(bytes([flags]))
        file.seek(header.end + _GROUP)
        file.write(group + volume)
