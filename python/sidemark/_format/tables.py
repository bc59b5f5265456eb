"""Everything that a key decides: carriers, pilot, lattices and packing. Built on first use, and cached."""

from __future__ import annotations

import functools
import math

import numpy as np

from .. import _core
from .._errors import InputError
from .._keys import Key
from .._scheme import Floats, KeyedHadamard, analyse
from .coarse import BANDS, Lattice
from .definition import FORMAT_1, MarkFormat, PilotBand
from .message import Packer
from .window import Window

Tone = tuple[int, int, float]  # fx and fy in cycles for each period of the pilot, and the phase

_CACHED_KEYS = 16  # each holds under 1 MB
_CACHED_WINDOWS = 4  # a batch has few shapes of picture, and each takes 3 MB
_PLACE_STREAM, _PHASE_STREAM = 4, 5


def _tones(seed: bytes, plane: int, band: PilotBand) -> list[Tone]:
    lattice = [
        (fx, fy)
        for fy in range(band.off_axis, band.highest + 1)
        for fx in range(-band.highest, band.highest + 1)
        if abs(fx) >= band.off_axis and band.lowest**2 <= fx * fx + fy * fy <= band.highest**2
    ]
    chosen = _core.keyed_permutation(seed, (plane, _PLACE_STREAM, 0), len(lattice))[: band.tones]
    phases = _core.keystream(seed, (plane, _PHASE_STREAM, 0), 0, band.tones)
    return [
        (*lattice[place], 2 * math.pi * phase / 256)
        for place, phase in zip(chosen.tolist(), phases.tolist(), strict=True)
    ]


class KeyTables:
    def __init__(self, key: Key, mark_format: MarkFormat) -> None:
        self.format, self._key = mark_format, key
        self.packer = Packer(key, mark_format)
        self._seed = key._derive("carriers", mark_format.version)
        self._hadamard = KeyedHadamard(self._seed, mark_format.buckets)
        self._slots = []  # by channel: each coefficient's bucket and sign, over the torus
        for number, channel in enumerate(mark_format.channels):
            side = mark_format.torus // mark_format.levels[channel.level].stride
            slots = self._hadamard.slots(number, channel.orientations * side * side)
            self._slots.append(slots.reshape(-1, side, side))

    def carriers(self, channel: int, window: Window, length: int) -> _core.Carriers:
        """The first `length` carriers of a channel, over its coefficients in the window."""
        # A search's windows have a cache of their own, or they would push out those of whole pictures.
        is_whole = max(map(abs, window.centre)) < self.format.block
        return (_cached_carriers if is_whole else _latest_carriers)(self, channel, window, length)

    def _tile_carriers(self, channel: int, window: Window, length: int) -> _core.Carriers:
        stride = self.format.levels[self.format.channels[channel].level].stride
        return self._hadamard.carriers(window.tile(self._slots[channel], stride), length)

    @functools.cached_property
    def lattices(self) -> tuple[Lattice, ...]:
        """The coarse layer's, by band."""
        return tuple(Lattice(self._key, number, self.format) for number in range(len(BANDS)))

    def lattice_for(self, size_class: int) -> Lattice:
        return next(lattice for lattice in self.lattices if size_class in lattice.codes)

    @functools.cached_property
    def tones(self) -> tuple[list[Tone], ...]:
        return tuple(
            _tones(self._seed, number, plane.pilot) for number, plane in enumerate(self.format.planes)
        )

    @functools.cached_property
    def _pilot(self) -> list[Floats]:
        """By level, the coefficients of one period of a pilot whose samples have unit power."""
        details = []
        for tones, plane in zip(self.tones, self.format.planes, strict=True):
            side = self.format.pilot_period // plane.step
            spectrum = np.zeros((side, side), complex)
            for fx, fy, phase in tones:
                spectrum[fy, fx] = np.exp(1j * phase)
            period = np.fft.ifft2(spectrum).real
            details += analyse((period / period.std()).astype(np.float32), plane.depth, self.format.wavelet)[
                0
            ]
        return details

    def pilot(self, level: int, window: Window) -> Floats:
        return _cached_pilot(self, level, window)

    def _tile_pilot(self, level: int, window: Window) -> Floats:
        tiled = window.tile(self._pilot[level], self.format.levels[level].stride)
        tiled.flags.writeable = False
        return tiled

    @functools.cached_property
    def pilot_powers(self) -> list[float]:
        """By level, the mean square of the pilot's coefficients, summed over the bands."""
        return [3 * float(np.square(bands).mean()) for bands in self._pilot]


# Marking takes each channel's carriers at two lengths: the code's, and all of them to read back.
_cached_carriers = functools.lru_cache(_CACHED_WINDOWS * 2 * len(FORMAT_1.channels))(KeyTables._tile_carriers)
_latest_carriers = functools.lru_cache(2 * len(FORMAT_1.channels))(KeyTables._tile_carriers)
_cached_pilot = functools.lru_cache(_CACHED_WINDOWS * len(FORMAT_1.levels))(KeyTables._tile_pilot)
_cached_tables = functools.lru_cache(_CACHED_KEYS)(KeyTables)


def tables_for(key: Key, mark_format: MarkFormat = FORMAT_1) -> KeyTables:
    if not isinstance(key, Key):
        raise InputError(f"key must be a sidemark.Key, not {type(key).__name__}")
    return _cached_tables(key, mark_format)
