"""How much of the mark goes where: the game's solution within a plane, and measured gains between levels."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import EmbedError
from ..scheme import _game
from ._format import BLOCK, CHANNELS, CHROMA, LEVELS, LUMA, MAIN_LEVEL, PLANE_STEPS
from ._observation import BIN_VARIANCES, Observation
from ._recipe import Recipe
from ._tables import KeyTables
from ._wavelet import Floats

# Gains for each channel, and then for each plane's pilot, at three pitches (pixels for each grid sample).
# They were tuned for margin at equal SSIMULACRA2. A large image's hardest edit is the thumbnail, which keeps
# only the coarse level; in a small one JPEG takes the pilot first.
_PITCHES = (0.7, 1.25, 3.0)
_GAINS = (
    (0.30, 0.20, 1.2, 1.10, 1.30, 1.30, 0.30, 0.30, 0.35, 0.10),
    (0.40, 0.25, 1.2, 1.15, 1.35, 1.35, 0.30, 0.25, 0.32, 0.10),
    (0.25, 0.15, 1.2, 0.90, 1.60, 1.90, 0.22, 0.08, 0.23, 0.07),
)
_FINE_BOOST = (2500, 12000), (3.0, 1.0)  # places on the finest level, and its extra gain
_PILOT_BOOST = (60, 200), (1.0, 1.4)  # harmonic mean variance of the main level, and the extra gain
_USUAL_BITS = 112  # the frame of an 8-byte payload, for which these were tuned
_WRAPPED = 2  # coefficients at each side
# Without a floor on the variance the game gives flat areas nothing. Smaller images need a stronger mark,
# which would show as grain in a sky, so their floor is lower.
_VARIANCE_FLOORS = (4.0, 4.0, 24.0)
_EMBEDDING_BUDGET, _ATTACK_BUDGET = 1.0, 1.7  # the attacker is taken to be about as careful as the marker


def masking_variance(bands: Floats) -> Floats:
    """How busy each place is, over all orientations.

    An edge hides less than its variance suggests: the calm beside it would show a halo. So the variance is
    pulled towards the least one nearby, which changes little within a texture.
    """
    energy = np.einsum("bij,bij->ij", bands, bands) / 3
    # The transform wraps round, so it sees an edge along each side that the eye does not.
    for lines in (energy, energy.T):
        if len(lines) > 2 * _WRAPPED:
            lines[:_WRAPPED], lines[-_WRAPPED:] = lines[_WRAPPED], lines[-_WRAPPED - 1]
    variance = _core.blur(energy, (1 / 3, 1 / 3, 1 / 3), 1)
    variance *= _core.erode(variance)
    return variance**0.5


def _at_pitch(values: Sequence[float], pitch: float) -> float:
    return float(np.interp(math.log(pitch), np.log(_PITCHES), values))


def _game_deviations(counts: NDArray[np.float64], floor: float) -> NDArray[np.float64]:
    """sigma_W for each bin of variance."""
    if not counts.any():
        return counts
    variance = BIN_VARIANCES + floor
    phi = _game.perceptual_weight(variance, counts)
    game = _game.solve(
        variance, phi, embedding_distortion=_EMBEDDING_BUDGET, attack_distortion=_ATTACK_BUDGET, counts=counts
    )
    return _game.watermark_deviation(variance, phi, game.lam, game.chi)


def _round_trip(level: int, pitch: float) -> float:
    """The share of a level's amplitude that is left after resampling to the image and back."""
    plane, stride = LEVELS[level]
    kept = float(np.interp(stride * pitch, (0.8, 1.4, 2.0, 2.8), (0, 0.25, 0.8, 1)))
    return min(kept, 0.8) if stride == 2 * PLANE_STEPS[plane] else kept


def _coverage(host: Observation, level: int) -> Floats:
    """1 where the picture is opaque, falling to 0 on padding, transparent pixels and, for chroma, greys."""
    height, width = host.bands[level].shape[1:]
    coverage = np.ones((1, height, width), np.float32)
    if host.source.opacity is not None:
        to_image = host.to_grid.inverse() @ host.window.samples(LEVELS[level].stride, centred=True)
        coverage[0] = host.source.sample(host.source.opacity, to_image, width, height).clip(0, 1)
    if LEVELS[level].plane == CHROMA:  # a tint shows on grey long before it does on a colour
        times = BLOCK // LEVELS[level].stride
        coverage *= (np.abs(host.means[CHROMA]) - 0.1).clip(0, 1).repeat(times, 0).repeat(times, 1)
    host.clear_padding(level, coverage)
    return coverage.reshape(height, width)


class Allocation:
    """By level and at an amplitude of 1: the mark's standard deviation, the pilot, and their energy."""

    def __init__(self, host: Observation, tables: KeyTables, frame_bits: int, recipe: Recipe) -> None:
        levels = LEVELS[: len(host.bands)]
        self.pitch = 1 / host.to_grid.scale
        self.round_trips = [_round_trip(level, self.pitch) for level in range(len(levels))]
        bins = [_core.variance_bins(masking_variance(bands)) for bands in host.bands]
        coverages = [_coverage(host, level) for level in range(len(levels))]
        counts = [_core.histogram(*pair) for pair in zip(bins, coverages, strict=True)]
        if counts[MAIN_LEVEL].sum() < 4:
            raise EmbedError("the image is almost wholly transparent, so it has nowhere to hold a mark")
        by_plane = np.zeros((len(host.source.planes), len(BIN_VARIANCES)))
        for own, (plane, _) in zip(counts, levels, strict=True):
            by_plane[plane] += own
        # A long frame cannot spare the calm places, and fails long before the pilot does.
        load = max(frame_bits / _USUAL_BITS, 1)
        floor = _at_pitch(_VARIANCE_FLOORS, self.pitch) * load
        laws = [_game_deviations(own, floor) if recipe.play_game else np.ones_like(own) for own in by_plane]
        gains = [_at_pitch(column, self.pitch) for column in zip(*_GAINS, strict=True)]
        band_gains = np.empty((len(levels), 3), np.float32)
        for gain, (level, bands) in zip(gains, host.channels, strict=False):
            band_gains[level, bands] = gain * min(1, 1.6 * self.round_trips[level])
        # With few samples the mark is hard to read even unedited, and the finest level has most of them.
        band_gains[0] *= np.interp(counts[0].sum(), *_FINE_BOOST)

        # The host is not cancelled for the pilot, so a picture with no calm part drowns it first.
        busyness = counts[MAIN_LEVEL].sum() / float((counts[MAIN_LEVEL] / (BIN_VARIANCES + 12)).sum())
        gains[len(CHANNELS) + LUMA] *= float(np.interp(busyness, *_PILOT_BOOST))

        self.deviations: list[Floats] = []
        self.pilots: list[Floats] = []
        self.energies: list[NDArray[np.float64]] = []  # mean square change of a pixel, by masking variance
        area = host.source.size[0] * host.source.size[1] / self.pitch**2
        for level, (plane, _) in enumerate(levels):
            law = laws[plane] * (recipe.use_chroma or plane != CHROMA)
            shape = _core.look_up(bins[level], law) * coverages[level]
            pilot_gain = gains[len(CHANNELS) + plane] * load**-0.2
            self.deviations.append(shape * band_gains[level, :, None, None])
            self.pilots.append(tables.pilot(level, host.window) * (shape * pilot_gain))
            power = float(np.square(band_gains[level]).sum()) + pilot_gain**2 * tables.pilot_power(level)
            self.energies.append(counts[level] * law**2 * (power * PLANE_STEPS[plane] ** 2 / area))
