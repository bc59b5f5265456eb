"""Everything that a key decides: carriers, pilot and framing. Built on first use, and cached."""

from __future__ import annotations

import functools
import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import InputError
from .._frame import Framer
from .._keys import Key
from . import _format
from ._grid import Window
from ._wavelet import Floats, analyse

Tone = tuple[int, int, float]  # fx and fy in steps of 1/128 cycle, and the phase

_Item = TypeVar("_Item", bound=np.generic)
_CACHED_KEYS = 16  # each holds under 1 MB


def _tones(seed: bytes, plane: int) -> list[Tone]:
    band = _format.PILOT_BANDS[plane]
    lattice = [
        (fx, fy)
        for fy in range(band.off_axis, band.highest + 1)
        for fx in range(-band.highest, band.highest + 1)
        if abs(fx) >= band.off_axis and band.lowest**2 <= fx * fx + fy * fy <= band.highest**2
    ]
    chosen = _core.keyed_permutation(seed, (plane, 4, 0), len(lattice))[: band.tones]
    phases = _core.keystream(seed, (plane, 5, 0), 0, band.tones)
    return [
        (*lattice[place], 2 * math.pi * phase / 256)
        for place, phase in zip(chosen.tolist(), phases.tolist(), strict=True)
    ]


def _tile(torus: NDArray[_Item], window: Window, stride: int) -> NDArray[_Item]:
    """The part of an endless repetition of `torus` that lies under the window."""
    rows = np.arange(window.top // stride, (window.top + window.height) // stride)
    start = window.left // stride % torus.shape[2]
    out = np.empty((len(torus), len(rows), window.width // stride), torus.dtype)
    lines = torus.take(rows, axis=1, mode="wrap")
    for left in range(-start, out.shape[2], torus.shape[2]):
        piece = out[:, :, max(left, 0) : left + torus.shape[2]]
        piece[...] = lines[:, :, max(-left, 0) :][:, :, : piece.shape[2]]
    return out


class KeyTables:
    def __init__(self, key: Key) -> None:
        self._seed = key._derive("carriers")
        self.framer = Framer(key)
        self.rows = _core.keyed_permutation(self._seed, (0, 3, 0), _format.BUCKETS)
        self._slots = []
        for number, channel in enumerate(_format.CHANNELS):
            side = _format.TORUS // _format.LEVELS[channel.level].stride
            count = (channel.bands.stop - channel.bands.start) * side * side
            slots = _core.keyed_slots(self._seed, number, count, _format.BUCKETS)
            self._slots.append(slots.reshape(-1, side, side))

    def carriers(self, channel: int, window: Window, length: int = _format.BUCKETS) -> _core.Carriers:
        stride = _format.LEVELS[_format.CHANNELS[channel].level].stride
        slots = _tile(self._slots[channel], window, stride)
        return _core.HadamardCarriers(slots, _format.BUCKETS, self.rows[:length])

    @functools.cached_property
    def tones(self) -> tuple[list[Tone], ...]:
        return tuple(_tones(self._seed, plane) for plane in (_format.LUMA, _format.CHROMA))

    @functools.cached_property
    def _pilot(self) -> list[Floats]:
        """By level, the coefficients of one period of a pilot whose samples have unit power."""
        details = []
        for tones, step, levels in zip(self.tones, _format.PLANE_STEPS, _format.PLANE_LEVELS, strict=True):
            side = _core.PILOT_PERIOD // step
            spectrum = np.zeros((side, side), complex)
            for fx, fy, phase in tones:
                spectrum[fy, fx] = np.exp(1j * phase)
            period = np.fft.ifft2(spectrum).real
            details += analyse((period / period.std()).astype(np.float32), levels)[0]
        return details

    def pilot(self, level: int, window: Window) -> Floats:
        return _tile(self._pilot[level], window, _format.LEVELS[level].stride)

    def pilot_power(self, level: int) -> float:
        """The mean square of the pilot's coefficients, summed over the level's bands."""
        return 3 * float(np.square(self._pilot[level]).mean())


_cached_tables = functools.lru_cache(_CACHED_KEYS)(KeyTables)


def tables_for(key: Key) -> KeyTables:
    if not isinstance(key, Key):
        raise InputError(f"key must be a sidemark.Key, not {type(key).__name__}")
    return _cached_tables(key)
