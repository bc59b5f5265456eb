"""GIF: each frame is written whole, with a palette of its own."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image

from ..._picture import Raster, check_size
from .. import pillow
from ..animation import Disposal, Step, compose, shows_background
from ..binary import TRUNCATED, number, take
from ..metadata import ASPECT_RATIO, Block, Metadata
from ..model import Encoder, FittedFrame, Frame, Pixels, Source
from .blocks import (
    CONTROL,
    DESCRIPTOR_BYTES,
    END,
    IMAGE,
    LOOP,
    PLAIN_TEXT,
    SCREEN_BYTES,
    palette_bytes,
    plays_of,
    read_blocks,
    read_metadata,
)
from .palette import Palette

_TRANSPARENT_INDEX = 255
_DISPOSE_TO_CLEAR = 2
# Some old encoders wrote 4 for 3, and browsers follow them.
_DISPOSALS = {_DISPOSE_TO_CLEAR: Disposal.CLEAR, 3: Disposal.RESTORE, 4: Disposal.RESTORE}
_INTERLACED = 0x40
_SQUARE_PIXELS = (0, 49)
_GREYS = np.arange(256, dtype=np.uint8).repeat(3).tobytes()


class _Patch(NamedTuple):
    block: bytes
    step: Step
    transparent_index: int | None


def _patches(blocks: Sequence[bytes]) -> Iterator[_Patch]:
    """Each image, with what the control block before it says."""
    flags = delay = index = 0
    for block in blocks:
        if block.startswith(CONTROL) and len(block) >= 7:
            flags, delay, index = struct.unpack_from("<BHB", block, 3)
        elif block.startswith((IMAGE, PLAIN_TEXT)):
            if block.startswith(IMAGE) and len(block) > DESCRIPTOR_BYTES:
                left, top, width, height = struct.unpack_from("<4H", block, 1)
                disposal, blends = _DISPOSALS.get(flags >> 2 & 7, Disposal.KEEP), bool(flags & 1)
                step = Step(left, top, width, height, disposal, blends, Fraction(delay, 100))
                yield _Patch(block, step, index if blends else None)
            flags = delay = index = 0


class GifSource(Source):
    """Pillow only unpacks the indices: it paints the background in a colour where browsers show none."""

    def __init__(self, data: memoryview, max_pixels: int) -> None:
        width, height, flags, self.aspect = struct.unpack("<HHBxB", take(data, 6, 7))
        check_size(width, height, max_pixels)
        self._palette = bytes(take(data, SCREEN_BYTES, palette_bytes(flags)))
        self._blocks = read_blocks(data)
        self._patches = list(_patches(self._blocks.found))
        self._steps = [patch.step for patch in self._patches]
        if not self._steps:
            raise ValueError(TRUNCATED)
        if self._blocks.is_cut:
            self.damage = TRUNCATED
        # Decoders enlarge the picture to hold a frame that sticks out.
        self._size = (
            max(width, *(step.left + step.width for step in self._steps)),
            max(height, *(step.top + step.height for step in self._steps)),
        )
        if 0 in self._size:
            raise ValueError("it has no size")
        check_size(*self._size, max_pixels)
        self.frame_count = len(self._steps)
        self.is_animation = self.frame_count > 1
        self.pixel_count = self._size[0] * self._size[1] * self.frame_count
        self.plays = plays_of(self._blocks.found)

    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        may_be_grey = not self.is_animation and not shows_background(self._size, self._steps)
        return compose(self._size, self._steps, (self._decode(each, may_be_grey) for each in self._patches))

    def _decode(self, patch: _Patch, may_be_grey: bool) -> Frame:
        block, flags = patch.block, patch.block[DESCRIPTOR_BYTES - 1]
        start = DESCRIPTOR_BYTES + palette_bytes(flags)
        palette = block[DESCRIPTOR_BYTES:start] or self._palette or _GREYS
        # What a damaged stream leaves out is transparent, if it can be.
        indices = np.full((patch.step.height, patch.step.width, 1), patch.transparent_index or 0, np.uint8)
        damage = None
        if indices.size:
            code_bits, is_interlaced = number(memoryview(block), start, 1), bool(flags & _INTERLACED)
            damage = pillow.decode_into(indices, "L", block[start + 1 :], "gif", code_bits, is_interlaced, -1)
        if may_be_grey and _GREYS.startswith(palette):
            return Frame(Raster(indices), promoted_from="palette", damage=damage)
        table = np.full((256, 4), 255, np.uint8)
        table[:, :3] = np.frombuffer(palette.ljust(768, b"\0"), np.uint8).reshape(256, 3)
        if patch.transparent_index is not None:
            table[patch.transparent_index, 3] = 0
        return Frame(
            Raster(table[indices[..., 0]], has_alpha=patch.step.blends),
            promoted_from="palette",
            damage=damage,
        )

    def metadata(self, index: int) -> Metadata:
        metadata = read_metadata(self._blocks)
        if self.aspect in _SQUARE_PIXELS:
            return metadata
        # It has no bytes of its own, because the encoder puts it in the header.
        return replace(metadata, blocks=(*metadata.blocks, Block(b"", ASPECT_RATIO, affects_display=True)))


open_source = GifSource


def encoders(fitted: FittedFrame) -> Iterator[Encoder]:
    frame, alpha = fitted.frame, fitted.frame.alpha
    aspect = fitted.source.aspect if isinstance(fitted.source, GifSource) else 0
    start = b"GIF89a" + struct.pack("<HHBBB", *frame.size, 0x70, 0, aspect)
    start += b"".join(block.data for block in fitted.metadata.blocks)
    options: dict[str, Any] = {"duration": round(frame.duration * 100) * 10, "include_color_table": True}
    if alpha is not None:
        options |= {"transparency": _TRANSPARENT_INDEX, "disposal": _DISPOSE_TO_CLEAR}

    def encode(indices: Pixels, colours: Pixels) -> bytes:
        image = Image.fromarray(
            indices if alpha is None else np.where(alpha > 0, indices, _TRANSPARENT_INDEX)
        )
        image.putpalette(colours.astype(np.uint8).tobytes().ljust(768, b"\0"))
        return b"".join([start, *GifImagePlugin.getdata(image, **options), END])

    if frame.is_grey and alpha is None:
        yield Encoder(lambda pixels: encode(pixels[..., 0], np.arange(256).repeat(3)), is_lossless=True)
        return
    palette = Palette(frame, 256 if alpha is None else _TRANSPARENT_INDEX)
    warning = "GIF holds 256 colours, so the mark is dithered; .png or .webp would show less noise"
    yield Encoder(lambda pixels: encode(palette.indices(pixels), palette.colours), False, (warning,))


def join(stills: Sequence[bytes], durations: Sequence[Fraction], plays: int) -> bytes:
    loop = b"" if plays == 1 else LOOP + struct.pack("<BBHB", 3, 1, min(max(plays - 1, 0), 65535), 0)
    return b"".join([stills[0][:SCREEN_BYTES], loop, *(still[SCREEN_BYTES:-1] for still in stills), END])
