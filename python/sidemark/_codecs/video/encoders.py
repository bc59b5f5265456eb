"""Chooses and sets up the encoder: the source's codec and layout of pixels, or else the nearest that work."""

from __future__ import annotations

import contextlib
import os
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from av.codec.context import Flags, ThreadType
from av.sidedata.sidedata import Type as SideData
from av.video.reformatter import ColorRange, Colorspace

from ..._errors import EmbedError
from . import luma
from .source import Video

# By default x264 drops small coefficients, and those are often the mark.
KEEPS_THE_MARK = "no-dct-decimate=1:trellis=0:deadzone-inter=6:deadzone-intra=6"
_SLACK_SECONDS = 10  # x264 may overshoot by seconds' worth of bits, which is too much in a shorter clip

_QUALITIES = (1, 50, 75, 90, 100)
_BT709 = 1  # in ITU-T H.273's tables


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


class Encoding:
    """`first` is the video's first frame. Without a `quality`, the `bit_rate` holds."""

    def __init__(
        self, video: Video, first: av.VideoFrame, muxer: str, quality: int | None, bit_rate: int, threads: int
    ) -> None:
        self._video, self._first, self._muxer = video, first, muxer
        self._quality, self._bit_rate, self._threads = quality, bit_rate, threads
        self._is_rgb = first.format.is_rgb or first.format.has_palette
        self.is_full_range = luma.is_full_range(first) and not self._is_rgb
        source = video.stream.codec_context.codec
        own = _CODECS.get(source.canonical_name)
        substitutes = [_CODECS[name] for name in _SUBSTITUTES]
        for self.layout in _layouts(first.format):
            for self.codec in dict.fromkeys([own, *substitutes] if own else substitutes):
                if muxer in self.codec.muxers.split() and self._works():
                    self.warnings = [*self._differences(own, source.canonical_name)]
                    return
        raise EmbedError(f"no encoder takes its {first.width} x {first.height} frames")

    def _works(self) -> bool:
        """Only the encoder knows its limits, which depend on how it was built."""
        try:
            context = av.CodecContext.create(self.codec.encoder, "w")
            assert isinstance(context, av.VideoCodecContext)
            self.configure(context)
            with keeping_priority():
                context.open()
        except (av.FFmpegError, ValueError):
            return False
        return True

    def _differences(self, own: Codec | None, source_name: str) -> Iterator[str]:
        if own != self.codec:
            yield f"the video is now {self.codec.name}, not {own.name if own else source_name}"
        if self.layout.replace("yuvj", "yuv") != self._first.format.name.replace("yuvj", "yuv"):
            yield f"its pixels are now {self.layout}, not {self._first.format.name}"
        if self._quality is not None and self.codec.quantisers is None:
            yield f"quality has no effect on {self.codec.name}"

    def configure(self, context: av.VideoCodecContext) -> None:
        first, stream = self._first, self._video.stream
        context.width, context.height, context.pix_fmt = first.width, first.height, self.layout
        context.time_base, context.framerate = self.time_base, self._video.rate
        context.thread_count, context.thread_type = self._threads, ThreadType.AUTO
        if stream.sample_aspect_ratio:
            context.sample_aspect_ratio = stream.sample_aspect_ratio
        context.color_primaries, context.color_trc = first.color_primaries, first.color_trc
        context.colorspace = _BT709 if self._is_rgb else first.colorspace
        context.color_range = (
            ColorRange.MPEG if self._is_rgb else ColorRange.JPEG if self.is_full_range else first.color_range
        )
        if first.interlaced_frame:
            context.flags |= Flags.interlaced_dct | Flags.interlaced_me
            context.field_order = stream.codec_context.field_order
        if self.codec.encoder == "libx265" and self._muxer != "matroska":
            context.codec_tag = "hvc1"  # Apple's players take no other
        context.options = {**dict(self.codec.options), **self._rate_options(context), **self._own_options()}

    @property
    def counts_frames(self) -> bool:
        """MPEG-4's rate control takes a timestamp for a frame's number. It does not reorder frames."""
        return self.codec.encoder == "mpeg4"

    @property
    def time_base(self) -> Fraction:
        return (
            (1 / self._video.rate).limit_denominator(65535) if self.counts_frames else self._video.time_base
        )

    def fitted(self, frame: av.VideoFrame) -> av.VideoFrame:
        """In the encoder's size and layout."""
        first = self._first
        if (frame.width, frame.height, frame.format.name) == (first.width, first.height, self.layout):
            return frame
        is_rgb = frame.format.is_rgb or frame.format.has_palette
        return frame.reformat(
            first.width,
            first.height,
            self.layout,
            dst_colorspace=Colorspace.ITU709 if is_rgb else None,
            src_color_range=ColorRange.JPEG if is_rgb or luma.is_full_range(frame) else ColorRange.MPEG,
            dst_color_range=ColorRange.JPEG if self.is_full_range else ColorRange.MPEG,
            interpolation="BICUBIC",
            threads=1,
        )

    def _rate_options(self, context: av.VideoCodecContext) -> dict[str, str]:
        if self.codec.quantisers is None:
            return {}
        if self._quality is None:
            context.bit_rate = context.bit_rate_tolerance = min(self._bit_rate, 2**31 - 1)
            return {}
        quantiser = str(round(float(np.interp(self._quality, _QUALITIES, self.codec.quantisers))))
        # VP8 keeps to a bit rate even at a set quality, so it gets one that it never reaches.
        context.bit_rate = 2**30 if self.codec.encoder == "libvpx" else 0
        return {"qmin": quantiser, "qmax": quantiser} if self.codec.encoder == "mpeg4" else {"crf": quantiser}

    def _own_options(self) -> dict[str, str]:
        display, light = _mastering_display(self._first), _light_levels(self._first)
        match self.codec.encoder:
            case "libx264":
                slack = np.clip((self._video.stated_seconds or _SLACK_SECONDS) / _SLACK_SECONDS, 0.5, 1)
                settings = {"ratetol": f"{slack:.2f}", "mastering-display": display, "cll": light}
                return {"x264-params": _joined(settings, KEEPS_THE_MARK)}
            case "libx265":
                settings = {"log-level": "none", "master-display": display, "max-cll": light}
                return {"x265-params": _joined({**settings, "pools": str(self._threads)})}
            case "libsvtav1":
                os.environ.setdefault("SVT_LOG", "0")  # its only way to be silent
                return {"svtav1-params": f"lp={min(self._threads, 6)}"}
            case "prores_ks":
                return {"profile": _PRORES_PROFILES.get(self._video.stream.codec_tag, "auto")}
        return {}


@contextlib.contextmanager
def keeping_priority() -> Iterator[None]:
    """Under root, opening SVT-AV1 makes the calling thread real-time, and with it every later child."""
    if not hasattr(os, "sched_getscheduler"):
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            os.sched_setscheduler(0, policy, priority)


def _layouts(own: av.VideoFormat) -> list[str]:
    """The nearest first. Odd sizes need 4:4:4 in some codecs."""
    plain = own.name.replace("yuvj", "yuv").replace("yuva", "yuv")
    kept = [own.name, plain] if luma.has_luma_plane(own) else []
    if own.components[0].bits > 8:
        kept[1:1] = [name.replace("12le", "10le") for name in kept[:1]]  # ProRes 4444 keeps its alpha so
        kept.append("yuv420p10le")
    return list(dict.fromkeys([*kept, "yuv420p", "yuv444p"]))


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
