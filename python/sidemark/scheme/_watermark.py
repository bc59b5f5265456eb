"""Embedding and extraction by the paper's five methods (sections 2.3 and 3)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import InputError
from .._keys import Key
from . import _checks
from ._allocation import Allocation
from ._carriers import Carriers
from ._checks import Bits
from ._code import Code, Word, as_word
from ._game import Vector
from ._methods import ASSUMPTIONS, CARRIER_KINDS, METHODS, Assumption, CarrierKind, Method
from ._precision import split_scale
from ._theory import decibels

TOLERANCE = 1e-3
_MAX_ROUNDS = 1000
_DECODER_ROUNDS = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Extraction:
    """The closest codeword. There always is one: the paper has no test of whether a mark is present.

    `projection` is the vector that was decoded, and `rounds` counts those of Algorithm 1.
    """

    word: Word
    projection: Vector
    rounds: int

    @property
    def message(self) -> Bits:
        return self.word.message


@dataclass(frozen=True, eq=False, kw_only=True)
class Embedding:
    """A marked signal, and `target`, the point of the subspace that the embedder aimed at.

    `power` is P. `steps` holds the watermark's relative change in each round of Algorithm 2.
    """

    marked: Vector
    word: Word
    target: Vector
    power: float
    steps: tuple[float, ...]
    notices: tuple[str, ...]

    @property
    def rounds(self) -> int:
        return len(self.steps)

    @property
    def residual(self) -> float:
        """The last step of Algorithm 2, or 0 for the other methods."""
        return self.steps[-1] if self.steps else 0.0

    def ebn0_db(self, extraction: Extraction) -> float:
        """Eb/N0 as measured: P over the mean squared distance from the target, once the gain is corrected."""
        projection = _checks.instance("extraction", extraction, Extraction).projection
        if projection.size != self.target.size:
            raise InputError(f"the extraction has {projection.size} symbols, not {self.target.size}")
        gain = max(float(projection @ self.target / (self.target @ self.target)), 0)
        return decibels(gain**2 * self.power, float(np.mean((projection - gain * self.target) ** 2)))


def embed(
    host: ArrayLike,
    message: ArrayLike,
    key: Key,
    *,
    allocation: Allocation,
    code: Code | Sequence[Code] | None = None,
    method: Method = "embedder-cancel",
    carriers: CarrierKind | None = None,
    assume: Assumption = "no-attack",
    max_rounds: int = 20,
    tolerance: float = TOLERANCE,
) -> Embedding:
    """Hide `message`, a vector of bits or bytes, in `host`.

    `code` defaults to `Code()`. Of several that differ in their index bits, the most robust for this host is
    used. Host and interference are cancelled exactly only under the gain that `assume` names. Algorithm 2
    stops at a relative step of `tolerance`; if `max_rounds` comes first, `notices` says so.
    """
    link = _Link(key, allocation, code, method, carriers, assume)
    host = _checks.vector("host", host, size=link.carriers.samples)
    bits = _checks.bits("message", message, link.codes[0].message_bits)
    max_rounds = _checks.integer("max_rounds", max_rounds, 1, _MAX_ROUNDS)
    tolerance = _checks.number("tolerance", tolerance, sign="not negative")

    symbols = link.carriers.symbols
    amplitude = float(link.sample_gains.sum()) / math.sqrt(symbols)  # sqrt(P): the unit of the subspace below
    steps: tuple[float, ...] = ()
    if method == "blind":
        word = link.codes[0].decode(link.codes[0].encode(bits))
        watermark = target = word.codeword
    else:
        projected = link.carriers.despread(host, weights=allocation.perceptual_weight * link.gain) / amplitude
        if not np.abs(projected).max() < 1e15:
            raise InputError("the host is far larger than its variances say")
        interference = link.interference() if method == "embedder-cancel" else None
        best = _most_robust(link.codes, bits, projected, interference, max_rounds, tolerance)
        word, steps = as_word(best.path), tuple(best.steps)
        watermark, target = best.watermarks[0].astype(np.float64), best.targets[0].astype(np.float64)
        if method == "disjoint":  # each symbol arrives with a gain of its own, which is not noise
            target += link.interference().apply(watermark)

    spread = allocation.watermark_deviation / math.sqrt(symbols) * link.carriers.spread(watermark)
    notices = allocation.notices
    if steps and steps[-1] > tolerance:
        notices += (f"the watermark had not settled after round {len(steps)}: its step was {steps[-1]:.2g}",)
    return Embedding(
        marked=allocation.wiener_gain * (host + spread),
        word=word,
        target=amplitude * target,
        power=amplitude**2,
        steps=steps,
        notices=notices,
    )


def extract(
    received: ArrayLike,
    key: Key,
    *,
    allocation: Allocation,
    code: Code | Sequence[Code] | None = None,
    method: Method = "embedder-cancel",
    carriers: CarrierKind | None = None,
    assume: Assumption = "no-attack",
) -> Extraction:
    """Read a message, with the options that embedded it.

    The allocation may be the embedder's, or be made from variances estimated on `received`. Only
    "decoder-cancel" uses more of it than the perceptual weights.
    """
    link = _Link(key, allocation, code, method, carriers, assume)
    received = _checks.vector("received", received, size=link.carriers.samples)
    projection, scale = split_scale(link.carriers.despread(received, weights=allocation.perceptual_weight))
    readings = []
    if method == "decoder-cancel":
        interference = link.interference()
        for each in link.codes:
            found = _core.decode_cancelling(each._native, projection, interference, _DECODER_ROUNDS)
            cleaned = found.cleaned * scale
            readings.append(Extraction(word=as_word(found.path), projection=cleaned, rounds=found.rounds))
    else:
        for each in link.codes:
            readings.append(Extraction(word=each.decode(projection), projection=projection * scale, rounds=0))
    return min(readings, key=_share_of_cone)


class _Link:
    """What embedder and reader have in common."""

    def __init__(
        self, key: Key, allocation: Allocation, code: object, method: object, carriers: object, assume: object
    ) -> None:
        allocation = _checks.instance("allocation", allocation, Allocation)
        self.codes = _codes(code)
        kind = _carrier_kind(_checks.choice("method", method, METHODS), carriers)
        self.carriers = Carriers(
            key, samples=allocation.host_variance.size, symbols=self.codes[0].length, kind=kind
        )
        attacked = _checks.choice("assume", assume, ASSUMPTIONS) == "optimal-attack"
        self.gain = allocation.attack_gain if attacked else allocation.wiener_gain
        self.sample_gains = allocation.perceptual_weight * self.gain * allocation.watermark_deviation

    def interference(self) -> _core.Interference:
        return _core.Interference(self.carriers._native, split_scale(self.sample_gains)[0])


def _codes(code: object) -> list[Code]:
    """Fewest index bits first."""
    if code is None:
        return [Code()]
    codes = [
        _checks.instance("code", each, Code) for each in (code if isinstance(code, Sequence) else [code])
    ]
    if len({(each.message_bits, each.length) for each in codes}) != 1:
        raise InputError("code must be one code, or several of the same length and message_bits")
    return sorted(codes, key=lambda each: each.index_bits)


def _carrier_kind(method: Method, carriers: object) -> CarrierKind:
    if carriers is None:
        return "disjoint" if method == "disjoint" else "dense"
    kind = _checks.choice("carriers", carriers, CARRIER_KINDS)
    if method == "disjoint" and kind != "disjoint":
        raise InputError(f"the method 'disjoint' cannot use {kind} carriers")
    return kind


def _most_robust(
    codes: Sequence[Code],
    message: Bits,
    host: Vector,
    interference: _core.Interference | None,
    max_rounds: int,
    tolerance: float,
) -> _core.Embedding:
    """The best embedding of unit power over all the codes."""
    scored = []
    for code in codes:
        cone = code._native.cone_tan2
        found = _core.embed(code._native, message, [(host, 1, 1, interference)], cone, max_rounds, tolerance)
        scored.append((_core.robustness(found.targets[0], found.path.codeword, cone), found))
    return max(scored, key=lambda pair: pair[0])[1]


def _share_of_cone(reading: Extraction) -> float:
    """sin^2 of the angle to the codeword over sin^2(theta): a code with more words must come closer."""
    word, point = reading.word, reading.projection
    across = point - word.codeword * (point @ word.codeword) / point.size
    sine2 = float(across @ across / (point @ point)) if point @ point else 1.0
    return sine2 * math.exp2(2 * (word.message.size + word.index.size) / point.size)
