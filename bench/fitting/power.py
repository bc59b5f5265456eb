"""Where the mark goes: the gains by pitch, the boosts, the floors and the game's budgets.

There are over 40 numbers, and marking and editing every picture for each would take hours. But they reach one
picture through only 14 *settings*, and near a measured mark the margins follow from those:

- A channel's SNR grows as its gain squared, and so does its share of the cost. So the eight gains need no
  more than one measurement.
- The other six (two pilots, the floor, two budgets, the drowning variance) are each tried up and down with
  real marks, for a slope.

Each round climbs that forecast a limited way, and then marks and edits for real. A step that gained nothing
is taken back, and the next is half as long.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sidemark._format import FORMAT_1, LUMA
from sidemark._marking.power import PowerMap, Traits, gains_for
from sidemark._marking.recipe import Recipe
from sidemark._marking.strength import unit_error, visibility
from sidemark._reading import needed_snr
from sidemark._tuning import Tuning

from .optimise import climb
from .record import Knobs, Vector
from .study import Sample, Study
from .trial import Trial, channel_snrs, decibels, report_margins, score, weaker

_PROBED = (  # in the order of `settings`
    "power.by_pitch.*.pilots.0",
    "power.by_pitch.*.pilots.1",
    "power.by_pitch.*.variance_floor",
    "power.embedding_budget",
    "power.attack_budget",
    "power.drowning_variance",
)
KNOBS = (
    "power.by_pitch.*.channels.*",
    *_PROBED,
    *(f"power.{ramp}.{field}.*" for ramp in ("fine_boost", "pilot_boost") for field in ("between", "gains")),
    "power.pilot_load_exponent",
)
_CHANNELS = len(FORMAT_1.channels)
_PROBE = 0.4  # a step
_FIRST_REACH = 0.3
_CLIMBS = 10
_PULL = 0.2  # the slopes are noisy, so a number should move only for a clear gain


def settings(traits: Traits, tuning: Tuning) -> Vector:
    """As logarithms."""
    power = tuning.power
    gains = gains_for(traits, power)
    channels = [
        gain * (gains.fine_boost if channel.level == 0 else 1)
        for gain, channel in zip(gains.channels, FORMAT_1.channels, strict=True)
    ]
    shape = gains.variance_floor, power.embedding_budget, power.attack_budget, power.drowning_variance
    return np.log([*channels, *gains.pilots, *shape])


class Outcome(NamedTuple):
    """Of one mark, by edit."""

    snrs: Vector  # by channel too, over the SNR that the code needs
    pilots_db: Vector
    grain_db: float

    def margins(self, start: "Outcome", study: Study) -> Vector:
        """Less two charges, for what the edits and SSIMULACRA2 mind too little.

        The eye minds added grain. The search needs the pilot after harsher edits than a fit can afford.
        """
        charge = study.grain_weight * max(self.grain_db - start.grain_db, 0)
        if (searched := np.isfinite(start.pilots_db)).any():
            charge += study.pilot_weight * max(
                (start.pilots_db[searched] - self.pilots_db[searched]).max(), 0
            )
        return weaker(decibels(self.snrs.sum(axis=1)), self.pilots_db) - charge


class Slopes(NamedTuple):
    """In dB for a step of 1 in each probed setting, at equal cost."""

    payloads: Vector  # by edit and setting
    pilots: Vector
    grain: Vector


class Forecast(NamedTuple):
    """Predicts one picture's outcome under tunings near one that was measured."""

    traits: Traits
    settings: Vector
    outcome: Outcome
    cost_shares: Vector  # of the squared cost, by channel
    grain_shares: Vector
    slopes: Slopes

    def under(self, tuning: Tuning) -> Outcome:
        steps = settings(self.traits, tuning) - self.settings
        powers, probed = np.exp(2 * steps[:_CHANNELS]), steps[_CHANNELS:]
        cost = 1 + self.cost_shares @ (powers - 1)  # by which the whole mark must be turned down
        grain = (1 + self.grain_shares @ (powers - 1)) / cost
        return Outcome(
            self.outcome.snrs * powers / cost * 10 ** (self.slopes.payloads @ probed / 10)[:, None],
            self.outcome.pilots_db - 10 * math.log10(cost) + self.slopes.pilots @ probed,
            self.outcome.grain_db + 10 * math.log10(grain) + float(self.slopes.grain @ probed),
        )


def _outcome(trial: Trial, edits: Sequence[str]) -> Outcome:
    (code, codeword), results = trial.word, trial.after(edits)
    snrs = np.reshape([channel_snrs(edited.symbols, codeword) for edited in results], (-1, _CHANNELS))
    pilots_db = np.array([edited.pilot_db for edited in results])
    return Outcome(snrs / needed_snr(code, trial.tuning), pilots_db, trial.grain_db)


def _levels(outcomes: Sequence[Outcome]) -> tuple[Vector, Vector, Vector]:
    """In dB, what `Slopes` has the slopes of."""
    return (
        decibels(np.array([each.snrs.sum(axis=1) for each in outcomes])),
        np.nan_to_num([each.pilots_db for each in outcomes], posinf=0),
        np.array([each.grain_db for each in outcomes]),
    )


def _shares(trial: Trial) -> tuple[Vector, Vector]:
    """Each channel's share of the squared cost and of luma's energy, from doubling its power."""
    plan = trial.plan

    def costs(power: PowerMap) -> Vector:
        cost = unit_error(power) if plan.psnr else visibility(power, trial.tuning.visibility) ** 2
        levels = zip(power.energies, power.round_trips, FORMAT_1.levels, strict=False)
        return np.array([cost, sum(own.sum() * kept for own, kept, level in levels if level.plane == LUMA)])

    doubled = []
    for number in range(_CHANNELS):
        tuning = Knobs(trial.tuning, f"power.by_pitch.*.channels.{number}").turned(math.log(2) / 2)
        bits = plan.power.traits.message_bits
        doubled.append(costs(PowerMap(plan.host, plan.power.pitch, plan.tables, bits, Recipe(tuning=tuning))))
    cost_shares, grain_shares = (doubled / costs(plan.power) - 1).T
    return cost_shares, grain_shares


class Subject:
    """A sample, held to the visibility, the grain and the pilot that it has under the starting tuning."""

    def __init__(self, sample: Sample, study: Study, start: Tuning) -> None:
        self._sample, self._study = sample, study
        trial = Trial(sample, sample.plan(start, study.psnr))
        self._loss = trial.predicted_loss
        up, down = (
            [_outcome(self._trial(Knobs(start, each).turned(step)), study.edits) for each in _PROBED]
            for step in (_PROBE, -_PROBE)
        )
        self._slopes = Slopes(
            *(
                (above - below).T / (2 * _PROBE)
                for above, below in zip(_levels(up), _levels(down), strict=True)
            )
        )
        self.first = self._forecast(trial)

    def measure(self, tuning: Tuning) -> Forecast:
        return self._forecast(self._trial(tuning))

    def margins(self, outcome: Outcome) -> Vector:
        return outcome.margins(self.first.outcome, self._study)

    def _trial(self, tuning: Tuning) -> Trial:
        return Trial(self._sample, self._sample.plan(tuning, self._study.psnr), self._loss)

    def _forecast(self, trial: Trial) -> Forecast:
        traits, outcome = trial.plan.power.traits, _outcome(trial, self._study.edits)
        return Forecast(traits, settings(traits, trial.tuning), outcome, *_shares(trial), self._slopes)


def fit(study: Study, tuning: Tuning) -> Tuning:
    subjects = [Subject(sample, study, tuning) for sample in study.fitting]
    forecasts, reach = [subject.first for subject in subjects], _FIRST_REACH

    def scored(known: Sequence[Forecast], candidate: Tuning) -> float:
        pairs = zip(subjects, known, strict=True)
        return score(np.concatenate([subject.margins(own.under(candidate)) for subject, own in pairs]))

    def expected(candidate: Tuning) -> float:
        return scored(forecasts, candidate)

    for _ in range(2 * study.effort):
        candidate = climb(Knobs(tuning, *KNOBS), expected, reach, _CLIMBS, _PULL)
        measured = [subject.measure(candidate) for subject in subjects]
        before, after = expected(tuning), scored(measured, candidate)
        print(
            f"Score {before:.2f} dB; a step is forecast at {expected(candidate):.2f} and measures {after:.2f}"
        )
        if after > before:
            tuning, forecasts = candidate, measured
        else:
            reach /= 2
    return tuning


report = report_margins
