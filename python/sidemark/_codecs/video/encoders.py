"""Chooses and sets up the encoder: the source's codec and layout of pixels, or else the nearest that work."""

from __future__ import annotations

import contextlib
import os
import struct
import sys
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from av.codec.context import Flags, ThreadType
from av.sidedata.sidedata import Type as SideData
from av.video.reformatter import ColorRange

from ..._errors import EmbedError
from . import luma
from .canvas import Canvas
from .geometry import is_stretched_by_matrix
from .source import Video

# By default x264 drops small coefficients, and those are often the mark.
KEEPS_THE_MARK = "no-dct-decimate=1:trellis=0:deadzone-inter=6:deadzone-intra=6"
_EVEN_QUALITY = "qcomp=0.75"  # by default, motion gets much less
_SLACK_SECONDS = 10  # x264 may overshoot by seconds' worth of bits, which is too much in a shorter clip

_QUALITIES = (1, 50, 75, 90, 100)
FINENESSES = (-2.67, 0.0, 1.0, 2.0, 3.5)  # at those
_BT709, _HDR_CURVES = 1, (16, 18)  # in ITU-T H.273's tables


class Codec(NamedTuple):
    name: str  # for messages
    encoder: str
    muxers: str
    quantisers: tuple[int, ...] | None  # at each of _QUALITIES; None if it has no rate to control
    options: tuple[tuple[str, str], ...] = ()


# By FFmpeg's name. Where the source's cannot be followed, the first that the container holds is taken.
_CODECS = {
    "h264": Codec("H.264", "libx264", "mp4 mov matroska", (45, 29, 23, 17, 8)),
    "hevc": Codec("HEVC", "libx265", "mp4 mov matroska", (45, 30, 24, 18, 8)),
    "vp9": Codec(
        "VP9", "libvpx-vp9", "mp4 matroska webm", (63, 42, 33, 24, 10), (("cpu-used", "3"), ("row-mt", "1"))
    ),
    "av1": Codec("AV1", "libsvtav1", "mp4 matroska webm", (63, 42, 33, 24, 10)),
    "vp8": Codec("VP8", "libvpx", "matroska webm", (63, 36, 22, 12, 4), (("cpu-used", "2"),)),
    "mpeg4": Codec("MPEG-4", "mpeg4", "mp4 mov matroska", (31, 8, 5, 3, 2)),
    "prores": Codec("ProRes", "prores_ks", "mov matroska", None),
    "ffv1": Codec("FFV1", "ffv1", "matroska", None),
}
_SUBSTITUTES = ("h264", "hevc", "vp9", "av1")
_PRORES_PROFILES = {"apco": "0", "apcs": "1", "apcn": "2", "apch": "3", "ap4h": "4", "ap4x": "5"}


class Rate(NamedTuple):
    """A bit rate, or else a quantiser. That has a `fineness`, each step of which about doubles the size."""

    bit_rate: int = 0
    fineness: float = 0.0

    @classmethod
    def of_quality(cls, quality: int) -> Rate:
        return cls(fineness=float(np.interp(quality, _QUALITIES, FINENESSES)))


class Encoding:
    """The source's codec and layout, or the nearest that `muxer` holds."""

    def __init__(self, video: Video, canvas: Canvas, muxer: str, threads: int) -> None:
        self.canvas, self.muxer, self._threads, self._survey = canvas, muxer, threads, video.survey
        source = video.stream.codec_context
        self._source_time_base, self._field_order = video.time_base, source.field_order
        self._profile = _PRORES_PROFILES.get(video.stream.codec_tag, "auto")
        keeps_matrix = (
            muxer in ("mp4", "mov") and video.movie_track and is_stretched_by_matrix(video.movie_track)
        )
        self.pixel_shape = None if keeps_matrix else canvas.pixel_shape
        own = _CODECS.get(source.codec.canonical_name)
        for self.codec, self.layout in _choices(own, canvas, muxer):
            # These do not state their range, and FFmpeg lets only Matroska do it for them.
            is_limited = self.codec.encoder in ("mpeg4", "prores_ks") and muxer != "matroska"
            self.canvas = replace(canvas, is_limited=is_limited)
            if muxer in self.codec.muxers.split() and self._works():
                self.warnings = [*self._differences(own, source.codec.canonical_name)]
                return
        if canvas.is_transparent:
            raise EmbedError(
                "it is partly transparent, and this container would show what that hides; "
                "write .webm, .mkv or .mov"
            )
        raise EmbedError("no encoder takes its {} x {} frames".format(*canvas.size))

    def encoder(self, rate: Rate) -> av.VideoCodecContext:
        """An open one, which belongs to no file."""
        context = av.CodecContext.create(self.codec.encoder, "w")
        assert isinstance(context, av.VideoCodecContext)
        self.configure(context, rate)
        with keeping_priority():
            context.open()
        return context

    def _works(self) -> bool:
        """Only the encoder knows its limits, which depend on how it was built."""
        try:
            self.encoder(Rate())
        except (av.FFmpegError, ValueError):
            return False
        return True

    def _differences(self, own: Codec | None, source_name: str) -> Iterator[str]:
        before, after = (each.replace("yuvj", "yuv") for each in (self.canvas.first.format.name, self.layout))
        if own != self.codec:
            yield f"the video is now {self.codec.name}, not {own.name if own else source_name}"
        if after != before:
            yield f"its pixels are now {self.layout}, not {self.canvas.first.format.name}"
        if self.codec.name == "H.264" and after != "yuv420p" and (own != self.codec or after != before):
            yield f"few players can play H.264 in {self.layout}"

    def configure(self, context: av.VideoCodecContext, rate: Rate) -> None:
        canvas, first = self.canvas, self.canvas.first
        (context.width, context.height), context.pix_fmt = canvas.size, self.layout
        context.time_base, context.framerate = self.time_base, self._survey.rate
        context.thread_count, context.thread_type = self._threads, ThreadType.AUTO
        if self.pixel_shape:
            context.sample_aspect_ratio = self.pixel_shape
        context.color_primaries, context.color_trc = first.color_primaries, first.color_trc
        context.colorspace = _BT709 if canvas.is_rgb else first.colorspace
        own_range = ColorRange.JPEG if canvas.is_full_range else first.color_range
        context.color_range = ColorRange.MPEG if canvas.is_rgb or canvas.is_limited else own_range
        if first.interlaced_frame:
            context.flags |= Flags.interlaced_dct | Flags.interlaced_me
            context.field_order = self._field_order
        if self.codec.encoder == "libx265" and self.muxer != "matroska":
            context.codec_tag = "hvc1"  # Apple's players take no other
        options = {**dict(self.codec.options), **self._rate_options(context, rate), **self._own_options()}
        context.options = options

    @property
    def counts_frames(self) -> bool:
        """MPEG-4's rate control takes a timestamp for a frame's number. It does not reorder frames."""
        return self.codec.encoder == "mpeg4"

    @property
    def time_base(self) -> Fraction:
        if self.counts_frames:
            return (1 / self._survey.rate).limit_denominator(65535)
        return self._source_time_base

    def quantiser(self, fineness: float) -> float:
        value = float(np.interp(fineness, FINENESSES, self.codec.quantisers or FINENESSES))
        return round(value, 2 if self.codec.encoder in ("libx264", "libx265") else 0)

    def _rate_options(self, context: av.VideoCodecContext, rate: Rate) -> dict[str, str]:
        if self.codec.quantisers is None:
            return {}
        if rate.bit_rate:
            context.bit_rate = context.bit_rate_tolerance = min(rate.bit_rate, 2**31 - 1)
            return {}
        quantiser = f"{self.quantiser(rate.fineness):g}"
        # VP8 keeps to a bit rate even at a set quality, so it gets one that it never reaches.
        context.bit_rate = 2**30 if self.codec.encoder == "libvpx" else 0
        if self.codec.encoder == "libvpx":
            return {"crf": quantiser, "qmin": quantiser, "qmax": quantiser}
        return {"qmin": quantiser, "qmax": quantiser} if self.codec.encoder == "mpeg4" else {"crf": quantiser}

    def _own_options(self) -> dict[str, str]:
        first, survey = self.canvas.described, self._survey
        display, light = _mastering_display(first), _light_levels(first)
        # With B-frames, an MP4 loses the time of a frame that is held at its end, and x265 gives a clip of
        # two frames a time that it never set.
        in_order = "0" * ((survey.has_uneven_ends and self.muxer != "matroska") or survey.frames <= 3)
        match self.codec.encoder:
            case "libx264":
                slack = np.clip(survey.seconds / _SLACK_SECONDS, 0.5, 1)
                settings = {"ratetol": f"{slack:.2f}", "mastering-display": display, "cll": light}
                joined = _joined({**settings, "bframes": in_order}, KEEPS_THE_MARK, _EVEN_QUALITY)
                return {"x264-params": joined, "forced-idr": "1"}
            case "libx265":
                settings = {"log-level": "none", "master-display": display, "max-cll": light}
                settings |= {"pools": str(self._threads), "bframes": in_order, "open-gop": "0"}
                return {"x265-params": _joined(settings, _EVEN_QUALITY), "forced-idr": "1", "a53cc": "1"}
            case "libvpx" | "libvpx-vp9" if self.canvas.is_transparent:
                return {"auto-alt-ref": "0"}
            case "libsvtav1":
                os.environ.setdefault("SVT_LOG", "0")  # its only way to be silent
                return {"svtav1-params": f"lp={min(self._threads, 6)}"}
            case "prores_ks":
                has_room = not self.canvas.is_transparent or self._profile in ("4", "5")
                return {"profile": self._profile if has_room else "4"}
        return {}


@contextlib.contextmanager
def keeping_priority() -> Iterator[None]:
    """Under root, opening SVT-AV1 makes the calling thread real-time, and with it every later child."""
    if sys.platform != "linux":
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            os.sched_setscheduler(0, policy, priority)


def _choices(own: Codec | None, canvas: Canvas, muxer: str) -> Iterator[tuple[Codec, str]]:
    """Codecs with layouts, the best first. Another codec gets the layout that players take."""
    first = canvas.first
    name, is_deep = first.format.name, first.format.components[0].bits > 8
    # ProRes 4444 keeps its alpha in 10 bits.
    alike = [name, name.replace("12le", "10le"), name.replace("yuvj", "yuv").replace("yuva", "yuv")]
    kept = [(own, layout) for layout in dict.fromkeys(alike) if own and luma.has_luma_plane(first.format)]
    if canvas.is_transparent:
        if muxer != "mp4":  # which takes VP9, but drops its alpha
            yield from (each for each in kept if each[1].startswith("yuva"))
            yield from ((_CODECS["vp9"], "yuva420p"), (_CODECS["prores"], "yuva444p10le"))
        return
    yield from kept
    substitutes = [_CODECS[each] for each in _SUBSTITUTES]
    if is_deep:
        # An editor's codec is deep as a matter of course.
        needs_depth = first.color_trc in _HDR_CURVES or (own and own.quantisers)
        deep = [*([own] if own else []), *(substitutes[1:] if needs_depth else [])]
        yield from ((codec, "yuv420p10le") for codec in deep)
    for layout in ("yuv420p", "yuv444p"):  # odd sizes need the second in some codecs
        yield from ((codec, layout) for codec in dict.fromkeys([own, *substitutes] if own else substitutes))


def _joined(settings: dict[str, str], *more: str) -> str:
    return ":".join([*(f"{name}={value}" for name, value in settings.items() if value), *more])


def _mastering_display(frame: av.VideoFrame) -> str:
    """FFmpeg's record has ten fractions: x and y of red, green, blue and white, and the two luminances."""
    data = frame.side_data.get(SideData.MASTERING_DISPLAY_METADATA)
    terms = struct.unpack_from("20i", bytes(data)) if data else ()
    if not terms or not all(terms[1::2]):
        return ""
    units = [50000] * 8 + [10000] * 2
    values = [
        round(unit * above / below) for unit, above, below in zip(units, terms[::2], terms[1::2], strict=True)
    ]
    return "G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({9},{8})".format(*values)


def _light_levels(frame: av.VideoFrame) -> str:
    data = frame.side_data.get(SideData.CONTENT_LIGHT_LEVEL)
    return "{},{}".format(*struct.unpack_from("2I", bytes(data))) if data else ""
