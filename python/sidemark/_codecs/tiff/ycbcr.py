"""YCbCr as TIFF stores it outside JPEG: each block of luma samples is followed by its one Cb and Cr."""

from __future__ import annotations

import numpy as np

from ..directory import Directory
from ..model import Pixels
from ..samples import bands

SUBSAMPLING, _COEFFICIENTS, _REFERENCE_LEVELS = 530, 529, 532


def block_size(page: Directory) -> tuple[int, int]:
    """The width and height of a block."""
    size = page.numbers(SUBSAMPLING, 2) or [2, 2]
    if len(size) < 2 or not {*size} <= {1, 2, 4}:
        raise ValueError("its chroma subsampling is damaged")
    return size[0], size[1]


def to_rgb(page: Directory, blocks: Pixels, width: int, height: int) -> Pixels:
    across, down = block_size(page)
    red, green, blue = _ratios(page, _COEFFICIENTS, (0.299, 0.587, 0.114))
    levels = _ratios(page, _REFERENCE_LEVELS, (0, 255, 128, 255, 128, 255))
    zeros, spans = levels[::2], levels[1::2] - levels[::2]
    if not green or not spans.all():
        raise ValueError("its YCbCr coefficients are damaged")
    from_cb, from_cr = 2 - 2 * blue, 2 - 2 * red
    matrix = np.array(
        [[1, 1, 1], [0, -blue * from_cb / green, from_cb], [from_cr, -red * from_cr / green, 0]]
    )
    matrix *= ((255, 127, 127) / spans)[:, None]
    rgb = np.empty((len(blocks) * down, width, 3), np.uint8)
    for band in bands(blocks):
        rows = blocks[band]
        luma = (
            rows[..., :-2].reshape(len(rows), -1, down, across).swapaxes(1, 2).reshape(len(rows) * down, -1)
        )
        samples = np.dstack([luma, rows[..., -2:].repeat(down, 0).repeat(across, 1)])[:, :width]
        rgb[band.start * down : band.stop * down] = np.rint((samples - zeros) @ matrix).clip(0, 255)
    return rgb[:height]


def _ratios(page: Directory, tag: int, default: tuple[float, ...]) -> Pixels:
    numbers = np.array(page.numbers(tag, 2 * len(default)), float)
    if len(numbers) < 2 * len(default) or not numbers[1::2].all():
        return np.array(default, float)
    ratios: Pixels = numbers[::2] / numbers[1::2]
    return ratios
