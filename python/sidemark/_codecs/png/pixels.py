"""Decodes PNG's compressed pixel stream, at every depth.

Pillow has no 16-bit colour mode, but its PNG decoder can unpack either byte of each sample. Two passes
give both.
"""

from __future__ import annotations

import struct
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._picture import Raster
from .. import pillow
from ..model import Frame, Pixels
from ..samples import colour_channels, peak

GREY, RGB, PALETTE, GREY_ALPHA, RGBA = 0, 2, 3, 4, 6
_CHANNELS = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGBA: 4}
_DEPTHS = {GREY: (1, 2, 4, 8, 16), PALETTE: (1, 2, 4, 8)}
# Filters work on whole pixels, so any Pillow mode of the right width carries the bytes unchanged.
_MODE_OF_PIXEL_BYTES = {1: "L", 2: "I;16", 4: "RGBA"}


class Header(NamedTuple):
    width: int
    height: int
    depth: int
    colour_type: int
    interlace: int = 0

    @classmethod
    def unpack(cls, body: memoryview) -> Header:
        header = cls(*struct.unpack(">IIBBxxB", body))
        depths = _DEPTHS.get(header.colour_type, (8, 16))
        if header.colour_type not in _CHANNELS or header.depth not in depths or 0 in header[:2]:
            raise ValueError("its header is damaged")
        return header

    @classmethod
    def of(cls, raster: Raster) -> Header:
        height, width, channels = raster.pixels.shape
        colour_type = (GREY if channels < 3 else RGB) + (GREY_ALPHA if raster.has_alpha else 0)
        return cls(width, height, 8 * raster.pixels.itemsize, colour_type)

    def pack(self) -> bytes:
        return struct.pack(">IIBBxxB", *self)


def decode_pixels(header: Header, stream: bytes, palette: bytes, transparency: bytes | None) -> Frame:
    samples, damage = _inflate(header, stream)
    return replace(_interpret(header, samples, palette, transparency), damage=damage)


def _interpret(header: Header, samples: Pixels, palette: bytes, transparency: bytes | None) -> Frame:
    if header.colour_type == PALETTE:
        return _look_up(samples[..., 0], palette, transparency)
    promoted_from, alpha = None, None
    if transparency and header.colour_type in (GREY, RGB):
        promoted_from = "a transparent colour"
        is_visible = (colour_channels(samples) != np.frombuffer(transparency, ">u2")).any(axis=2)
        alpha = is_visible.astype(samples.dtype) * peak(samples)
    if header.depth < 8:
        promoted_from = f"{header.depth}-bit"
        samples = samples * (255 // (2**header.depth - 1))
    if alpha is not None:
        samples = np.dstack([colour_channels(samples), alpha])
    has_alpha = alpha is not None or header.colour_type in (GREY_ALPHA, RGBA)
    return Frame(Raster(samples, has_alpha=has_alpha), promoted_from=promoted_from)


def _look_up(indices: Pixels, palette: bytes, transparency: bytes | None) -> Frame:
    if not palette:
        raise ValueError("its palette is missing")
    table = np.full((256, 4), 255, np.uint8)
    table[:, :3] = np.frombuffer(palette[:768].ljust(768, b"\0"), np.uint8).reshape(256, 3)
    table[:, 3] = np.frombuffer((transparency or b"")[:256].ljust(256, b"\xff"), np.uint8)
    return Frame(Raster(table[indices], has_alpha=bool(transparency)), promoted_from="palette")


def _inflate(header: Header, stream: bytes) -> tuple[Pixels, str | None]:
    """The samples, and why some are missing."""
    width, height, depth, colour_type, interlace = header
    channels = _CHANNELS[colour_type]

    def unpack(pixel_bytes: int, mode: str, raw_mode: str) -> tuple[Pixels, str | None]:
        data = np.zeros((height, width, pixel_bytes), np.uint8)
        return data, pillow.decode_into(data, mode, stream, "zip", raw_mode, interlace)

    if depth < 8:
        return unpack(1, "P", f"P;{depth}")
    if depth == 16 and channels >= 3:
        mode = "RGBA"[:channels]
        samples = unpack(channels, mode, f"{mode};16B")[0].astype(np.uint16)
        samples <<= 8
        low_bytes, damage = unpack(channels, mode, f"{mode};16L")
        samples |= low_bytes
        return samples, damage
    pixel_bytes = 4 if channels == 3 else channels * depth // 8
    mode, raw_mode = ("RGBX", "RGB") if channels == 3 else (_MODE_OF_PIXEL_BYTES[pixel_bytes],) * 2
    data, damage = unpack(pixel_bytes, mode, raw_mode)
    return data if depth == 8 else data.view(">u2").astype(np.uint16), damage
