"""What an output lacks, found by comparing it with its source, since muxers drop things in silence."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Iterator
from fractions import Fraction

import av
from av.sidedata.sidedata import Type as SideData
from av.stream import Disposition, Stream

from .colour_tags import UNSPECIFIED, gamma_of
from .source import Video
from .timeline import chapters_of
from .tracks import own_tags, stream_tags

# FFmpeg's names for what a frame may carry, and ours. The rest describes only the old coding.
_SIDE_DATA = {
    "A53_CC": "closed captions",
    "AFD": "the active format description",
    "AMBIENT_VIEWING_ENVIRONMENT": "the HDR viewing environment",
    "CONTENT_LIGHT_LEVEL": "the HDR light levels",
    "DOVI_METADATA": "Dolby Vision",
    "DOVI_RPU_BUFFER": "Dolby Vision",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DYNAMIC_HDR_VIVID": "HDR Vivid",
    "ICC_PROFILE": "the colour profile",
    "MASTERING_DISPLAY_METADATA": "the HDR mastering display",
    "SPHERICAL": "the 360° projection",
    "STEREO3D": "the 3D layout",
}
_ROLES = ("forced", "hearing_impaired", "visual_impaired", "comment", "dub", "original")
_MUXERS_OWN = {("language", "und"), ("handler_name", "VideoHandler"), ("handler_name", "SoundHandler")}


def traits_of(video: Video, first: av.VideoFrame, start: Fraction = Fraction(0)) -> dict[str, object]:
    """By the name under which its loss is reported. Times count from `start`."""
    # PyAV's stubs say that these are the keys, and it has no name for some kinds.
    kinds = (getattr(getattr(data, "type", data), "name", "") for data in first.side_data)
    shape = video.stream.sample_aspect_ratio
    traits: dict[str, object] = {_SIDE_DATA[kind]: True for kind in kinds if kind in _SIDE_DATA}
    traits |= {
        "chapters": len(video.container.chapters()),
        "the chapters' times": [
            round(each["start"] * (each["time_base"] or 0), 1) for each in chapters_of(video, start)
        ],
        "interlacing": first.interlaced_frame,
        "the shape of its pixels": shape not in (None, 0, 1) and round(float(shape or 1), 2),
        "the gamma": video.movie_track and gamma_of(video.movie_track),
        "the rotation": turn_of(first),
        "the colour primaries": first.color_primaries != UNSPECIFIED and first.color_primaries,
        "the transfer curve": first.color_trc != UNSPECIFIED and first.color_trc,
        "the colour matrix": first.colorspace != UNSPECIFIED and bool(first.colorspace),
    }
    return {name: value for name, value in traits.items() if value}


def turn_of(frame: av.VideoFrame) -> tuple[float, ...] | None:
    """Its turn and mirror, without the scale and shift that only some containers keep."""
    if not (matrix := frame.side_data.get(SideData.DISPLAYMATRIX)):
        return None
    a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))
    across, down = math.hypot(a, c) or 1, math.hypot(b, d) or 1
    turn = tuple(round(each, 2) + 0.0 for each in (a / across, b / down, c / across, d / down))
    return None if turn == (1, 0, 0, 1) else turn


def lost_traits(before: dict[str, object], after: dict[str, object]) -> Iterator[str]:
    return (f"not kept: {name}" for name, value in before.items() if after.get(name) != value)


def tags_of(video: Video, streams: Iterable[tuple[Stream, int]]) -> set[tuple[int, str]]:
    """Each tag's name, with the place that its stream has in the output, or -1 for the file's own."""
    holders = [
        (video.container.metadata, -1),
        *((stream_tags(video, stream), place) for stream, place in streams),
    ]
    return {
        (place, name.lower())
        for tags, place in holders
        for name, value in own_tags(tags).items()
        if (name.lower(), value) not in _MUXERS_OWN
    }


def roles_of(streams: Iterable[tuple[Stream, int]]) -> set[tuple[int, str]]:
    """Each with the place that its stream has in the output."""
    return {
        (place, name) for each, place in streams for name in _ROLES if each.disposition & Disposition[name]
    }


def lost_roles(before: set[tuple[int, str]], output: Video) -> Iterator[str]:
    after = roles_of((stream, stream.index) for stream in output.container.streams)
    for name in sorted({name for _, name in before - after}):
        yield f'not kept: a track\'s flag "{name.replace("_", " ")}"'


def lost_tags(before: set[tuple[int, str]], output: Video) -> Iterator[str]:
    after = tags_of(output, ((stream, stream.index) for stream in output.container.streams))
    # MP4 names a track's title "name", repeats some tags by language, and dates all tracks by the file.
    after |= {(place, "title") for place, name in after if name == "name"}
    kept = {name for place, name in after if place == -1}
    names = {
        name
        for place, name in before - after
        if name != "handler_name" and name.partition("-")[0] not in kept & {"creation_time", "location"}
    }
    if names:
        yield f"not kept: the tag{'s' * (len(names) > 1)} {', '.join(sorted(names))}"
