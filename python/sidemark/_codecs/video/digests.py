"""Digests of what a video shows and plays. Ledgers store them, so what goes into them never changes."""

from __future__ import annotations

import hashlib

from .canvas import Canvas
from .losses import turn_of
from .source import VideoFile


def stream_digest(source: VideoFile) -> bytes:
    """Of every packet of picture, sound and subtitles, and its time. Tags and the container are left out."""
    with source.open() as video:
        streams = [each for each in video.container.streams if each.type in ("video", "audio", "subtitle")]
        digests = {
            each.index: hashlib.sha256((each.codec_context and each.codec_context.extradata) or b"")
            for each in streams
        }
        start = video.survey.first_tick * video.time_base
        for packet in video.packets(*streams):
            milliseconds = round(1000 * ((packet.pts or 0) * packet.time_base - start))
            digests[packet.stream_index].update(
                f"{milliseconds} {packet.is_discard:d} {packet.size} ".encode()
            )
            digests[packet.stream_index].update(packet)
    return hashlib.sha256(b"".join(each.digest() for each in digests.values())).digest()


def rendering_digest(source: VideoFile) -> bytes:
    """Of what else decides how the frames look, and which tracks play."""
    canvas = Canvas.of(source)
    first = canvas.first
    with source.open() as video:
        chosen = [each.disposition & 1 for each in video.container.streams if each.type in ("video", "audio")]
    colours = first.color_primaries, first.color_trc, first.colorspace, canvas.is_full_range
    facts = (*canvas.crop, canvas.pixel_shape or 1, *(turn_of(first) or ()), *colours, *chosen)
    return hashlib.sha256(" ".join(f"{float(each):.2f}" for each in facts).encode()).digest()
