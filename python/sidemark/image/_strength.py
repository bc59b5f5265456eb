"""Chooses the amplitude for an image, from how visible the mark would be and the margin that it would have.

Both predictions are least-squares fits over 59 photographs, drawings, scans and screenshots.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ._allocation import Allocation
from ._format import CHANNELS, LEVELS, LUMA, MAIN_LEVEL, PLANE_STEPS
from ._informed import Subspace
from ._observation import BIN_VARIANCES

# By plane: the weight of an error, and the level's stride in pixels below which it fades from sight.
_SENSITIVITIES = ((2135.0, 16.0), (716.0, 5.9))
_MASKING_VARIANCE = 4.84  # of pixels: a texture this busy halves the weight


class _Edit(NamedTuple):
    """A hard edit to plan for, and the most visibility that surviving it is worth."""

    long_side: float
    noise: float  # variance on each pixel
    dead_zone: float  # the variance of a coefficient at which half the mark is rounded away
    worth: float


_EDITS = (_Edit(math.inf, 66.0, 8.0, 19.0), _Edit(320, 1.9, 0.5, 16.8))  # JPEG 30, and a thumbnail at JPEG 85
_HOST_SHARE = 0.31  # of the host's power, that still acts as noise
# Visibility allowed at a margin of 0 dB, how much less for each dB of margin, and the least ever used.
_AT_THRESHOLD, _PER_DB, _LEAST = 18.0, 1.5, 12.8
_MOST = 20.0  # visibility, after making up for losses
_GOOD_SHARE = 0.68  # a smaller loss is not worth another round
LOWEST_PSNR = 35.0


def visibility(plan: Allocation) -> float:
    """The points of SSIMULACRA2 lost at an amplitude of 1. The loss grows in proportion."""
    total = 0.0
    for energy, kept, (plane, stride) in zip(plan.energies, plan.round_trips, LEVELS, strict=False):
        weight, fading = _SENSITIVITIES[plane]
        masking = 1 + BIN_VARIANCES / (_MASKING_VARIANCE * (stride / PLANE_STEPS[plane]) ** 2)
        total += (
            weight / (1 + (fading / (stride * plan.pitch)) ** 2) * kept**2 * float((energy / masking).sum())
        )
    return math.sqrt(total)


def squared_error(psnr: float) -> float:
    return float(255**2 * 10 ** (-psnr / 10))


def amplitude_for_psnr(plan: Allocation, psnr: float) -> float:
    """Leaves out rounding and clipping, which the closed loop measures."""
    unit_error = sum(
        float(energy.sum()) * kept for energy, kept in zip(plan.energies, plan.round_trips, strict=True)
    )
    return math.sqrt(squared_error(psnr) / unit_error)


def usual_amplitude(plan: Allocation) -> float:
    return 14.0 / visibility(plan)


def compensation(plan: Allocation, amplitude: float, share: float) -> float:
    """How much stronger to make a mark of which clipping or a codec left only `share`."""
    if share >= _GOOD_SHARE:
        return 1.0
    return max(1.0, min(float(share**-0.35), _MOST / (visibility(plan) * amplitude)))


def _snr(subspaces: list[Subspace], pitch: float, noise: float) -> float:
    total = 1e-12
    for subspace, channel in zip(subspaces, CHANNELS, strict=False):
        plane, stride = LEVELS[channel.level]
        if plane == LUMA:  # these edits leave little chroma
            period = stride * pitch / (1.2 if channel.bands.start else 1)  # diagonals are finer
            added = noise * (1 + (4.64 / period) ** 4) / pitch**2
            total += subspace.power / (
                _HOST_SHARE * subspace.host_power + added * subspace.unit_noise + 1e-30
            )
    return total


def _share_not_zeroed(plan: Allocation, dead_zone: float) -> float:
    """A codec rounds small coefficients to zero, and the mark with them, unless texture lifts them clear."""
    energy, variance = plan.energies[MAIN_LEVEL], BIN_VARIANCES + 1
    return float((energy * variance / (variance + dead_zone)).sum() / energy.sum())


def automatic_amplitude(
    plan: Allocation, subspaces: list[Subspace], amplitude: float, size: tuple[int, int], needed_snr: float
) -> float:
    """The more margin an image has, the less visibility it may spend. `subspaces` are for `amplitude`."""
    unit = visibility(plan)
    allowed = _LEAST
    for edit in _EDITS:
        pitch = plan.pitch * min(1, edit.long_side / max(size))
        snr = _snr(subspaces, pitch, edit.noise) * _share_not_zeroed(plan, edit.dead_zone / pitch**2)
        losses = np.linspace(_LEAST, edit.worth, 64)
        margins = 10 * np.log10(snr / needed_snr * (losses / (unit * amplitude)) ** 2)
        allowed = max(allowed, float(np.interp(_AT_THRESHOLD, losses + _PER_DB * margins, losses)))
    return min(allowed / unit, amplitude_for_psnr(plan, LOWEST_PSNR))
