"""What all of a film's frames are made to look like, since an encoder takes one size and one layout."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace

from ..._errors import SidemarkError
from .geometry import Crop, crop_of
from .luma import is_full_range
from .source import VideoFile

_SMALL_SIDE = 64  # a call may start smaller than can be marked


class FramesGrowError(SidemarkError):
    """A frame is larger than the canvas."""


@dataclass(frozen=True)
class Canvas:
    first: av.VideoFrame  # it has the layout and the colours' tags
    coded_size: tuple[int, int]
    crop: Crop
    pixel_shape: Fraction | None
    is_transparent: bool
    described: av.VideoFrame  # the first with all side data, such as the rotation
    is_limited: bool = False  # in range, whatever the source's is

    @classmethod
    def of(cls, source: VideoFile) -> Canvas:
        """With the first frame's size, which nearly every film keeps."""
        with source.open(with_alpha=True) as video:
            first, shape = video.first_frame(), video.stream.sample_aspect_ratio
            size, track = (first.width, first.height), video.container.streams.video.index(video.stream)
        described = first
        if _has_alpha(first):  # a decoder for alpha is told nothing of what the container states
            with source.open() as video:
                described = video.first_frame()
        crop = crop_of(source.file, source.demuxer, track, size)
        canvas = cls(first, size, crop, shape, _has_alpha(first) and _is_transparent(source), described)
        return canvas.for_all_frames(source) if min(size) < _SMALL_SIDE else canvas

    def for_all_frames(self, source: VideoFile) -> Canvas:
        """With the largest frame's size."""
        with source.open() as video:
            sizes = ((frame.width, frame.height) for frame in video.frames())
            return replace(self, coded_size=max(sizes, key=lambda size: size[0] * size[1]))

    @property
    def size(self) -> tuple[int, int]:
        """A crop leaves even sides, as most layouts need."""
        if not any(self.crop):
            return self.coded_size
        left, top, right, bottom = (side + side % 2 for side in self.crop)
        return (self.coded_size[0] - left - right) // 2 * 2, (self.coded_size[1] - top - bottom) // 2 * 2

    @property
    def is_rgb(self) -> bool:
        return _is_rgb(self.first)

    @property
    def is_full_range(self) -> bool:
        return is_full_range(self.first) and not (self.is_rgb or self.is_limited)

    def fitted(self, frame: av.VideoFrame, layout: str) -> av.VideoFrame:
        """A frame of another shape gets black bars."""
        width, height = self.coded_size
        if frame.width * frame.height > width * height:
            raise FramesGrowError("its frames grow")
        scale = min(width / frame.width, height / frame.height)
        inner = [2 * max(round(side * scale / 2), 1) for side in (frame.width, frame.height)]
        has_bars = min(inner[0] / width, inner[1] / height) < 0.97
        wanted = (min(inner[0], width), min(inner[1], height)) if has_bars else self.coded_size
        is_same_range = is_full_range(frame) == self.is_full_range
        if (frame.width, frame.height, frame.format.name) != (*wanted, layout) or not is_same_range:
            frame = frame.reformat(
                *wanted,
                layout,
                dst_colorspace=Colorspace.ITU709 if _is_rgb(frame) else None,
                src_color_range=ColorRange.JPEG
                if _is_rgb(frame) or is_full_range(frame)
                else ColorRange.MPEG,
                dst_color_range=ColorRange.JPEG if self.is_full_range else ColorRange.MPEG,
                interpolation="BICUBIC",
                threads=1,
            )
        steps = [("pad", f"{width}:{height}:-1:-1")] if has_bars else []
        if any(self.crop):
            left, top = (side + side % 2 for side in self.crop[:2])
            steps.append(("crop", "{}:{}:{}:{}".format(*self.size, left, top)))
        return _filtered(frame, steps) if steps else frame

    def warnings(self, *, was_resized: bool) -> list[str]:
        size = "{} x {}".format(*self.size)
        return [
            *([f"its frames change size, and all are now {size}"] if was_resized else []),
            *(
                [f"its container hid the picture's edges, so it is now cropped to {size}"]
                if any(self.crop)
                else []
            ),
        ]


def _is_rgb(frame: av.VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette


def _has_alpha(frame: av.VideoFrame) -> bool:
    return frame.format.has_palette or any(each.is_alpha for each in frame.format.components)


def _is_transparent(source: VideoFile) -> bool:
    """Many editors write an alpha channel that is opaque throughout, but for a codec's rounding."""
    with source.open(with_alpha=True) as video:
        alphas = (frame.to_ndarray(format="rgba", threads=1)[..., 3] for frame in video.frames())
        return any(np.asarray(alpha, np.uint8).min() < 250 for alpha in alphas)


def _filtered(frame: av.VideoFrame, steps: list[tuple[str, str]]) -> av.VideoFrame:
    graph = av.filter.Graph()
    start = graph.add(
        "buffer",
        video_size=f"{frame.width}x{frame.height}",
        pix_fmt=frame.format.name,
        time_base=str(frame.time_base or "1/1"),
        colorspace=str(int(frame.colorspace)),
        range=str(int(frame.color_range)),
    )
    graph.link_nodes(start, *itertools.starmap(graph.add, steps), graph.add("buffersink")).configure()
    graph.vpush(frame)
    return graph.vpull()
