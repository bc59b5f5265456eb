"""Encode a candidate and decode it again, so that marking sees what the codec did to it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._picture import Raster
from .formats import Format
from .model import Encoder, Frame, Pixels
from .opening import ImageFile, codec_errors
from .samples import to_depth, visible_psnr

_JPEG_BLOCK = 16
_STRIPS, _BLOCKS_A_STRIP, _STAGGER = 32, 12, 13


class RoundTrip:
    """The codec as the closed loop of marking sees it. Remembers its last output."""

    def __init__(self, encoder: Encoder, target: Format, max_pixels: int) -> None:
        self.encoder, self.target, self.max_pixels = encoder, target, max_pixels
        self.data = b""
        self.decoded: Frame | None = None

    def encode(self, pixels: Pixels) -> bytes:
        with codec_errors("encode", self.target):
            return self.encoder.encode(pixels)

    def decode(self, data: bytes) -> Frame:
        return next(ImageFile(data, self.target, self.max_pixels).frames(draft=True))

    def __call__(self, pixels: Pixels) -> Raster:
        self.data, self.decoded = b"", None  # frees the last round's memory first
        self.data = self.encode(pixels)
        self.decoded = self.decode(self.data)
        return self.decoded.raster

    def psnr(self, original: Frame, marked: Pixels) -> float:
        """Of the file against the original, so the codec's own loss counts."""
        assert self.decoded is not None
        if self.decoded.raster.reduction == 1:
            return visible_psnr(original, self.decoded.raster.pixels)
        # A large JPEG was decoded at reduced size. Its blocks are coded independently, so a sample of
        # them decodes as in the file, but for the edges that share chroma with a neighbour.
        before, after = (_strips_of(each) for each in (original.raster.pixels, marked))
        sample = next(ImageFile(self.encode(after), self.target, self.max_pixels).frames())
        inner = np.arange(len(after)).reshape(-1, _JPEG_BLOCK)[:, 1:-1].ravel()
        shown = replace(original, raster=replace(original.raster, pixels=before[inner]))
        return visible_psnr(shown, sample.raster.pixels[inner])

    def alpha_warnings(self, original: Frame) -> tuple[str, ...]:
        assert self.decoded is not None
        before, after = original.alpha, self.decoded.alpha
        if before is None or after is None or np.array_equal(to_depth(before, "u1"), to_depth(after, "u1")):
            return ()
        return (f"{self.target.name} compression changed the alpha channel slightly",)


def _strips_of(pixels: Pixels) -> Pixels:
    """Short rows of whole blocks from all over the picture, one under another."""
    rows, columns = (side // _JPEG_BLOCK for side in pixels.shape[:2])
    count, length = min(rows, _STRIPS), min(columns, _BLOCKS_A_STRIP)
    strips = []
    for place in range(count):
        top = int((place + 0.5) * rows / count) * _JPEG_BLOCK
        left = place * _STAGGER % count * (columns - length) // max(count - 1, 1) * _JPEG_BLOCK
        strips.append(pixels[top : top + _JPEG_BLOCK, left : left + length * _JPEG_BLOCK])
    return np.concatenate(strips)
