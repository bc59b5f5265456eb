"""The pixels of a BMP file.

Pillow knows only some bit masks, ignores the alpha mask of 16-bit pixels, and takes the depth of a grey
picture from its palette instead of its header.
"""

from __future__ import annotations

import struct
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._picture import Raster
from ..binary import TRUNCATED, number, padded, take
from ..model import Frame, Pixels
from ..samples import bands, peak

FILE_HEADER_BYTES, CORE_HEADER_BYTES, OLD_HEADER_BYTES = 14, 12, 40
PLAIN, BIT_FIELDS = 0, 3
BGRA_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)

_OS2_HEADER_BYTES = 64
_RUN_LENGTHS = {(1, 8), (2, 4)}  # compression and depth
_ALPHA_BIT_FIELDS = 6
_END_OF_ROW, _END_OF_PICTURE, _JUMP = 0, 1, 2


class Layout(NamedTuple):
    width: int
    height: int
    is_top_down: bool
    bits: int
    compression: int
    masks: tuple[int, ...]  # red, green, blue and perhaps alpha
    palette: Pixels  # N x RGB
    start: int

    @property
    def stride(self) -> int:
        return -(-self.width * self.bits // 32) * 4


def read_layout(data: memoryview) -> Layout:
    size = number(data, FILE_HEADER_BYTES, 4, "little")
    header = bytes(take(data, FILE_HEADER_BYTES, size)).ljust(OLD_HEADER_BYTES, b"\0")
    is_core = size == CORE_HEADER_BYTES
    width, height, _, bits = struct.unpack_from("<4H" if is_core else "<IiHH", header, 4)
    compression, colours = struct.unpack_from("<I12xI", header, 16)
    if not width or not height:
        raise ValueError("its header is damaged")
    has_masks = (
        compression in (BIT_FIELDS, _ALPHA_BIT_FIELDS) and bits in (16, 24, 32) and size != _OS2_HEADER_BYTES
    )
    is_plain = compression == PLAIN and bits in (1, 2, 4, 8, 16, 24, 32)
    if not (has_masks or is_plain or (compression, bits) in _RUN_LENGTHS):
        raise ValueError(f"its compression (number {compression}) of {bits}-bit pixels is not supported")

    masks: tuple[int, ...] = (0x7C00, 0x3E0, 0x1F) if bits == 16 else BGRA_MASKS[:3]
    masks_start, end = FILE_HEADER_BYTES + OLD_HEADER_BYTES, FILE_HEADER_BYTES + size
    has_alpha_mask = compression == _ALPHA_BIT_FIELDS or (size >= 56 and size != _OS2_HEADER_BYTES)
    if has_masks:
        count = 3 + has_alpha_mask
        masks = struct.unpack(f"<{count}I", take(data, masks_start, 4 * count))
        masks = tuple(mask & (2**bits - 1) for mask in (masks if any(masks) else BGRA_MASKS))
        end = max(end, masks_start + 4 * count)
    elif bits == 32 and has_alpha_mask and number(data, masks_start + 12, 4, "little") == BGRA_MASKS[3]:
        masks = BGRA_MASKS

    entry_bytes, start = 3 if is_core else 4, number(data, 10, 4, "little")
    colours = min(colours or 256, 2**bits) if bits <= 8 else 0
    if start > end:
        colours = min(colours, (start - end) // entry_bytes)
    if bits <= 8 and not colours:
        raise ValueError("its palette is missing")
    palette = np.frombuffer(take(data, end, colours * entry_bytes), np.uint8).reshape(colours, entry_bytes)
    start = max(start, end + palette.size)
    masks = masks if masks[-1] else masks[:3]
    return Layout(width, abs(height), height < 0, bits, compression, masks, palette[:, 2::-1], start)


def decode(layout: Layout, data: memoryview) -> Frame:
    stream = data[layout.start :]
    if (layout.compression, layout.bits) in _RUN_LENGTHS:
        indices, is_whole = _run_lengths(layout, bytes(stream))
        frame = _look_up(layout, indices if layout.is_top_down else indices[::-1])
    else:
        # The last row's padding is not needed.
        is_whole = len(stream) >= layout.stride * (layout.height - 1) + -(-layout.width * layout.bits // 8)
        rows = _rows(layout, stream)
        frame = _look_up(layout, _indices(layout, rows)) if layout.bits <= 8 else _unmask(layout, rows)
    return frame if is_whole else replace(frame, damage=TRUNCATED)


def has_undeclared_alpha(layout: Layout, data: memoryview) -> bool:
    """Whether the fourth byte of plain 32-bit pixels varies, though the header calls it unused."""
    if (layout.bits, layout.compression, len(layout.masks)) != (32, PLAIN, 3):
        return False
    unused = _rows(layout, data[layout.start :])[:, 3::4]
    return bool(unused.min() != unused.max())


def _rows(layout: Layout, stream: memoryview) -> Pixels:
    """The bytes of each row, from the top."""
    length = layout.stride * layout.height
    rows = np.frombuffer(stream if len(stream) >= length else padded(stream, length), np.uint8, length)
    return rows.reshape(layout.height, -1)[:: 1 if layout.is_top_down else -1]


def _indices(layout: Layout, rows: Pixels) -> Pixels:
    if layout.bits < 8:
        shifts = np.arange(8 - layout.bits, -1, -layout.bits, dtype=np.uint8)
        rows = (rows[..., None] >> shifts & (2**layout.bits - 1)).reshape(layout.height, -1)
    return rows[:, : layout.width]


def _look_up(layout: Layout, indices: Pixels) -> Frame:
    palette = layout.palette
    is_ramp = layout.bits == 8 and bool((palette == np.arange(len(palette))[:, None]).all())
    is_black_and_white = sorted(palette.tolist()) == [[0, 0, 0], [255, 255, 255]]
    table = np.zeros((256, 4), np.uint8)
    table[: len(palette), :3] = palette
    pixels = (table[:, :1] if is_ramp or is_black_and_white else table)[indices]
    promoted_from = None if is_ramp else "1-bit" if is_black_and_white else "palette"
    return Frame(Raster(np.ascontiguousarray(pixels)), promoted_from=promoted_from)


def _unmask(layout: Layout, rows: Pixels) -> Frame:
    pixel_bytes = layout.bits // 8
    stored = rows[:, : layout.width * pixel_bytes].reshape(layout.height, layout.width, pixel_bytes)
    depths = [mask.bit_count() for mask in layout.masks]
    is_deep, has_alpha = max(depths) > 8, len(depths) == 4
    shape = layout.height, layout.width, len(depths) if is_deep else 4
    pixels: Pixels = np.zeros(shape, np.uint16 if is_deep else np.uint8)
    for band in bands(pixels):
        for channel, mask in enumerate(layout.masks):
            if mask:
                pixels[band, :, channel] = _field(stored[band], mask, peak(pixels))
    if has_alpha and layout.compression == PLAIN and not pixels[..., 3].any():
        has_alpha = False  # the mask is declared, but the writer left the bytes unused
    promoted_from = f"{layout.bits} bits a pixel" if min(depths) < 8 and not is_deep else None
    return Frame(Raster(pixels, has_alpha=has_alpha), promoted_from=promoted_from)


def _field(stored: Pixels, mask: int, top: int) -> Pixels:
    """The bits of each pixel that `mask` selects, scaled to 0..top."""
    shift = (mask & -mask).bit_length() - 1
    if mask >> shift == top == 255 and shift % 8 == 0:
        return stored[..., shift // 8]
    words: Pixels = np.zeros(stored.shape[:2], np.uint32)
    for place in range(stored.shape[2]):
        words |= stored[..., place].astype(np.uint32) << 8 * place
    scaled: Pixels = np.rint((words & mask) * (top / mask))
    return scaled


def _run_lengths(layout: Layout, stream: bytes) -> tuple[Pixels, bool]:
    """The indices, and whether the stream was whole. Pixels that it jumps over keep index 0."""
    width, height = layout.width, layout.height
    indices = np.zeros((height, width), np.uint8)
    flat, x, y, position = indices.reshape(-1).data, 0, 0, 0
    pieces = [bytes([code] if layout.bits == 8 else divmod(code, 16)) for code in range(256)]
    while y < height and position + 2 <= len(stream):
        count, code = stream[position : position + 2]
        position += 2
        run = b""
        if count:
            run = (pieces[code] * count)[:count]
        elif code == _END_OF_ROW:
            x, y = 0, y + 1
        elif code == _END_OF_PICTURE:
            return indices, True
        elif code == _JUMP:
            right, up = stream[position : position + 2].ljust(2, b"\0")
            x, y, position = min(x + right, width), y + up, position + 2
        else:
            length = -(-code * layout.bits // 8)
            run = b"".join(map(pieces.__getitem__, stream[position : position + length]))[:code]
            position += length + length % 2
        if run := run[: width - x]:
            flat[y * width + x : y * width + x + len(run)] = run
            x += len(run)
    return indices, y * width + x >= width * height
