"""Frames in colour at a small size, and short runs of them as a ledger keeps them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from fractions import Fraction

import av
import numpy as np
from av.video.frame import PictureType
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from ..._errors import FileError
from .luma import is_full_range

Rgb = NDArray[np.uint8]

# The codec's error is about half the mark's amplitude. Tuned for PSNR, it invents no texture.
_KEPT_WITH = {"crf": "21", "preset": "veryfast", "tune": "psnr"}
_ORIENTATIONS = {-90: 6, 90: 8, 180: 3, -180: 3}


def reduced(frame: av.VideoFrame, size: tuple[int, int]) -> av.VideoFrame:
    """In 8 bits of the limited range. The sides are even."""
    is_full = frame.format.is_rgb or frame.format.has_palette or is_full_range(frame)
    return frame.reformat(
        *size,
        "yuv420p",
        src_colorspace=Colorspace.ITU601,
        dst_colorspace=Colorspace.ITU601,
        src_color_range=ColorRange.JPEG if is_full else ColorRange.MPEG,
        dst_color_range=ColorRange.MPEG,
        interpolation="LANCZOS",
        threads=1,
    )


def rgb_of(frame: av.VideoFrame) -> Rgb:
    """Of a `reduced` frame. With one matrix for every film, its grey is the luma that was marked."""
    # Through 4:4:4, since FFmpeg's short cut from 4:2:0 is off by a level or two.
    full = frame.reformat(format="yuv444p", threads=1)
    rgb = full.to_ndarray(
        format="rgb24", src_colorspace=Colorspace.ITU601, dst_colorspace=Colorspace.ITU601, threads=1
    )
    return np.ascontiguousarray(rgb, np.uint8)


def orientation_of(frame: av.VideoFrame) -> int:
    """As EXIF numbers it."""
    return _ORIENTATIONS.get(frame.rotation, 1)


def packed_frames(frames: Sequence[av.VideoFrame], threads: int) -> bytes:
    """`reduced` frames as a bare H.264 stream."""
    encoder = av.CodecContext.create("libx264", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height, encoder.pix_fmt = frames[0].width, frames[0].height, "yuv420p"
    encoder.time_base, encoder.framerate = Fraction(1, 25), Fraction(25)
    encoder.options, encoder.thread_count = dict(_KEPT_WITH), threads
    for number, frame in enumerate(frames):
        frame.pts, frame.time_base, frame.pict_type = number, encoder.time_base, PictureType.NONE
    return b"".join(bytes(packet) for frame in (*frames, None) for packet in encoder.encode(frame))


def unpacked_frames(data: bytes) -> list[av.VideoFrame]:
    try:
        with av.open(io.BytesIO(data), "r", "h264") as stream:
            stream.streams.video[0].thread_count = 1
            return list(stream.decode(video=0))
    except av.FFmpegError as error:
        raise FileError("its frames cannot be decoded") from error
