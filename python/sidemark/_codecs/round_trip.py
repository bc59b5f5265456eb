"""Encode a candidate and decode it again, so that marking sees what the codec did to it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._picture import Raster
from .formats import Format
from .model import Encoder, Frame, Pixels
from .opening import ImageFile, codec_errors
from .samples import to_depth, visible_psnr

_JPEG_BLOCK_ROWS = 16
_PSNR_SAMPLE_PIXELS = 2**17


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
        # block rows decodes as in the file, but for the edge rows that share chroma with a neighbour.
        height, width = marked.shape[:2]
        block_rows = height // _JPEG_BLOCK_ROWS
        count = min(block_rows, max(4, _PSNR_SAMPLE_PIXELS // (width * _JPEG_BLOCK_ROWS)))
        tops = ((np.arange(count) + 0.5) * block_rows / count).astype(int) * _JPEG_BLOCK_ROWS
        rows = np.add.outer(tops, np.arange(_JPEG_BLOCK_ROWS))
        sample = next(ImageFile(self.encode(marked[rows.ravel()]), self.target, self.max_pixels).frames())
        inner = np.arange(rows.size).reshape(rows.shape)[:, 1:-1].ravel()
        before = replace(original.raster, pixels=original.raster.pixels[rows.ravel()[inner]])
        return visible_psnr(replace(original, raster=before), sample.raster.pixels[inner])

    def alpha_warnings(self, original: Frame) -> tuple[str, ...]:
        assert self.decoded is not None
        before, after = original.alpha, self.decoded.alpha
        if before is None or after is None or np.array_equal(to_depth(before, "u1"), to_depth(after, "u1")):
            return ()
        return (f"{self.target.name} compression changed the alpha channel slightly",)
