"""Follows the pilot from frame to frame of a video, under a geometry that is known up to a shift.

One frame's pilot may be too faint to place it. But from one frame to the next the grid either stays, or moves
with the picture. So the best *path* of shifts through all the frames is found, by Viterbi's method.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import LUMA, KeyTables, Window
from .._picture import Affine, Planes, samples_of
from .._scheme import Floats
from .placement import Placement, open_shifts
from .pyramid import ENERGY_FLOORS

_FINENESS = 2  # shifts for each grid sample
# What a path pays, in deviations of one frame's score: for a step of one shift beside the expected one, and
# for a jump to anywhere, as at a cut.
_STRAY, _JUMP = 0.6, 6.0
_FARTHEST_STRAY = 2
_CLEAR = 5.0

Step = tuple[float, float]


class Run(NamedTuple):
    """Frames between two jumps. One of their placements' shifts is right for them all."""

    first: int
    placements: list[Placement]


class Path(NamedTuple):
    score: float
    runs: list[Run]


def best_path(frames: Sequence[Planes], steps: Sequence[Step], base: Placement, tables: KeyTables) -> Path:
    """`steps` are the picture's, in pixels, from each frame to the next."""
    side = _FINENESS * tables.format.pilot_period
    to_grid = base.to_image.nearest_affine(*base.window.centre)._replace(x0=0, y0=0).inverse()
    moves = [np.rint(_FINENESS * np.array(to_grid(*step))).astype(int) for step in steps]
    maps = [_scores(frame, base, tables) for frame in frames]
    totals = maps[:1]
    for scores, move in zip(maps[1:], moves, strict=True):
        near = _strayed(totals[-1])
        reached = np.maximum(near, np.roll(near, move[::-1], (0, 1))) if move.any() else near
        totals.append(np.maximum(reached, totals[-1].max() - _JUMP) + scores)

    places, starts = [_peak(totals[-1])], []
    strays = np.stack(np.meshgrid(*[range(-_FARTHEST_STRAY, _FARTHEST_STRAY + 1)] * 2), -1).reshape(-1, 2)
    for number in reversed(range(len(moves))):
        earlier = places[-1] - np.concatenate([strays, strays + moves[number]])
        values = totals[number][earlier[:, 1] % side, earlier[:, 0] % side]
        values -= _STRAY * np.tile(np.abs(strays).sum(axis=1), 2)
        if values.max() >= totals[number].max() - _JUMP:
            places.append(earlier[values.argmax()])
        else:
            places.append(_peak(totals[number]))
            starts.append(number + 1)
    found = np.array(list(map(_refined, maps, places[::-1])))
    bounds = [0, *starts[::-1], len(frames)]
    runs = [
        _run(first, frames[first:end], found[first:end], base) for first, end in itertools.pairwise(bounds)
    ]
    return Path(float(totals[-1].max()), runs)


def _peak(scores: Floats) -> NDArray[np.int_]:
    return np.array(divmod(int(scores.argmax()), len(scores))[::-1])


def _refined(scores: Floats, place: NDArray[np.int_]) -> tuple[float, float, float]:
    """The shift in grid samples, and its score. A clear peak is placed between the shifts."""
    around = scores.take(place[1] + np.arange(-1, 2), 0, mode="wrap").take(
        place[0] + np.arange(-1, 2), 1, mode="wrap"
    )
    shift = place.astype(np.float64)
    for axis, (before, own, after) in enumerate((around[1].tolist(), around[:, 1].tolist())):
        if own >= _CLEAR and (curvature := 2 * own - before - after) > 0:
            shift[axis] += min(max((after - before) / 2 / curvature, -1), 1)
    return shift[0] / _FINENESS, shift[1] / _FINENESS, float(around[1, 1])


def _strayed(scores: Floats) -> Floats:
    for axis in (0, 1) * _FARTHEST_STRAY:
        beside = np.maximum(np.roll(scores, 1, axis), np.roll(scores, -1, axis))
        scores = np.maximum(scores, beside - np.float32(_STRAY))
    return scores


def _scores(frame: Planes, base: Placement, tables: KeyTables) -> Floats:
    """The pilot's score in deviations, for each shift within its period."""
    period, window = tables.format.pilot_period, base.window
    levelled = _core.level_out(frame.on_grid(LUMA, base.to_image, window), ENERGY_FLOORS[LUMA])[None]
    to_pixels = base.to_image.then(Affine.scaling(1, frame.size[0] / 2, frame.size[1] / 2))
    to_pixels.after(samples_of(window, 1)).clear_outside(levelled, frame.size)
    borders = [(start % period, -(start + length) % period) for start, length in (window[1::2], window[::2])]
    padded = np.pad(levelled[0], borders)
    folded = padded.reshape(len(padded) // period, period, -1, period).sum(axis=(0, 2))
    spectrum = np.fft.fft2(folded) * base.signs[LUMA]
    across, down, phases = (np.array(each) for each in zip(*tables.tones[LUMA], strict=True))
    around = np.arange(-3, 4)
    nearby = spectrum[down[:, None, None] + around[:, None], across[:, None, None] + around]
    noise = np.square(np.abs(nearby)).mean(axis=(1, 2)) + 1e-12
    matched = spectrum[down, across] * np.exp(-1j * phases) / noise / np.sqrt((0.5 / noise).sum())
    rows, columns = _waves(period)[down].T * matched.astype(np.complex64), _waves(period)[across]
    scores: Floats = np.einsum("yk,kx->yx", rows.real, columns.real) - np.einsum(
        "yk,kx->yx", rows.imag, columns.imag
    )
    return scores


@functools.cache
def _waves(period: int) -> NDArray[np.complex64]:
    """By frequency and shift."""
    turns = np.outer(np.fft.fftfreq(period), np.arange(_FINENESS * period) / _FINENESS)
    waves: NDArray[np.complex64] = np.exp(2j * np.pi * turns).astype(np.complex64)
    return waves


def _run(first: int, frames: Sequence[Planes], found: NDArray[np.float64], base: Placement) -> Run:
    """`found` has each frame's shift and score."""
    mark_format, window = frames[0].format, base.window
    period, block = mark_format.pilot_period, mark_format.block
    shifts, score = found[:, :2] - period * np.rint(found[0, :2] / period), float(found[:, 2].mean())
    placements = []
    for frame, (across, down) in zip(frames, shifts.tolist(), strict=True):
        own = window.moved(-block * round(across / block), -block * round(down / block))
        if base.support is None:
            own = Window(own.left - block, own.top - block, own.width + 2 * block, own.height + 2 * block)
        to_image = base.to_image.after(Affine.scaling(1, across, down))
        shifted = replace(base, planes=frame, to_image=to_image, window=own, score=score)
        placements.append(replace(shifted, shifts=open_shifts(own.centre, mark_format)))
    return Run(first, placements)
