"""The timecode of a film's first frame, and its reel. FFmpeg gives that of the untrimmed media."""

from __future__ import annotations

import re
from fractions import Fraction

from .movie import MovieTrack
from .source import Video

_TIMECODE = re.compile(r"(\d+):(\d+):(\d+)([:;])(\d+)")
_RATE = 16  # its place in the track's description


def timecode_tags(video: Video) -> dict[str, str]:
    """To lay over the film's own tags."""
    stated = video.stream.metadata.get("timecode")
    for index, track in video.movie_tracks.items():
        tags, entry = video.container.streams[index].metadata, track.entry
        if stated and tags.get("timecode") == stated and entry and entry.kind == b"tmcd":
            data, parts = entry.read(track.file)[_RATE:], video.edits[index].parts
            above, below = int.from_bytes(data[:4]), int.from_bytes(data[4:8])
            if parts and above and below and track.timescale:
                rate, ticks = Fraction(above, below), _into_its_sample(track, max(parts[0].start, 0))
                stated = later(stated, round(ticks * rate / track.timescale), max(round(rate), 1))
            return {"timecode": stated} | {name: tags[name] for name in tags if name == "reel_name"}
    return {}


def _into_its_sample(track: MovieTrack, tick: int) -> int:
    """Each sample starts a new count."""
    for count, duration in track.durations():
        if tick < count * duration:
            return tick % duration
        tick -= count * duration
    return tick


def later(timecode: str, frames: int, rate: int) -> str:
    """After a semicolon, nine minutes in ten lack their first numbers: two for each 30 frames a second."""
    if not (frames and (match := _TIMECODE.fullmatch(timecode))):
        return timecode
    hour, minute, second, frame = (int(match[each]) for each in (1, 2, 3, 5))
    dropped = rate // 30 * 2 * (match[4] == ";")

    def before(minutes: int) -> int:
        """How far the numbers are ahead of the frames, in that minute."""
        return dropped * (minutes - minutes // 10)

    minutes = 60 * hour + minute
    count = (60 * minutes + second) * rate + frame - before(minutes) + frames
    tens, rest = divmod(count, 600 * rate - before(10))
    minutes = 10 * tens + max(rest - dropped, 0) // (60 * rate - dropped)
    second, frame = divmod(count + before(minutes) - 60 * rate * minutes, rate)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}:{second:02}{match[4]}{frame:02}"
