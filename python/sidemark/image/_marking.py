"""Marks an image, in a loop that is closed over its real output."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import AlreadyMarkedError, EmbedError, InputError
from .._frame import TryBudget, size_class
from .._keys import Key
from ._allocation import Allocation
from ._decoding import Decoder
from ._format import CHANNELS, PLANE_LEVELS, PLANE_STEPS, codes
from ._grid import Source, aligned, grid_side
from ._observation import Observation
from ._raster import Raster, check_threads
from ._tables import tables_for
from ._wavelet import synthesise

DITHER = 0.7
CONE = 1.0
INDEX = 0
DEBUG: dict[str, Any] = {}


@dataclass(frozen=True)
class Marked:
    pixels: NDArray[Any]
    psnr_db: float
    margin_db: float
    strength: float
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


def mark(
    raster: Raster,
    payload: bytes,
    key: Key,
    *,
    strength: float = 1.0,
    psnr: float | None = None,
    threads: int = 1,
    deliver: Callable[[NDArray[Any]], Raster] | None = None,
) -> Marked:
    check_settings(strength, psnr)
    check_threads(threads)
    tables = tables_for(key)
    if min(raster.size) < 32 or raster.size[0] * raster.size[1] < 64 * 64:
        raise EmbedError(f"{raster.size[0]} x {raster.size[1]} is too small to mark; about 64 x 64 would fit")
    source = Source(raster, threads)
    to_grid = aligned(source.size, grid_side(source.size))
    host = Observation(source, to_grid)
    if Decoder(host.despread(tables)).decode(tables.framer, TryBudget()):
        raise AlreadyMarkedError("the image already carries a mark under this key; mark the original instead")
    code = codes(size_class(payload))[INDEX]
    n = code.length
    bits = np.unpackbits(np.frombuffer(tables.framer.seal(payload), np.uint8))
    plan = Allocation(host, n)
    channels = range(len(host.bands))
    pilots = [plan.shapes[c] * tables.pilot(c, host.window) * plan.pilot_gains[c] for c in channels]
    carriers = [tables.carriers(c, host.window, n) for c in channels]
    area = source.size[0] * source.size[1] * to_grid.scale**2
    unit = sum(
        (plan.gains[c] ** 2 * float(plan.histograms[c] @ plan.tables[c] ** 2) + float(np.vdot(pilots[c], pilots[c])))
        * plan.reach[c] * PLANE_STEPS[CHANNELS[c].plane] ** 2 / area for c in channels
    )
    if not unit > 0:
        raise EmbedError("the image is fully transparent")
    amplitude = strength * plan.amplitude(unit) if psnr is None else math.sqrt(255**2 * 10 ** (-psnr / 10) / unit) * 0.97
    out = np.empty(raster.pixels.shape, raster.pixels.dtype)
    for _ in range(5):
        inputs = []
        for c in channels:
            sigma = plan.shapes[c] * (amplitude * plan.gains[c] * plan.reach[c])
            beta = host.weigh(c, host.variances[c] + sigma * sigma)
            gains = beta * sigma
            total = float(gains.sum())
            x = carriers[c].despread(host.bands[c] + pilots[c] * (amplitude * plan.reach[c]), beta)
            inputs.append((x, total**2 / n, total / (float(x @ x) + 0.1 * total**2 + 1e-9), _core.Interference(carriers[c], gains) if total > 0 else None))
        result = _core.embed(code, bits, inputs, code.cone_tan2 * CONE, 8, 0.02)
        coefficients = []
        for c, w in zip(channels, result.watermarks, strict=True):
            spread = carriers[c].spread(w * (plan.gains[c] / math.sqrt(n * inputs[c][1] + 1e-20))).reshape(plan.shapes[c].shape)
            coefficients.append((spread * plan.shapes[c] + pilots[c]) * amplitude)
        changes = [synthesise(part) for part in (coefficients[: PLANE_LEVELS[0]], coefficients[PLANE_LEVELS[0] :]) if part]
        error = source.add(changes, to_grid, host.window, DITHER, out)
        DEBUG.update(codeword=result.path.codeword, code=code, plan=plan, amplitude=amplitude, unit=unit, host=host, coefficients=coefficients, steps=result.steps)
        back = deliver(out) if deliver else Raster(out, raster.has_alpha, raster.backdrop)
        found = Decoder(Observation(Source(back, threads), to_grid).despread(tables)).decode(tables.framer, TryBudget())
        if found and found.payload == payload:
            return Marked(out, 10 * math.log10(255**2 / max(error, 1e-9)), found.margin_db, strength, ())
        amplitude *= 1.4
        strength *= 1.4
    raise EmbedError("the mark could not be read back")
