"""Marks an image, in a loop that is closed over its real output."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import AlreadyMarkedError, EmbedError, InputError
from .._frame import TryBudget, size_class
from .._keys import Key
from . import _strength
from ._allocation import Allocation
from ._decoding import Decoded, Decoder, needed_snr
from ._format import LEVELS, MAIN_LEVEL, codes
from ._grid import Source, aligned, grid_side
from ._informed import Embedder, Subspace, feedback, retained
from ._observation import Observation
from ._raster import Raster, check_threads
from ._recipe import EVERYTHING, Recipe
from ._tables import KeyTables, tables_for
from ._wavelet import Floats, synthesise

_SHORTEST_SIDE, _SMALLEST_SQUARE, _LONGEST_ASPECT = 32, 64, 1000
_DITHER = 0.6  # enough to carry changes under half a level; more only adds noise
_PSNR_TOLERANCE = 0.04
_ROUNDS = 6
_GOOD_MARGIN_DB, _THIN_MARGIN_DB = 5.0, 3.0
_RAISE, _HIGHEST_RAISE = 1.35, 3.5


@dataclass(frozen=True)
class Marked:
    pixels: NDArray[Any]
    psnr_db: float  # of these pixels, before any codec
    margin_db: float
    strength: float  # as finally used
    warnings: tuple[str, ...]


def check_settings(strength: float, psnr: float | None) -> None:
    if isinstance(strength, bool) or not isinstance(strength, Real) or not 0.05 <= strength <= 20:
        raise InputError(f"strength must be a number from 0.05 to 20, not {strength!r}")
    if psnr is None:
        return
    if isinstance(psnr, bool) or not isinstance(psnr, Real) or not 20 <= psnr <= 70:
        raise InputError(f"psnr must be a number from 20 to 70 dB, not {psnr!r}")
    if strength != 1:
        raise InputError("give strength or psnr, not both")


def _check_shape(width: int, height: int) -> None:
    if min(width, height) < _SHORTEST_SIDE or width * height < _SMALLEST_SQUARE**2:
        raise EmbedError(
            f"{width} x {height} is too small to mark: it needs the area of {_SMALLEST_SQUARE} x "
            f"{_SMALLEST_SQUARE}, and sides of at least {_SHORTEST_SIDE}"
        )
    if max(width, height) > _LONGEST_ASPECT * min(width, height):
        raise EmbedError(
            f"{width} x {height} is too narrow to mark: at most {_LONGEST_ASPECT} to 1 would fit"
        )


def _decode(observation: Observation, tables: KeyTables) -> Decoded | None:
    return Decoder(observation.despread(tables)).decode(tables.framer, TryBudget())


def _render(
    host: Observation, changes: list[Floats], psnr: float | None, out: NDArray[Any]
) -> tuple[float, float]:
    """Adds the change to the image, scaled to meet `psnr` if there is one. Returns the scale and the PSNR."""
    planes = [
        synthesise([change for change, level in zip(changes, LEVELS, strict=False) if level.plane == plane])
        for plane in range(len(host.source.planes))
    ]
    enlarged = host.source.enlarge(planes, host.to_grid, host.window)
    scale, slope, last = 1.0, 20.0, None  # dB for each factor of ten; rounding flattens it
    for _ in range(12):
        scaled = enlarged if scale == 1 else [plane * scale for plane in enlarged]
        reached = 10 * math.log10(255**2 / max(host.source.add(scaled, _DITHER, out), 1e-9))
        if psnr is None or 0 <= reached - psnr <= _PSNR_TOLERANCE:
            break
        if last is not None:
            slope = min(max((last[1] - reached) / math.log10(scale / last[0]), 8), 80)
        last = scale, reached
        scale *= 10 ** min(max((reached - psnr - _PSNR_TOLERANCE / 2) / slope, -0.3), 0.3)
    return scale, reached


def _first_aim(
    embedder: Embedder,
    plan: Allocation,
    size: tuple[int, int],
    snr: float,
    strength: float,
    psnr: float | None,
) -> tuple[float, list[Subspace]]:
    """The amplitude to start from, and the host as despread for it. `snr` is what the code needs."""
    if psnr is not None:
        amplitude = _strength.amplitude_for_psnr(plan, psnr)
        return amplitude, embedder.project(amplitude)
    usual = _strength.usual_amplitude(plan)
    subspaces = embedder.project(usual)
    amplitude = strength * _strength.automatic_amplitude(plan, subspaces, usual, size, snr)
    if 0.8 < amplitude / usual < 1.25:
        return amplitude, [subspace.scaled(amplitude / usual) for subspace in subspaces]
    return amplitude, embedder.project(amplitude)


def mark(
    raster: Raster,
    payload: bytes,
    key: Key,
    *,
    strength: float = 1.0,
    psnr: float | None = None,
    threads: int = 1,
    deliver: Callable[[NDArray[Any]], Raster] | None = None,
    recipe: Recipe = EVERYTHING,
) -> Marked:
    """Marks a copy of `raster`, and reads the mark back from it.

    `deliver` encodes a candidate's pixels and decodes them again, so that the loop also closes over a codec.
    Its last call is the one that was verified.
    """
    check_settings(strength, psnr)
    check_threads(threads)
    strength, psnr = float(strength), psnr and float(psnr)
    tables = tables_for(key)
    _check_shape(*raster.size)
    host = Observation(Source(raster, threads), aligned(raster.size, grid_side(raster.size)))
    if _decode(host, tables):
        raise AlreadyMarkedError("the image already carries a mark under this key; mark the original instead")
    choices = codes(size_class(payload))
    message = np.unpackbits(np.frombuffer(tables.framer.seal(payload), np.uint8))
    plan = Allocation(host, tables, len(message), recipe)
    embedder = Embedder(host, plan, tables, choices[0].length)
    amplitude, subspaces = _first_aim(embedder, plan, raster.size, needed_snr(choices[0]), strength, psnr)

    out = np.empty(raster.pixels.shape, raster.pixels.dtype)
    raised, wanted = 1.0, _GOOD_MARGIN_DB + 20 * math.log10(min(strength, 1))
    for rounds in range(1, _ROUNDS + 1):
        changes = embedder.embed(subspaces, amplitude * raised, choices, message, recipe)
        scale, reached = _render(host, changes, psnr if raised == 1 else None, out)
        if scale != 1:
            amplitude *= scale
            changes = [change * scale for change in changes]
        delivered = deliver(out) if deliver else Raster(out, raster.has_alpha, raster.backdrop)
        seen = Observation(Source(delivered, threads), host.to_grid)
        found = _decode(seen, tables)
        margin = found.margin_db if found and found.payload == payload else None

        if psnr is None:
            # A mark that can be read is not made plainly visible for the sake of more margin.
            has_room = margin is None or reached - 20 * math.log10(_RAISE) > _strength.LOWEST_PSNR
            may_raise = has_room and raised < _HIGHEST_RAISE and rounds < _ROUNDS
        else:  # a PSNR that was asked for is given up only to a codec that leaves nothing to read
            may_raise = deliver is not None and margin is None and rounds > 1
        boost = 1.0
        if psnr is None and rounds == 1:
            share = retained(host, changes, seen, MAIN_LEVEL) / max(plan.round_trips[MAIN_LEVEL], 0.05)
            boost = _strength.compensation(plan, amplitude / strength, share)
        if margin is not None and boost == 1 and (margin >= wanted or (rounds > 1 and not may_raise)):
            return Marked(out, reached, margin, strength * raised, _warnings(margin, raised, psnr))
        if may_raise and (margin is None or margin < wanted):
            boost = max(boost, _RAISE)
        raised = min(raised * boost, _HIGHEST_RAISE)
        subspaces = embedder.project(amplitude * raised, feedback(host, changes, seen))
    raise EmbedError(_failure(raster, len(payload), psnr, deliver is not None))


def _warnings(margin: float, raised: float, psnr: float | None) -> tuple[str, ...]:
    warnings = []
    if raised > (1.5 if psnr is None else 1):
        warnings.append("the mark was made stronger than usual, so that it can be read from the output")
    if margin < _THIN_MARGIN_DB:
        warnings.append(
            f"the margin is under {_THIN_MARGIN_DB:g} dB, so the mark will survive little editing"
        )
    return tuple(warnings)


def _failure(raster: Raster, size: int, psnr: float | None, is_encoded: bool) -> str:
    remedies = ["a lower psnr" if psnr is not None else "a higher strength", "a larger image"]
    remedies += ["a shorter payload"] * (size > 4) + ["a higher output quality"] * is_encoded
    return (
        f"a mark of {size} bytes could not be read back from this {raster.size[0]} x {raster.size[1]} image; "
        f"try {', '.join(remedies[:-1])} or {remedies[-1]}"
    )
