"""The side-informed step: from the host's coefficients to the change that carries a frame (Algorithm 2)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ._allocation import Allocation
from ._decoding import needed_snr
from ._observation import Observation, close_variance
from ._recipe import Recipe
from ._tables import KeyTables
from ._wavelet import Floats

# The noise to plan for: that of a moderate JPEG on each coefficient, and the share of the host that an edit
# brings back by changing the reader's weights.
_NOISE = 15.0
_HEDGE = 0.2
_SLOPE = 0.75  # the reader's weight falls as a coefficient grows, so only this share of a change reaches it
# A channel's say in the choice of codeword. The finest level and chroma are the first that edits remove.
_VOTES = (0.2, 0.1, 1.0, 1.0, 1.0, 1.0, 0.2, 0.2)
_LEAN = 1.4  # the host's lean towards a codeword outlasts compression better than the mark does
_OPEN_CONE = 1e9  # all power goes along the codeword: classical spread spectrum
_MAX_ROUNDS = 8
_TOLERANCE = 0.02
_SINES = np.linspace(0, 1, 32, endpoint=False)


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("bij,bij->", first, second))


class Subspace(NamedTuple):
    """One channel after the spread transform, in the paper's terms."""

    host: Floats
    gains: Floats  # beta * gamma * sigma_W
    power: float  # P
    host_power: float  # Q
    unit_noise: float  # N, for noise of variance 1 on every coefficient

    def scaled(self, factor: float) -> Subspace:
        """For a slightly different amplitude. Only the gains' proportions matter, so they stay."""
        return self._replace(power=self.power * factor**2)

    @property
    def noise(self) -> float:
        return _NOISE * self.unit_noise + _HEDGE * self.host_power + 1e-30

    @property
    def cone_tan2(self) -> float:
        """The narrowest cone that the mark can keep the planned noise in.

        The paper's cone is the code's own, which suits a channel that must succeed alone. Here SNRs add up.
        """
        across = (math.sqrt(self.host_power) - math.sqrt(self.power) * _SINES) ** 2 + self.noise
        return min(float((across / (1 - _SINES**2)).min()) / (self.power + 1e-30), _OPEN_CONE)


class Feedback(NamedTuple):
    """By level: the share of a change that reached the reader, what else did, and the reader's weights."""

    gains: list[float]
    errors: list[Floats]
    weights: list[Floats]


def retained(host: Observation, changes: list[Floats], seen: Observation, level: int) -> float:
    """The share of a level's change that is in `seen`, as the reader weighs it."""
    weighted = changes[level] * np.minimum(host.weights[level], 0.05)  # dead-flat places must not decide it
    share = _dot(weighted, seen.bands[level] - host.bands[level]) / (_dot(weighted, changes[level]) + 1e-20)
    return min(max(share, 0.05), 1.0)


def feedback(host: Observation, changes: list[Floats], seen: Observation) -> Feedback:
    levels = range(min(len(host.bands), len(seen.bands)))  # a codec may drop the colour, or add some
    gains = [retained(host, changes, seen, level) for level in levels]
    errors = [seen.bands[level] - host.bands[level] - gains[level] * changes[level] for level in levels]
    return Feedback(gains, errors, seen.weights)


class Embedder:
    def __init__(self, host: Observation, plan: Allocation, tables: KeyTables, length: int) -> None:
        self._host = host
        self._plan = plan
        self._carriers = [
            tables.carriers(number, host.window, length) for number in range(len(host.channels))
        ]

    def project(self, amplitude: float, known: Feedback | None = None) -> list[Subspace]:
        """Despreads everything that the reader will see besides the mark: host, pilot and known errors."""
        hosts, deviations, weights = [], [], []
        for level, coefficients in enumerate(self._host.bands):
            fed_back = known if known and level < len(known.gains) else None
            reach = amplitude * (fed_back.gains if fed_back else self._plan.round_trips)[level]
            hosts.append(coefficients + self._plan.pilots[level] * reach)
            deviations.append(self._plan.deviations[level] * reach)
            if fed_back:
                hosts[level] += fed_back.errors[level]
                weights.append(fed_back.weights[level])
            else:
                weights.append(self._host.weigh(level, close_variance(hosts[level]) + deviations[level] ** 2))
        subspaces = []
        for carriers, (level, bands) in zip(self._carriers, self._host.channels, strict=True):
            beta = weights[level][bands]
            gains = beta * deviations[level][bands]
            host = carriers.despread(hosts[level][bands], beta)
            power = ((1 if known else _SLOPE) * float(gains.sum())) ** 2 / len(host)
            subspaces.append(Subspace(host, gains, power, float(np.mean(host * host)), _dot(beta, beta)))
        return subspaces

    def embed(
        self,
        subspaces: list[Subspace],
        amplitude: float,
        codes: Sequence[_core.DirtyPaperCode],
        message: NDArray[np.uint8],
        recipe: Recipe,
    ) -> list[Floats]:
        """The change of each level's coefficients, pilot included."""
        votes = [
            say * math.sqrt(subspace.power) / (subspace.host_power + subspace.noise)
            for subspace, say in zip(subspaces, _VOTES, strict=False)
        ]
        code = _best_code(subspaces, votes, codes, message) if recipe.index_bits else codes[0]
        channels = []
        for subspace, carriers, vote in zip(subspaces, self._carriers, votes, strict=True):
            cancels = recipe.cancel_interference and subspace.power > 0
            interference = _core.Interference(carriers, subspace.gains) if cancels else None
            channels.append((subspace.host, subspace.power, vote, interference))
        cones = [subspace.cone_tan2 if recipe.cancel_host else _OPEN_CONE for subspace in subspaces]
        result = _core.embed(code, message, channels, cones, _MAX_ROUNDS, _TOLERANCE)

        changes = [pilot * amplitude for pilot in self._plan.pilots]
        for number, watermark in enumerate(result.watermarks):
            if subspaces[number].power > 0:
                level, bands = self._host.channels[number]
                deviation = self._plan.deviations[level][bands]
                scale = amplitude / math.sqrt(code.length * subspaces[number].power)  # sigma_W / sqrt(nP)
                changes[level][bands] += deviation * self._carriers[number].spread(watermark * scale).reshape(
                    deviation.shape
                )
        return changes


def _best_code(
    subspaces: list[Subspace],
    votes: list[float],
    codes: Sequence[_core.DirtyPaperCode],
    message: NDArray[np.uint8],
) -> _core.DirtyPaperCode:
    """Index bits find a codeword that the host already leans to, but leave a weaker code. Weighs the two."""
    host = np.sum([vote * subspace.host for vote, subspace in zip(votes, subspaces, strict=True)], axis=0)
    push = sum(vote * math.sqrt(subspace.power) for vote, subspace in zip(votes, subspaces, strict=True))

    def merit(code: _core.DirtyPaperCode) -> float:
        return (push + _LEAN * code.closest(host, message).correlation / code.length) / math.sqrt(
            needed_snr(code)
        )

    return max(codes, key=merit)
