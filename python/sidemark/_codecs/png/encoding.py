"""Encodes PNG's compressed pixel stream, at 8 and 16 bits."""

from __future__ import annotations

import zlib
from collections.abc import Iterator

import numpy as np

from ... import _core
from .. import pillow
from ..model import Pixels
from ..samples import bands

_ZLIB_LEVEL = 4  # marked pixels are noisy, so longer searches for matches gain little
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"
# One row in so many is compressed both ways. zlib is many times slower, so it must save this share.
_ROWS_A_TRIAL, _FEWEST_TRIALS, _WORTHWHILE = 64, 16, 0.03


def encode_pixels(pixels: Pixels, has_alpha: bool) -> bytes:
    channels = pixels.shape[2] - (pixels.shape[2] == 4 and not has_alpha)
    if not _has_repeats(pixels, channels):
        parts, checksum = [_ZLIB_HEADER], zlib.adler32(b"")
        for rows in _filtered_bands(pixels, channels):
            parts.append(_core.huffman_blocks(rows))
            checksum = zlib.adler32(rows.data, checksum)
        return b"".join([*parts, _LAST_BLOCK, checksum.to_bytes(4)])
    if pixels.dtype == np.uint8:  # Pillow also picks a filter for each row
        image = pillow.to_image(pixels, has_alpha)
        return image.tobytes("zip", image.mode.removesuffix("X"), False, _ZLIB_LEVEL)
    compressor = zlib.compressobj(_ZLIB_LEVEL, strategy=zlib.Z_FILTERED)
    parts = [compressor.compress(rows.data) for rows in _filtered_bands(pixels, channels)]
    return b"".join([*parts, compressor.flush()])


def _has_repeats(pixels: Pixels, channels: int) -> bool:
    """Flat or transparent areas have them, and so has text. A photograph has not."""
    trials = max(len(pixels) // _ROWS_A_TRIAL, _FEWEST_TRIALS)
    rows = ((np.arange(trials) + 0.5) * len(pixels) / trials).astype(int)
    pairs = pixels[np.add.outer(rows, (-1, 0)).ravel()]
    sample = np.ascontiguousarray(_filtered(pairs, channels)[::2])
    return len(zlib.compress(sample.data, _ZLIB_LEVEL)) < (1 - _WORTHWHILE) * len(
        _core.huffman_blocks(sample)
    )


def _filtered_bands(pixels: Pixels, channels: int) -> Iterator[Pixels]:
    for band in bands(pixels):
        above = pixels[band.start - 1 : band.start] if band.start else np.zeros_like(pixels[:1])
        yield _filtered(np.concatenate([above, pixels[band]]), channels)


def _filtered(rows: Pixels, channels: int) -> Pixels:
    """The first row given only predicts the second."""
    if rows.dtype != np.uint8:
        return _core.paeth_rows(rows[..., :channels].astype(">u2", order="C").view(np.uint8), 2 * channels)
    return _core.paeth_rows(rows, channels)
