"""The spread transform (sections 2.3 and 3.1)."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import _core
from .._errors import InputError
from .._keys import Key
from . import _checks
from ._code import MAX_SYMBOLS
from ._game import Vector
from ._methods import CARRIER_KINDS, CarrierKind
from ._precision import split_scale

_MAX_SAMPLES = 2**30
_ROW_NONCE = (0, 3, 0)  # the slots take (0, 1, 0) and (0, 2, 0)


class Carriers:
    """The keyed matrix G, with a row of energy `symbols` for each sample. It is never stored.

    "dense" has independent signs, as in the paper. "hadamard" is as dense, but costs O(m + n log n) and not
    O(mn). "disjoint" gives each sample to one symbol.
    """

    def __init__(self, key: Key, *, samples: int, symbols: int, kind: CarrierKind = "dense") -> None:
        kind = _checks.choice("kind", kind, CARRIER_KINDS)
        seed = _checks.instance("key", key, Key)._derive(f"scheme/{kind}")
        samples = _checks.integer("samples", samples, 1, _MAX_SAMPLES)
        symbols = _checks.integer("symbols", symbols, 1, MAX_SYMBOLS)
        buckets = 1 << (symbols - 1).bit_length() if kind == "hadamard" else symbols
        if samples < buckets:
            raise InputError(f"{symbols} {kind} carriers need at least {buckets} samples, not {samples}")
        self._native: _core.Carriers
        if kind == "dense":
            self._native = _core.DenseCarriers(seed, samples, symbols)
        elif kind == "hadamard":
            rows = _core.keyed_permutation(seed, _ROW_NONCE, buckets)[:symbols]
            self._native = _core.HadamardCarriers(_core.keyed_slots(seed, 0, samples, buckets), buckets, rows)
        else:
            self._native = _core.DisjointCarriers(_core.keyed_slots(seed, 0, samples, buckets), symbols)

    @property
    def samples(self) -> int:
        return self._native.samples

    @property
    def symbols(self) -> int:
        return self._native.symbols

    def spread(self, symbols: ArrayLike) -> Vector:
        """G @ symbols."""
        scaled, scale = split_scale(_checks.vector("symbols", symbols, size=self.symbols))
        return self._native.spread(scaled) * scale

    def despread(self, values: ArrayLike, *, weights: ArrayLike = 1.0) -> Vector:
        """G.T @ (weights * values)."""
        values = _checks.vector("values", values, size=self.samples)
        scaled, scale = split_scale(values * _checks.per_sample("weights", weights, self.samples))
        return self._native.despread(scaled) * scale
