"""Where the original's central square may lie in a resized copy.

A thumbnailer rounds the copy's size to whole pixels, and then stretches, trims or shifts the picture to fit.
The coarse layer needs the square to a twentieth of a pixel, so each such habit is listed, with its chance.
`bench/thumbnailers.py` tries the real ones.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _core

Offset = tuple[float, float, float, float]  # moved right, moved down, wider and taller
_Table = NDArray[np.float64]  # rows of an offset in pixels, and its chance. The copy is wider than tall.

# In samples of the miniature.
_SPACINGS = np.array((0.05, 0.05, 0.16, 0.16))
_LINEAR_SHIFT = 0.25  # up to here, the coefficients follow their slopes

_CROPPED = 0.03  # the chance that the long side was trimmed by an odd number of pixels, to either side
_CROPPED_IF_SQUARE = 0.1
_LEAST_CHANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Roundings:
    """Offsets from one place of the square, in samples of the miniature."""

    shift: tuple[float, float]  # of that place from the copy's centre, in pixels
    offsets: tuple[Offset, ...]
    log_chances: tuple[float, ...]


def _spread(chance: float, *ranges: float, tied: bool = False) -> _Table:
    """Evenly over a range to either side, for each of an offset's terms. `tied` keeps the square square."""
    axes = [np.linspace(-reach, reach, 2 * math.ceil(reach / 0.05) + 1) for reach in ranges[:2]]
    axes += [np.linspace(-reach, reach, 2 * math.ceil(reach / 0.125) + 1) for reach in ranges[2:]]
    offsets = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 4)
    if tied:
        offsets[:, 3] = offsets[:, 2]
    return np.column_stack([offsets, np.full(len(offsets), chance / len(offsets))])


@functools.cache
def _habits(is_trimmed: bool) -> _Table:
    habits = [
        _spread(0.25, 0, 0, 0, 0),
        _spread(0.35, 0, 0, 0.5, 0),  # stretched to the rounded size: Pillow, ImageMagick and FFmpeg
        _spread(0.05, 0, 0, 1.5, 0),  # the same, to an even size
        _spread(0.12, 0, 0, 0.5, 0, tied=True),  # trimmed or padded to it: libvips
        _spread(0.15, 0, 0.2, 0.5, 0, tied=True),  # the same, after a reduction in whole blocks
    ]
    if not is_trimmed:  # a JPEG that was decoded at an eighth loses or gains a part of a block on both axes
        grid = itertools.product(*[(-0.2, -0.1, 0, 0.1, 0.2)] * 2, *[(-0.5, -0.25, 0, 0.25, 0.5)] * 2)
        habits.append(np.array([(*offset, 0.08 / 625) for offset in grid]))
    return np.concatenate(habits)


def _either_way(table: _Table) -> _Table:
    """A square copy does not say which side of the original was the long one."""
    return np.concatenate([table, table[:, [1, 0, 3, 2, 4]]]) * (1, 1, 1, 1, 0.5)


def _merged(table: _Table, scale: float) -> tuple[tuple[Offset, ...], tuple[float, ...]]:
    """Offsets that the miniature cannot tell apart become one."""
    steps = np.rint(table[:, :4] * scale / _SPACINGS).astype(np.int64)
    _, firsts, groups = np.unique(
        (steps * (1, 1 << 12, 1 << 24, 1 << 36)).sum(axis=1), return_index=True, return_inverse=True
    )
    chances = np.bincount(groups, table[:, 4])
    kept = chances >= _LEAST_CHANCE
    offsets = (steps[firsts[kept]] * _SPACINGS).tolist()
    return tuple(map(tuple, offsets)), tuple(round(math.log(chance), 3) for chance in chances[kept])


def _tables(shape: int) -> Iterator[tuple[tuple[float, float], _Table]]:
    def turned(table: _Table) -> _Table:
        return table if shape > 0 else table[:, [1, 0, 3, 2, 4]] if shape < 0 else _either_way(table)

    yield (0, 0), turned(_habits(False))
    trimmed = _habits(True) * (1, 1, 1, 1, _CROPPED if shape else _CROPPED_IF_SQUARE)
    for half in (-0.5, 0.5):
        if shape >= 0:
            yield (half, 0), trimmed
        if shape <= 0:
            yield (0, half), trimmed[:, [1, 0, 3, 2, 4]]


@functools.lru_cache(64)
def _roundings(shape: int, scale: float) -> list[Roundings]:
    tables = list(_tables(shape))
    if scale / 2 <= _LINEAR_SHIFT:
        tables = [((0, 0), np.concatenate([table + np.array((*shift, 0, 0, 0)) for shift, table in tables]))]
    return [Roundings(shift, *_merged(table, scale)) for shift, table in tables]


def roundings_for(size: tuple[int, int]) -> list[Roundings]:
    """The likeliest place first."""
    width, height = size
    fraction, exponent = math.frexp(_core.MINIATURE_SIDE / min(size))
    scale = math.ldexp(round(fraction * 32) / 32, exponent)  # rounded, so that like sizes share their tables
    return _roundings((width > height) - (width < height), scale)


UNROUNDED = Roundings((0, 0), ((0, 0, 0, 0),), (0.0,))
