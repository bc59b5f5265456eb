"""Where in a picture a decoded mark lies.

The pilot is the same for every payload, so it cannot tell the halves of a splice apart. The codeword can, and
is far stronger: it is spread again, and correlated with the picture cell by cell.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import KeyTables
from .._locating import Shift, shown
from .._scheme import Floats
from .decoding import Decoded
from .observation import CELL, Cells, Observation

Point = tuple[float, float]

_ENOUGH = 6.0  # squared deviations in a cell: more channels would only cost time


class Region(NamedTuple):
    cells: Cells  # over the observation's window
    centre: Point  # on the grid
    outline: list[Point]  # in the image's pixels


def region_of(
    found: Decoded, observation: Observation, tables: KeyTables, shift: Shift, among: Cells
) -> Region:
    """`among` is the cells that were read."""
    sums, variances = np.zeros((2, *among.shape), np.float32)
    strength = 0.0
    for number in np.argsort(-found.snrs, kind="stable").tolist():
        channel = observation.channels[number]
        carriers = tables.carriers(number, observation.placement.window.moved(*shift), len(found.codeword))
        products = (
            observation.bands[channel.level][channel.bands]
            * observation.weights[channel.level][channel.bands]
        )
        products *= carriers.spread(found.codeword * np.float32(found.weights[number])).reshape(
            products.shape
        )
        side = CELL // tables.format.levels[channel.level].stride
        sums += _cell_sums(products, side)
        variances += _cell_sums(products * products, side)
        strength += found.snrs[number] * len(found.codeword)
        if strength >= _ENOUGH * among.sum():
            break
    in_image = _cell_sums(observation.weights[channel.level][channel.bands], side) > 0
    cells = shown(np.where(among & in_image, sums / np.sqrt(variances + 1e-30), np.float32(np.nan)))
    return _outlined(cells if cells.any() else among, observation)


@functools.lru_cache(64)
def _boxes(length: int, side: int) -> tuple[NDArray[np.int32], Floats]:
    columns = np.arange(0, length, side, dtype=np.int32)[:, None] + np.arange(side, dtype=np.int32)
    return np.minimum(columns, length - 1), (columns < length).astype(np.float32)


def _cell_sums(bands: Floats, side: int) -> Floats:
    return _core.multiply_both_sides(
        _boxes(bands.shape[1], side), bands.sum(axis=0), _boxes(bands.shape[2], side)
    )


def _outlined(cells: Cells, observation: Observation) -> Region:
    placement = observation.placement
    rows = np.flatnonzero(cells.any(axis=1))
    firsts, lasts = cells[rows].argmax(axis=1), cells.shape[1] - cells[rows, ::-1].argmax(axis=1)
    # A row between two just like it adds no corner.
    ends = np.ones(len(rows), bool)
    ends[1:-1] = (
        (firsts[:-2] != firsts[2:])
        | (lasts[:-2] != lasts[2:])
        | (firsts[1:-1] != firsts[2:])
        | (lasts[1:-1] != lasts[2:])
    )
    centre = (
        placement.window.left + CELL * (firsts + lasts).mean() / 2,
        placement.window.top + CELL * (rows.mean() + 0.5),
    )
    rows, firsts, lasts = rows[ends], firsts[ends], lasts[ends]
    xs = placement.window.left + CELL * np.concatenate([firsts, firsts, lasts, lasts], dtype=float)
    ys = placement.window.top + CELL * np.concatenate([rows, rows + 1, rows, rows + 1], dtype=float)
    across, down = (
        np.clip(at + side / 2, 0, side).round(1).tolist()
        for at, side in zip(placement.to_image.apply(xs, ys), placement.planes.size, strict=True)
    )
    return Region(cells, (float(centre[0]), float(centre[1])), hull(zip(across, down, strict=True)))


def hull(points: Iterable[Point]) -> list[Point]:
    """The smallest convex polygon round the points, clockwise on the screen (Andrew's method)."""

    def chain(ordered: Iterable[Point]) -> list[Point]:
        kept: list[Point] = []
        for x, y in ordered:
            while len(kept) > 1:
                (ax, ay), (bx, by) = kept[-2:]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                kept.pop()
            kept.append((x, y))
        return kept[:-1]

    # Of the points in one column, only the two ends can be corners.
    columns = (list(each) for _, each in itertools.groupby(sorted(set(points)), operator.itemgetter(0)))
    ordered = [point for each in columns for point in each[:: max(len(each) - 1, 1)]]
    return chain(ordered) + chain(reversed(ordered))
