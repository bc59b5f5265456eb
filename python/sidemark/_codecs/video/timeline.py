"""When a copy starts, and which of the source's streams have anything to play in it."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from ..._errors import EmbedError
from .editions import check_editions
from .source import Video, VideoFile

if TYPE_CHECKING:
    from av.container.core import Chapter

_PLAYED = ("audio", "subtitle")


class Timeline(NamedTuple):
    start: Fraction  # in the source's seconds
    left_out: dict[int, str]  # by the stream's index: its name in a warning
    warnings: list[str]

    @classmethod
    def of(cls, source: VideoFile, *, is_movie: bool) -> Timeline:
        """Refuses a source whose copy would show what it hides. `is_movie` is about the copy."""
        with source.open() as video:
            warnings = check_editions(source.file, video) if source.demuxer == "matroska" else []
            starts = _starts(video)
            left_out = {
                each.index: f"a {'sound' if each.type == 'audio' else 'subtitle'} track "
                "that is empty or in another file"
                for each in video.container.streams
                if each.type in _PLAYED and each.index not in starts
            }
            for index in starts.keys() & video.edits.keys():
                stream, edits = video.container.streams[index], video.edits[index]
                if edits.obstacle and stream.type != "subtitle":
                    raise EmbedError(
                        f"its edit list {edits.obstacle}, so a copy would show what it hides; render it first"
                    )
                if edits.obstacle:
                    left_out[index] = f"subtitles whose edit list {edits.obstacle}"
                starts[index] -= edits.delay * (stream.time_base or 0)  # that much is meant
        if source.early_seconds:
            warnings.append(
                "an edit starts inside a held frame, "
                f"so after it the picture is up to {source.early_seconds:.2f} s ahead of the sound"
            )
        # Players pass over a late start, but the muxer would make an empty edit of it, which they wait out.
        is_moved_up = is_movie or source.demuxer == "mov"
        return cls(max(min(starts.values()), Fraction(0)) * is_moved_up, left_out, warnings)


def chapters_of(video: Video, start: Fraction) -> list[Chapter]:
    """Counted from `start`, unless they seem to be so already."""
    chapters = video.container.chapters()
    if all(each["end"] * (each["time_base"] or 0) > start for each in chapters):
        for each in chapters:
            ticks = int(start / (each["time_base"] or 1))
            each["start"], each["end"] = max(each["start"] - ticks, 0), each["end"] - ticks
    return chapters


def _starts(video: Video) -> dict[int, Fraction]:
    """Of the film, and of the sound and subtitles that have a packet to play."""
    starts = {video.stream.index: video.survey.first_tick * video.time_base}
    streams = [each for each in video.container.streams if each.type in _PLAYED]
    for packet in video.packets(*streams) if streams else ():
        if packet.size and not video.hides(packet):
            starts.setdefault(packet.stream_index, (packet.pts or 0) * packet.time_base)
            if len(starts) > len(streams):
                break
    return starts
