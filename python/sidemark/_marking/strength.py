"""Chooses the mark's amplitude for an image.

One model predicts how visible the mark would be, and another its margin after three hard edits. An image with
margin to spare gets a faint mark, and one without is allowed a little more visibility.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._format import LUMA
from .._picture import squared_error_for
from .._reading import BIN_VARIANCES
from .._tuning import MarginModel, PlannedEdit, Tuning, VisibilityModel
from .aim import Projection
from .power import MAIN_LEVEL, PowerMap


def visibility(power: PowerMap, model: VisibilityModel) -> float:
    """The points of SSIMULACRA2 lost at an amplitude of 1. The loss grows in proportion."""
    total = 0.0
    for energy, kept, (plane, stride) in zip(
        power.energies, power.round_trips, power.format.levels, strict=False
    ):
        masking = 1 + BIN_VARIANCES / (
            model.masking_variance * (stride / power.format.planes[plane].step) ** 2
        )
        fineness = model.fading_strides[plane] / (stride * power.pitch)
        weight = model.weights[plane] / (1 + fineness**model.fading_order)
        total += weight * kept**2 * float((energy / masking).sum())
    return math.sqrt(total)


def snr_after(
    edit: PlannedEdit, power: PowerMap, projections: Sequence[Projection], long_side: int, model: MarginModel
) -> float:
    """The signal-to-noise ratio of a symbol after an edit, at the projections' amplitude."""
    pitch = power.pitch * min(1, edit.long_side / long_side)
    total = 1e-12
    for (subspace, unit_noise), channel in zip(projections, power.format.channels, strict=False):
        plane, stride = power.format.levels[channel.level]
        if plane == LUMA:  # these edits leave little chroma
            period = stride * pitch / (model.diagonal_fineness if channel.first else 1)
            added = edit.noise * (1 + (model.noisy_period / period) ** 4) / pitch**2
            total += subspace.power / (model.host_share * subspace.host_power + added * unit_noise + 1e-30)
    # A codec rounds small coefficients to zero, and the mark with them, unless texture lifts them clear.
    # That takes the calm places, which are those that the reader relies on most.
    worth = power.energies[MAIN_LEVEL] / (BIN_VARIANCES + model.calm_variance)
    variance = BIN_VARIANCES + model.own_variance
    return total * float((worth * variance / (variance + edit.dead_zone / pitch**2)).sum() / worth.sum())


def unit_error(power: PowerMap) -> float:
    """A pixel's mean square change at an amplitude of 1, before rounding and clipping."""
    return sum(
        float(energy.sum()) * kept for energy, kept in zip(power.energies, power.round_trips, strict=True)
    )


def amplitude_for_psnr(power: PowerMap, psnr: float) -> float:
    return math.sqrt(squared_error_for(psnr) / unit_error(power))


def usual_amplitude(power: PowerMap, tuning: Tuning) -> float:
    return tuning.budget.usual / visibility(power, tuning.visibility)


def allowed_loss(
    edit: PlannedEdit,
    power: PowerMap,
    projections: Sequence[Projection],
    long_side: int,
    needed_snr: float,
    tuning: Tuning,
) -> float:
    """The more margin an edit leaves, the less may show. `projections` have the usual amplitude."""
    budget = tuning.budget
    snr = snr_after(edit, power, projections, long_side, tuning.margin)
    least = budget.least * np.interp(power.pitch, budget.large_share.between, budget.large_share.gains)
    losses = np.linspace(least, edit.worth, 64)
    margins = 10 * np.log10(snr / needed_snr * (losses / budget.usual) ** 2)
    return float(np.interp(budget.at_threshold, losses + budget.per_db * margins, losses))


def wanted_score(power: PowerMap, grid_side: int, tuning: Tuning) -> float:
    """Of the pilot. A small picture has no small crops to serve, and a long message fails first."""
    load = max(power.traits.message_bits / tuning.power.usual_bits, 1)
    return (
        tuning.pilot.wanted
        * power.finding
        * grid_side
        / power.format.grid_sides[0]
        * math.pow(load, tuning.power.pilot_load_exponent)
    )


def pilot_gain(score: float, wanted: float, tuning: Tuning) -> float:
    """A pilot that falls short takes some of the payload's power, and one with much to spare gives some."""
    if score > (ample := tuning.pilot.ample * wanted):
        return max(math.sqrt(ample / score), tuning.pilot.lowest_gain)
    return min(
        math.pow(max(wanted / max(score, 1e-9), 1), tuning.pilot.gain_exponent), tuning.pilot.highest_gain
    )


def compensation(
    power: PowerMap, amplitude: float, share: float, tuning: Tuning, *, only_clipped: bool
) -> float:
    """How much stronger to make a mark of which clipping, transparency or a codec left only `share`."""
    budget = tuning.budget
    if share >= budget.good_share:
        return 1.0
    shown = visibility(power, tuning.visibility) * amplitude * (math.sqrt(share) if only_clipped else 1)
    wanted = share ** -(budget.clipping_exponent if only_clipped else budget.make_up_exponent)
    wanted *= budget.busy_make_up if is_busy(power, tuning) else 1
    return max(1.0, min(float(wanted), budget.most / shown))


def is_busy(power: PowerMap, tuning: Tuning) -> bool:
    return bool(power.traits.busyness > tuning.budget.busy)
