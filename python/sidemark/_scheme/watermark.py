"""Embedding and extraction by the paper's five methods (sections 2.3 and 3).

The reader correlates the signal with each carrier, and decodes the numbers that this gives. Besides the
watermark they hold the host, the attacker's noise, and interference: random carriers are not quite
orthogonal, so each symbol leaks into the others. The methods differ in which of these they deal with:

- "blind" sends the codeword as it is, and suffers all three.
- "informed" knows the host, and aims the watermark to allow for it.
- "disjoint" also gives each sample to one symbol only, so that nothing leaks.
- "decoder-cancel" lets the reader guess the codeword, and subtract its leakage (Algorithm 1).
- "embedder-cancel" counts the leakage as more host, and aims again (Algorithm 2).

The last idea serves for any error that the embedder can foresee, such as the clipping of pixels.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import InputError
from .._keys import Key
from . import checks, embedder
from .allocation import Allocation
from .checks import Bits
from .code import Code, Word, as_word
from .game import Vector
from .link import Link
from .methods import Assumption, CarrierKind, Method
from .precision import split_scale
from .theory import decibels

TOLERANCE = 1e-3
_USUAL_ROUNDS, _MAX_ROUNDS = 20, 1000
_DECODER_ROUNDS = 10
_WORTH_A_NOTICE = 1.01  # times the embedding distortion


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

    `power` is P, less what clipping is known to cut off. `steps` holds the watermark's relative change
    in each round of Algorithm 2.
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
        projection = checks.instance("extraction", extraction, Extraction).projection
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
    max_rounds: int = _USUAL_ROUNDS,
    tolerance: float = TOLERANCE,
    weights: ArrayLike | None = None,
    wiener: bool = True,
) -> Embedding:
    """Hide `message`, a vector of bits or bytes, in `host`.

    `code` defaults to `Code()`. Of several that differ in their index bits, the most robust for this host is
    used. Host and interference are cancelled exactly only under the gain that `assume` names. Algorithm 2
    stops at a relative step of `tolerance`; if `max_rounds` comes first, `notices` says so.

    `weights` is the reader's beta, by default the perceptual weight. `wiener=False` leaves out the Wiener
    filter. The watermark stays as strong, so the distortion exceeds the allocation's: `notices` gives it.
    """
    link = Link(
        key,
        allocation,
        code=code,
        method=method,
        carriers=carriers,
        assume=assume,
        weights=weights,
        wiener=wiener,
    )
    return embed_over(
        link,
        checks.vector("host", host, size=link.carriers.samples),
        message,
        max_rounds=checks.integer("max_rounds", max_rounds, 1, _MAX_ROUNDS),
        tolerance=checks.number("tolerance", tolerance, sign="not negative"),
    )


def embed_over(
    link: Link,
    host: Vector,
    message: ArrayLike,
    *,
    max_rounds: int = _USUAL_ROUNDS,
    tolerance: float = TOLERANCE,
    foreseen_error: Callable[[Vector], Vector] | None = None,
) -> Embedding:
    """`embed`, with its options checked.

    `foreseen_error` says what storing a marked signal will add to it. Like the interference, that depends on
    the watermark, so it is counted as host and the watermark is aimed again, until the two agree.
    """
    bits = checks.bits("message", message, link.codes[0].message_bits)
    subspace = link.project(None if link.method == "blind" else host)
    embedding, watermark = _aim_and_spread(link, host, bits, subspace, max_rounds, tolerance)
    if foreseen_error is None:
        return embedding

    counted = np.zeros_like(watermark)
    notices: tuple[str, ...] = ()
    for _ in range(max_rounds):
        error = link.project_error(foreseen_error(embedding.marked))
        if np.linalg.norm(error - counted) <= tolerance * np.linalg.norm(watermark):
            break
        counted = error
        known = replace(subspace, host=(subspace.host + counted).astype(np.float32))
        embedding, watermark = _aim_and_spread(link, host, bits, known, max_rounds, tolerance)
    else:
        notices = (f"the watermark and its clipping had not settled after round {max_rounds}",)
    # Part of the error is the watermark itself, cut off. That power is lost, however well it was foreseen.
    kept = max(1 + float(counted @ watermark / (watermark @ watermark)), 0)
    return replace(embedding, power=kept**2 * embedding.power, notices=embedding.notices + notices)


def _aim_and_spread(
    link: Link, host: Vector, bits: Bits, subspace: embedder.Subspace, max_rounds: int, tolerance: float
) -> tuple[Embedding, Vector]:
    """The embedding, and its watermark w^st in the units of `subspace`."""
    steps: tuple[float, ...] = ()
    if link.method == "blind":
        word = link.codes[0].decode(link.codes[0].encode(bits))
        watermark = target = math.sqrt(subspace.power) * word.codeword
    else:
        chosen = embedder.choose_code([each._native for each in link.codes], bits, [subspace], [1])
        aimed = embedder.aim(
            chosen,
            bits,
            [subspace],
            [1],
            cancel_interference=link.method == "embedder-cancel",
            max_rounds=max_rounds,
            tolerance=tolerance,
        )
        word, steps = as_word(aimed.path), tuple(aimed.steps)
        watermark = aimed.watermarks[0].astype(np.float64)
        target = aimed.targets[0].astype(np.float64)  # eq. 14
        if link.method == "disjoint":  # each symbol arrives with a gain of its own, which is not noise
            target += subspace.interference.apply(watermark)

    notices = link.allocation.notices + (() if link.wiener else _unfiltered_cost(link.allocation))
    if steps and steps[-1] > tolerance:
        notices += (f"the watermark had not settled after round {len(steps)}: its step was {steps[-1]:.2g}",)
    change = embedder.spread(subspace, watermark, link.allocation.watermark_deviation)
    embedding = Embedding(
        marked=link.filter * (host + change),  # eq. 9
        word=word,
        target=link.unit * target,
        power=link.unit**2 * subspace.power,
        steps=steps,
        notices=notices,
    )
    return embedding, watermark


def _unfiltered_cost(allocation: Allocation) -> tuple[str, ...]:
    """A notice, unless the filter would have saved next to nothing. Eq. 18 counts on it."""
    cost = float(np.mean((allocation.perceptual_weight * allocation.watermark_deviation) ** 2))
    budget = allocation.embedding_distortion
    if cost <= _WORTH_A_NOTICE * budget:
        return ()
    return (f"without the Wiener filter the embedding distortion is {cost:.4g}, not {budget:.4g}",)


def extract(
    received: ArrayLike,
    key: Key,
    *,
    allocation: Allocation,
    code: Code | Sequence[Code] | None = None,
    method: Method = "embedder-cancel",
    carriers: CarrierKind | None = None,
    assume: Assumption = "no-attack",
    weights: ArrayLike | None = None,
    wiener: bool = True,
) -> Extraction:
    """Read a message, with the options that embedded it.

    The allocation may be the embedder's, or be made from variances estimated on `received`. Only
    "decoder-cancel" uses more of it than the perceptual weights, and only it needs `assume` and `wiener`.
    """
    link = Link(
        key,
        allocation,
        code=code,
        method=method,
        carriers=carriers,
        assume=assume,
        weights=weights,
        wiener=wiener,
    )
    received = checks.vector("received", received, size=link.carriers.samples)
    projection, scale = split_scale(link.carriers.despread(received, weights=link.weights))  # eq. 12
    readings = []
    if method == "decoder-cancel":  # Algorithm 1, eq. 29 and 30
        interference = link.project().interference
        for each in link.codes:
            found = _core.decode_cancelling(each._native, projection, interference, _DECODER_ROUNDS)
            cleaned = found.cleaned * scale
            readings.append(Extraction(word=as_word(found.path), projection=cleaned, rounds=found.rounds))
    else:
        for each in link.codes:
            readings.append(Extraction(word=each.decode(projection), projection=projection * scale, rounds=0))
    return min(readings, key=_share_of_cone)


def _share_of_cone(reading: Extraction) -> float:
    """sin^2 of the angle to the codeword over sin^2(theta): a code with more words must come closer."""
    word, point = reading.word, reading.projection
    across = point - word.codeword * (point @ word.codeword) / point.size
    sine2 = float(across @ across / (point @ point)) if point @ point else 1.0
    return sine2 * math.exp2(2 * (word.message.size + word.index.size) / point.size)  # eq. 8
