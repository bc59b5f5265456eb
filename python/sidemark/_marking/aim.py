"""The scheme's embedder at work on an image: from the host's coefficients to a change that carries a message.

Everything that the reader will see besides the mark is side information: the picture, the pilot and, after
a first round, the errors of rounding, clipping and any codec.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import KeyTables
from .._reading import Observation, needed_snr
from .._scheme import Floats, Subspace, embedder
from .power import PowerMap
from .recipe import Recipe

_MAX_ROUNDS, _TOLERANCE = 8, 0.02  # where Algorithm 2 stops: they bound its cost
_SINES = np.linspace(0, 1, 32, endpoint=False)  # the shares of the amplitude that may go to cancel the host


class Projection(NamedTuple):
    subspace: Subspace
    unit_noise: float  # N, for noise of variance 1 on every coefficient


class Feedback(NamedTuple):
    """By level: the share of a change that reached the reader, what else did, and the reader's weights."""

    gains: list[float]
    errors: list[Floats]
    weights: list[Floats]


def _narrowest_cone(subspace: Subspace, noise: float) -> float:
    """tan^2 of the narrowest cone that the mark can keep the planned noise in.

    The paper's cone is the code's own, which suits a channel that must succeed alone. Here SNRs add up.
    """
    across = (math.sqrt(subspace.host_power) - math.sqrt(subspace.power) * _SINES) ** 2 + noise
    return min(float((across / (1 - _SINES**2)).min()) / (subspace.power + 1e-30), embedder.OPEN_CONE)


class Aimer:
    def __init__(
        self,
        host: Observation,
        power: PowerMap,
        tables: KeyTables,
        codes: Sequence[_core.DirtyPaperCode],
        recipe: Recipe,
    ) -> None:
        self._host = host
        self._power = power
        self.codes = codes
        self._recipe = recipe
        window, length = host.placement.window, codes[0].length
        self._carriers = [tables.carriers(number, window, length) for number in range(len(host.channels))]

    def project(self, amplitude: float, known: Feedback | None = None) -> list[Projection]:
        """Despreads everything that the reader will see besides the mark: host, pilot and known errors."""
        hosts, deviations, weights = [], [], []
        for level, coefficients in enumerate(self._host.bands):
            fed_back = known if known and level < len(known.gains) else None
            reach = amplitude * (fed_back.gains if fed_back else self._power.round_trips)[level]
            hosts.append(_core.add_scaled(coefficients, self._power.pilots[level], reach))
            deviations.append(self._power.deviations[level] * reach)
            if fed_back:
                hosts[level] += fed_back.errors[level]
                weights.append(fed_back.weights[level])
            else:
                weights.append(self._host.weigh(level, hosts[level], deviations[level]))
        slope = 1 if known else self._recipe.tuning.aim.slope
        projections = []
        for carriers, channel in zip(self._carriers, self._host.channels, strict=True):
            host, beta, deviation = (
                each[channel.level][channel.bands] for each in (hosts, weights, deviations)
            )
            subspace = embedder.project(carriers, host, weights=beta, deviation=deviation, slope=slope)
            projections.append(Projection(subspace, _core.sum_of_products(beta, beta)))
        return projections

    def changes(
        self, projections: Sequence[Projection], amplitude: float, message: NDArray[np.uint8]
    ) -> list[Floats]:
        """The change of each level's coefficients, pilot included."""
        recipe, tuning = self._recipe, self._recipe.tuning.aim
        subspaces, votes, cones = [], [], []
        for (subspace, unit_noise), weight in zip(projections, tuning.votes, strict=False):
            noise = tuning.noise * unit_noise + tuning.hedge * subspace.host_power + 1e-30
            subspaces.append(subspace)
            votes.append(weight * math.sqrt(subspace.power) / (subspace.host_power + noise))
            cones.append(_narrowest_cone(subspace, noise) if recipe.cancel_host else embedder.OPEN_CONE)
        code = embedder.choose_code(
            self.codes,
            message,
            subspaces,
            votes,
            needed_snr=lambda code: needed_snr(code, recipe.tuning),
            lean=tuning.lean,
        )
        aimed = embedder.aim(
            code,
            message,
            subspaces,
            votes,
            cones=cones,
            cancel_interference=recipe.cancel_interference,
            max_rounds=_MAX_ROUNDS,
            tolerance=_TOLERANCE,
        )
        changes = [pilot * amplitude for pilot in self._power.pilots]
        for subspace, watermark, channel in zip(
            subspaces, aimed.watermarks, self._host.channels, strict=True
        ):
            if subspace.power > 0:
                deviation = self._power.deviations[channel.level][channel.bands]
                changes[channel.level][channel.bands] += embedder.spread(
                    subspace, watermark, deviation, amplitude
                )
        return changes
