"""How much of the mark goes where.

Within a plane, the paper's game between marker and attacker gives each coefficient an amplitude that rises
with how busy its surroundings are. It is solved once on a histogram of that busyness. Between levels, fitted
gains take over, since real edits treat levels very differently and the game's attacker does not.

The game also takes the host to be cancelled, and after a hard edit most of it is not. The reader then all but
ignores a band's loudest coefficients, so the mark leaves them, and uses the quiet bands at the same place.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._errors import EmbedError
from .._format import CHROMA, LUMA, KeyTables, MarkFormat
from .._picture import samples_of
from .._reading import BIN_VARIANCES, Observation
from .._scheme import Floats, game
from .._tuning import PowerTuning
from .clarity import Clarity
from .masking import masking_variance, without_halos
from .recipe import Recipe

MAIN_LEVEL = 1  # it has most of the mark's energy
_BUDGET_TOLERANCE = 0.01  # the game gives only the law's shape, which hardly moves within this

# These describe the resampling filters, and are no matter of tuning: the share of a level's amplitude that
# comes back from an image with so many pixels for each coefficient.
_PIXELS_A_COEFFICIENT, _KEPT = (0.8, 1.4, 2.0, 2.8), (0, 0.25, 0.8, 1)
_KEPT_OF_FINEST = 0.8  # a plane's finest level reaches into the filters' roll-off at any size

# These define what the fitted gains apply to, so a change to one calls for a new fit.
_FADE = 1.6  # a level's gain fades out once less than 1 / this of it comes back
_CALM_VARIANCE = 12  # in a picture's busyness, all places calmer than this count about alike
_GREY = 0.1  # chroma under this, in levels, is rounding


class Traits(NamedTuple):
    """All that the gains depend on."""

    pitch: float  # the image's pixels for each grid sample
    message_bits: int
    fine_places: float  # of the finest level, that can hold a mark
    busyness: float  # the harmonic mean of the main level's variance


class Gains(NamedTuple):
    """The tuning, as it applies to one picture and one length of message."""

    channels: list[float]
    fine_boost: float  # on the finest level's channels
    pilots: list[float]  # by plane
    variance_floor: float
    evenness: float
    finding: float


def gains_for(traits: Traits, tuning: PowerTuning) -> Gains:
    rows = tuning.by_pitch
    pitches = np.log([row.pitch for row in rows])

    def at_pitch(values: Sequence[float]) -> float:
        return float(np.interp(math.log(traits.pitch), pitches, values))

    channels = [at_pitch(values) for values in zip(*(row.channels for row in rows), strict=True)]
    pilots = [at_pitch(values) for values in zip(*(row.pilots for row in rows), strict=True)]
    # With few samples the mark is hard to read even unedited, and the finest level has most of them.
    fine_boost = np.interp(traits.fine_places, tuning.fine_boost.between, tuning.fine_boost.gains)
    # The host is not cancelled for the pilot, so a picture with no calm part drowns it first.
    pilots[LUMA] *= float(np.interp(traits.busyness, tuning.pilot_boost.between, tuning.pilot_boost.gains))
    # A long message cannot spare the calm places, and fails long before the pilot does.
    load = max(traits.message_bits / tuning.usual_bits, 1)
    pilots = [gain * load**tuning.pilot_load_exponent for gain in pilots]
    floor, evenness = at_pitch([row.variance_floor for row in rows]), at_pitch([row.evenness for row in rows])
    return Gains(
        channels, fine_boost, pilots, floor * load, evenness, at_pitch([row.finding for row in rows])
    )


def _game_deviations(counts: NDArray[np.float64], floor: float, tuning: PowerTuning) -> NDArray[np.float64]:
    """sigma_W* for each bin of variance."""
    if not counts.any():
        return counts
    variance = BIN_VARIANCES + floor
    phi = game.perceptual_weight(variance, counts)
    solution = game.solve(
        variance,
        phi,
        embedding_distortion=tuning.embedding_budget,
        attack_distortion=tuning.attack_budget,
        counts=counts,
        tolerance=_BUDGET_TOLERANCE,
    )
    return game.watermark_deviation(variance, phi, solution.lam, solution.chi)


def _round_trip(mark_format: MarkFormat, level: int, pitch: float) -> float:
    """The share of a level's amplitude that is left after resampling to the image and back."""
    plane, stride = mark_format.levels[level]
    kept = float(np.interp(stride * pitch, _PIXELS_A_COEFFICIENT, _KEPT))
    return min(kept, _KEPT_OF_FINEST) if stride == 2 * mark_format.planes[plane].step else kept


def _coverage(host: Observation, level: int) -> Floats:
    """1 where the picture is opaque, falling to 0 on padding, transparent pixels and, for chroma, greys."""
    planes = host.planes
    plane, stride = planes.format.levels[level]
    height, width = host.bands[level].shape[1:]
    coverage = np.ones((1, height, width), np.float32)
    if planes.opacity is not None:
        to_image = host.placement.to_image.after(samples_of(host.placement.window, stride, centred=True))
        coverage[0] = planes.sample(planes.opacity, to_image, width, height).clip(0, 1)
    if plane == CHROMA:  # a tint shows on grey long before it does on a colour
        times = planes.format.block // stride
        coverage *= (np.abs(host.means[CHROMA]) - _GREY).clip(0, 1).repeat(times, 0).repeat(times, 1)
    host.clear_padding(level, coverage)
    return coverage.reshape(height, width)


class PowerMap:
    """By level and at an amplitude of 1: the mark's standard deviation, the pilot, and their energy.

    `pitch` is the image's pixels for each grid sample.
    """

    def __init__(
        self, host: Observation, pitch: float, tables: KeyTables, message_bits: int, recipe: Recipe
    ) -> None:
        self.format, self.pitch, tuning = tables.format, pitch, recipe.tuning.power
        levels = self.format.levels[: len(host.bands)]
        self.round_trips = [_round_trip(self.format, level, pitch) for level in range(len(levels))]
        variances = [masking_variance(bands) for bands in host.bands]
        bins = [_core.variance_bins(variance) for variance in variances]
        limited = without_halos(variances, host, pitch, tuning.halo_slack)
        coverages = [_coverage(host, level) for level in range(len(levels))]
        counts = [_core.histogram(*pair) for pair in zip(bins, coverages, strict=True)]
        if counts[MAIN_LEVEL].sum() < 4:
            raise EmbedError("the image is almost wholly transparent, so it has nowhere to hold a mark")
        by_plane = np.zeros((len(host.planes.samples), len(BIN_VARIANCES)))
        for own, (plane, _) in zip(counts, levels, strict=True):
            by_plane[plane] += own
        main = counts[MAIN_LEVEL]
        busyness = main.sum() / float((main / (BIN_VARIANCES + _CALM_VARIANCE)).sum())
        self.traits = Traits(pitch, message_bits, counts[0].sum(), busyness)
        gains = gains_for(self.traits, tuning)
        self.finding = gains.finding
        laws = [
            _game_deviations(own, gains.variance_floor, tuning) if recipe.play_game else np.ones_like(own)
            for own in by_plane
        ]

        band_gains = np.empty((len(levels), 3), np.float32)
        for gain, channel in zip(gains.channels, host.channels, strict=False):
            band_gains[channel.level, channel.bands] = gain * min(1, _FADE * self.round_trips[channel.level])
        band_gains[0] *= gains.fine_boost

        shapes = [
            _core.look_up(_core.variance_bins(own), laws[plane] * (recipe.use_chroma or plane != CHROMA))
            for own, (plane, _) in zip(limited, levels, strict=True)
        ]
        self.pilot_gain = 1.0
        self.pilot_score = math.inf  # as predicted, at an amplitude of 1
        if recipe.keep_findable:
            clarity = Clarity(host.bands[MAIN_LEVEL], host.weights[MAIN_LEVEL])
            if gains.evenness:
                _even_out(
                    shapes, clarity.regional_gains(shapes[MAIN_LEVEL], coverages[MAIN_LEVEL], gains.evenness)
                )
            # What is drawn on a half-transparent pixel counts half.
            score = clarity.score(shapes[MAIN_LEVEL] * coverages[MAIN_LEVEL] ** 2)
            amplitude = gains.pilots[LUMA] * math.sqrt(tables.pilot_powers[MAIN_LEVEL] / 3)
            self.pilot_score = recipe.tuning.pilot.score_factor * amplitude * score

        self.deviations: list[Floats] = []
        self.pilots: list[Floats] = []
        self.energies: list[NDArray[np.float64]] = []  # mean square change of a pixel, by masking variance
        self._pilot_parts: list[tuple[NDArray[np.uint8], Floats, float]] = []
        area = host.planes.size[0] * host.planes.size[1] / pitch**2
        drowning_weight = tuning.drowning_variance**recipe.tuning.reading.variance_exponent
        for level, (plane, _) in enumerate(levels):
            deviations, pilot, payload_powers, unit_powers = _core.shape_level(
                shapes[level],
                coverages[level],
                host.weights[level] if plane == LUMA and recipe.follow_reader else None,
                drowning_weight,
                band_gains[level].tolist(),
                tables.pilot(level, host.placement.window),
                gains.pilots[plane],
            )
            pilot_power, to_pixels = (
                gains.pilots[plane] ** 2 * tables.pilot_powers[level],
                self.format.planes[plane].step ** 2 / area,
            )
            self._pilot_parts.append((bins[level], unit_powers, pilot_power * to_pixels))
            self.deviations.append(deviations)
            self.pilots.append(pilot)
            powers = _core.add_scaled(payload_powers, unit_powers, pilot_power)
            self.energies.append(_core.histogram(bins[level], powers) * to_pixels)

    def scale_pilot(self, gain: float) -> None:
        """Only once."""
        self.pilot_gain = gain
        self.pilot_score *= gain
        for pilot, energy, (bins, powers, scale) in zip(
            self.pilots, self.energies, self._pilot_parts, strict=True
        ):
            pilot *= np.float32(gain)
            energy += _core.histogram(bins, powers) * (scale * (gain**2 - 1))


def _even_out(shapes: list[Floats], gains: Floats) -> None:
    """`gains` are for the places of the main level. The others have half or twice as many on each side."""
    for shape in shapes:
        if len(shape) > len(gains):
            shape *= gains.repeat(2, 0).repeat(2, 1)
        else:
            shape *= gains[:: len(gains) // len(shape), :: len(gains) // len(shape)]
