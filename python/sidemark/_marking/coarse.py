"""Marks the coarse layer: Costa's scheme on a scalar lattice, which the host cannot drown.

Each projection of the band moves a part of the way to the nearest point of its symbol's lattice. The reader's
carriers take no account of place, so any change that makes those moves will do. The one that shows least is
taken, which puts it in busy places and spares skies and paper.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import SYNC_SYMBOLS, Lattice
from .._picture import Affine, CentralSquare, miniature_to_image
from .._reading import BIN_VARIANCES, Observation
from .._scheme import Floats
from .._tuning import CoarseTuning
from .masking import coarse_mask, coarse_variance

_SIDE = _core.MINIATURE_SIDE
_BELOW_FINE_LAYER = 40  # orders: the fine layer has next to nothing under this
_SHARE_SLACK = 1.13  # half a rung: the share makes up for the ladder's coarseness
# Guards of the correction after a codec, none of them fitted.
_CORRECTION_RIDGE, _LEAST_ARRIVAL = 0.15, 0.4
_GOOD_CLARITY = 0.9  # of what was planned. Less would cost over 1 dB of margin, and is worth another round.


class CoarsePlan:
    """A picture's band and mask.

    A *move* is the layer's strength: its RMS change in levels, if that were spread evenly over the square.
    """

    def __init__(
        self, host: Observation, to_grid: Affine, lattice: Lattice, size_class: int, tuning: CoarseTuning
    ) -> None:
        planes = host.planes
        self.lattice, self.size_class, self.tuning = lattice, size_class, tuning
        self.length = SYNC_SYMBOLS + lattice.codes[size_class].length
        self.square = CentralSquare(planes.size, to_grid, host.placement.window)
        self.miniature = miniature = self.square.take(host.luma)
        self.coefficients = self.transform(miniature)
        self.gain = lattice.band.project(self.coefficients, 0)[1]
        bins = _core.variance_bins(coarse_variance(miniature, tuning))
        mask = coarse_mask(bins, tuning)
        self.opacity = None
        if planes.opacity is not None:
            opacity = planes.sample(planes.opacity, miniature_to_image(planes.size), _SIDE, _SIDE)
            self.opacity = opacity.clip(0, 1)
            mask *= self.opacity**2
        self.shown_share = 1.0 if self.opacity is None else float(self.opacity.mean())
        self.mask: Floats = mask / np.float32(max(mask.mean(), 1e-20))
        # For a move of 1: the mean square change as it shows, by the variance there, and as it is drawn.
        share = min(planes.size) / max(planes.size) / _SIDE**2
        self.energies = share * _core.histogram(bins, self.mask**2)
        self.unit_error = share * float(np.square(self.as_drawn(self.mask)).sum())
        self.side = min(planes.size)

    def transform(self, miniature: Floats) -> Floats:
        return _core.cosine_transform(miniature, self.lattice.format.orders, False)

    def as_drawn(self, change: Floats) -> Floats:
        """What is drawn on a half-transparent pixel counts half."""
        return change if self.opacity is None else change / np.maximum(self.opacity, np.float32(0.05))

    @property
    def has_room(self) -> bool:
        """A nearly flat square would show the layer as blotches, and a transparent one cannot hold it."""
        return self.gain <= self.tuning.flat_gain and self.shown_share >= self.tuning.least_opaque_share

    def unit_loss(self, tuning: CoarseTuning) -> float:
        """The points of SSIMULACRA2 that a move of 1 adds to the fine layer's. They grow with its square."""
        exposure = float((self.energies / (BIN_VARIANCES + tuning.masking_variance)).sum())
        return tuning.weight * exposure / (1 + math.pow(self.side / tuning.fading_side, tuning.fading_order))

    def move_for(self, points: float) -> float:
        return min(math.sqrt(points / max(self.unit_loss(self.tuning), 1e-9)), self.tuning.longest_move)

    def move_within(self, points: float, pitch: float) -> float:
        """The move that these points buy, or in a large picture a useful one, if that costs little more."""
        ramp = self.tuning.most_points
        useful = min(
            self.move_for(float(np.interp(pitch, ramp.between, ramp.gains))), self.tuning.useful_move
        )
        return max(self.move_for(points), useful)

    def step_for(self, move: float) -> tuple[int, float]:
        """The lattice's rung, and the share of the way to its points, that come nearest to this move."""
        step = self.gain * move / (self.tuning.share * math.sqrt(self.length / 12))
        lowest, highest = self.lattice.rungs(self.gain)
        # A copy's gain differs a little, so the ends of the reader's range are left free.
        rung = min(max(_core.nearest_rung(step), lowest + 1), highest - 1)
        return rung, self.tuning.share * min(max(step / _core.step_of(rung), 1 / _SHARE_SLACK), _SHARE_SLACK)


class CoarseAim:
    """One copy's coarse layer, over the rounds of marking."""

    def __init__(self, plan: CoarsePlan, move: float, message: NDArray[np.uint8]) -> None:
        self._plan, self._band, self._code = plan, plan.lattice.band, plan.lattice.codes[plan.size_class]
        self._codeword = self._code.encode(message, [])
        self._word = plan.lattice.word(plan.size_class, self._codeword)
        self._dither = plan.lattice.dither[: plan.length]
        self._rung, self._share = plan.step_for(move)
        self._change = np.zeros((_SIDE, _SIDE), np.float32)
        self._target: Floats | None = None
        self._unmoved = self._moves = self._seen = np.zeros(plan.length, np.float32)
        self.is_clear = self.is_readable = False

    def add_to(self, fine_change: Floats) -> None:
        """Adds this layer to the fine layer's change of luma on the grid, which it takes for more host."""
        plan, coefficients = self._plan, self._plan.coefficients
        if plan.lattice.format.orders > _BELOW_FINE_LAYER:
            coefficients = coefficients + plan.transform(plan.square.take(fine_change))
        unmoved = self._projections(coefficients)
        if self._target is None:
            step = np.float32(_core.step_of(self._rung))
            phases = unmoved / step - self._dither - (1 - self._word) / 4
            wanted, ridge = (np.rint(phases) - phases) * step, 1 / self._share - 1
        else:
            arrived = self._seen - self._unmoved
            arrival = float((arrived * self._moves).sum() / (np.square(self._moves).sum() + 1e-30))
            wanted = (self._target - unmoved - arrived) / min(max(arrival, _LEAST_ARRIVAL), 1)
            ridge = _CORRECTION_RIDGE
        change, moves = self._band.least_change(coefficients, plan.mask, wanted, ridge)
        self._change, self._moves, self._unmoved = self._change + change, self._moves + moves, unmoved
        if self._target is None:
            self._target = unmoved + moves
        plan.square.add(plan.as_drawn(self._change), fine_change)

    def read_back(self, seen: Observation) -> None:
        """Reads the real output. The next change will correct what this one missed."""
        assert self._target is not None
        self._seen = self._projections(self._plan.transform(self._plan.square.take(seen.luma)))
        soft, planned = (
            _core.lattice_symbols(each[None], (0,) * 5, self._rung, self._dither)
            for each in (self._seen, self._target)
        )
        self.is_readable = np.array_equal(self._code.decode(soft[SYNC_SYMBOLS:]).codeword, self._codeword)
        clarity = float((soft * self._word).sum() / (planned * self._word).sum())
        self.is_clear = self.is_readable and clarity >= _GOOD_CLARITY

    def _projections(self, coefficients: Floats) -> Floats:
        return self._band.project(coefficients, 0)[0][0, : self._plan.length]
