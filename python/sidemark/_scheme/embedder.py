"""The informed embedder, over any number of channels that carry one codeword (sections 2.2, 2.3 and 3.3).

A channel is a vector of samples with its own carriers. The reader will weigh each sample by some beta, and
correlate with the carriers, which leaves one number for each symbol of the codeword. The embedder knows the
host, so it can work out those numbers in advance, and aim the watermark to land them on the codeword:

1. `project` despreads the host as the reader will, and works out the watermark's power P there.
2. `choose_code` picks the number of index bits. They give each message many codewords, of which the host
   is already close to one, but they leave a weaker code.
3. `aim` runs Algorithm 2: the watermark's own leakage between symbols counts as more host to cancel.
4. `spread` takes the watermark back to the samples.

A "vote" is a channel's weight in the reader's sum. The "cone" of a codeword is the set of directions that
decode to it, and a watermark is the more robust the deeper inside it the reader's numbers land.

The paper has one channel, beta = phi and a Wiener filter. The everyday path has eight channels, a steeper
beta and no filter. Both call these four functions.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core

Samples = NDArray[np.floating[Any]]

OPEN_CONE = 1e9  # tan^2 of a cone so wide that all power goes along the codeword: classical spread spectrum


@dataclass(frozen=True, eq=False)
class Subspace:
    """One channel after the spread transform."""

    carriers: _core.Carriers
    host: NDArray[np.float32]  # x^st, eq. 11
    gains: Samples  # beta * gamma * sigma_W, for each sample
    power: float  # P, eq. 17
    host_power: float  # Q of eq. 15, as measured on this host

    def scaled(self, factor: float) -> Subspace:
        """For a slightly different amplitude. Only the gains' proportions matter, so they stay."""
        return replace(self, power=self.power * factor**2)

    @functools.cached_property
    def interference(self) -> _core.Interference:
        """isi() of eq. 29: what despreading a spread watermark gives, besides that watermark."""
        return _core.Interference(self.carriers, self.gains)


def watermark_power(total_gain: float, symbols: int) -> float:
    """P (eq. 17), from the sum of beta * gamma * sigma_W over the samples."""
    return total_gain**2 / symbols


def project(
    carriers: _core.Carriers, host: Samples, *, weights: Samples, deviation: Samples, slope: float = 1.0
) -> Subspace:
    """Eq. 11 and 17: the host and the watermark's power, as the reader will see them.

    `weights` is beta, times gamma where a filter or an attack is expected to scale the samples.
    `slope` is the share of a change that arrives, where the reader's beta itself falls as a sample grows.
    """
    gains = weights * deviation
    projected = carriers.despread(host, weights)
    total = _core.sum_of_products(gains, None) if gains.dtype == np.float32 else float(gains.sum())
    power = watermark_power(slope * total, carriers.symbols)
    return Subspace(carriers, projected, gains, power, float((projected * projected).sum()) / len(projected))


def choose_code(
    codes: Sequence[_core.DirtyPaperCode],
    message: NDArray[np.uint8],
    subspaces: Sequence[Subspace],
    votes: Sequence[float],
    *,
    needed_snr: Callable[[_core.DirtyPaperCode], float] | None = None,
    lean: float = 1.0,
) -> _core.DirtyPaperCode:
    """The code under which the channels, added by their votes, will stand the most noise.

    By default that is the paper's robustness (eq. 7), in the code's own cone (eq. 8). With `needed_snr`, the
    reader's real threshold sets the cone, and an edit's noise is taken to swamp what lies across the
    codeword. `lean` weighs the host against the watermark.
    """
    if len(codes) == 1:
        return codes[0]
    host = np.sum([vote * each.host for vote, each in zip(votes, subspaces, strict=True)], axis=0)
    push = sum(vote * math.sqrt(each.power) for vote, each in zip(votes, subspaces, strict=True))

    def robustness(code: _core.DirtyPaperCode) -> float:
        nearest = code.closest(host, message)
        if needed_snr is not None:
            along = push + lean * nearest.correlation / code.length
            return along * abs(along) / needed_snr(code)
        watermark = _core.max_robustness(lean * host, nearest.codeword, push**2, code.cone_tan2)
        return _core.robustness(lean * host + watermark, nearest.codeword, code.cone_tan2)

    return max(codes, key=robustness)


def aim(
    code: _core.DirtyPaperCode,
    message: NDArray[np.uint8],
    subspaces: Sequence[Subspace],
    votes: Sequence[float],
    *,
    cones: Sequence[float] | None = None,
    cancel_interference: bool,
    max_rounds: int,
    tolerance: float,
) -> _core.Aim:
    """Each channel's watermark, of power P: eq. 7, repeated by Algorithm 2 to cancel interference.

    The narrower a channel's cone (tan^2), the more host it cancels.
    """
    channels = [
        (each.host, each.power, vote, each.interference if cancel_interference and each.power > 0 else None)
        for each, vote in zip(subspaces, votes, strict=True)
    ]
    return _core.embed(code, message, channels, cones or code.cone_tan2, max_rounds, tolerance)


def spread(subspace: Subspace, watermark: Samples, deviation: Samples, amplitude: float = 1.0) -> Samples:
    """The samples' change (eq. 9), w = sigma_W / sqrt(nP) G w^st, with sigma_W = amplitude * deviation."""
    scale = amplitude / math.sqrt(subspace.carriers.symbols * subspace.power)
    spread_out = subspace.carriers.spread(watermark * scale).reshape(deviation.shape)
    return np.multiply(deviation, spread_out, out=spread_out if deviation.dtype == np.float32 else None)
