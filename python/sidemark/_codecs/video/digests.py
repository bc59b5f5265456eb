"""Digests of what a video shows and plays. Ledgers store them, so what goes into them never changes."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import av
from av.sidedata.sidedata import Type as SideData
from av.stream import Stream

from .canvas import Canvas
from .losses import turn_of
from .source import VideoFile
from .structure import boxes_in, movie_box

_PLAYED = ("video", "audio", "subtitle")
_SHAPING = (
    SideData.ICC_PROFILE,
    SideData.MASTERING_DISPLAY_METADATA,
    SideData.CONTENT_LIGHT_LEVEL,
    SideData.SPHERICAL,
    SideData.STEREO3D,
)
_USUAL_RATE = b"\0\1\0\0"


def stream_digest(source: VideoFile) -> bytes:
    """Of every packet of picture, sound and subtitles, and its time. Tags and the container are left out."""
    with _as_stored(source).open() as video:
        streams = [each for each in video.container.streams if each.type in _PLAYED]
        digests = {each.index: hashlib.sha256(_decoding_of(each)) for each in streams}
        start = video.survey.first_tick * video.time_base
        for packet in video.packets(*streams):
            milliseconds = round(1000 * ((packet.pts or 0) * packet.time_base - start))
            digests[packet.stream_index].update(
                f"{milliseconds} {packet.is_discard:d} {packet.size} ".encode()
            )
            digests[packet.stream_index].update(packet)
    return hashlib.sha256(b"".join(each.digest() for each in digests.values())).digest()


def _as_stored(source: VideoFile) -> VideoFile:
    """A digest must not change when we learn to correct more."""
    return replace(source, is_corrected=False)


def _decoding_of(stream: Stream) -> bytes:
    """What a decoder is told beside the packets."""
    if (context := stream.codec_context) is None:
        return b""
    facts: list[object] = [context.codec.canonical_name]
    if isinstance(context, av.AudioCodecContext):
        facts += [context.sample_rate, *(each.name for each in context.layout.channels)]
    elif isinstance(context, av.VideoCodecContext):
        facts += [context.width, context.height]
    return " ".join(map(str, facts)).encode() + b"\0" + (context.extradata or b"")


def rendering_digest(source: VideoFile) -> bytes:
    """Of what else decides how the frames look, and which tracks play how."""
    source = _as_stored(source)
    canvas = Canvas.of(source)
    first = canvas.first
    with source.open() as video:
        chosen = [int(each.disposition) for each in video.container.streams if each.type in _PLAYED]
        seconds = video.survey.seconds
    colours = first.color_primaries, first.color_trc, first.colorspace, canvas.is_full_range
    facts = (*canvas.crop, canvas.pixel_shape or 1, *(turn_of(first) or ()), *colours, *chosen, seconds)
    parts = [" ".join(f"{float(each):.2f}" for each in facts).encode()]
    parts += [b"%d" % (first.side_data.get(kind) is not None) for kind in _SHAPING]
    parts += _presentation(source.file) if source.demuxer == "mov" else ()
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()


def _presentation(file: BinaryIO) -> Iterator[bytes]:
    """What Apple's players heed, and FFmpeg does not: rates, volumes, layers, matrices and sizes."""
    movie = movie_box(file)
    for header in boxes_in(file, movie, b"mvhd"):
        yield header.read(file)[-80:-28]
    for header in boxes_in(file, movie, b"trak", b"tkhd"):
        data = header.read(file)
        yield data[-52:-50] + data[-48:]
    for edits in boxes_in(file, movie, b"trak", b"edts", b"elst"):
        data = edits.read(file)
        size = 20 if data[:1] == b"\1" else 12
        yield from filter(
            _USUAL_RATE.__ne__, (data[end - 4 : end] for end in range(8 + size, len(data) + 1, size))
        )
    for description in boxes_in(file, movie, b"trak", b"mdia", b"minf", b"stbl", b"stsd"):
        for entry in boxes_in(file, description, skip=8):
            for each in boxes_in(file, entry, skip=78):
                yield from [each.read(file)] * (
                    each.kind in (b"colr", b"gama", b"mdcv", b"clli", b"sv3d", b"st3d")
                )
