"""The coarse layer: its mask, its share of the way to the lattice, and the model of how much it shows.

The mask and the share do not change the noise that an edit adds. So they are fitted to the noise that the
layer could take, over the points of SSIMULACRA2 that it adds to the same fine layer.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from common import print_table
from scipy import optimize

from sidemark import _core
from sidemark._format import FORMAT_1, SYNC_SYMBOLS
from sidemark._marking.coarse import CoarseAim, CoarsePlan
from sidemark._marking.render import render
from sidemark._picture import Planes, Raster, miniature_of
from sidemark._reading import needed_snr
from sidemark._tuning import Tuning

from .optimise import compass, least_errors
from .record import Knobs, Vector
from .study import Sample, Study
from .trial import report_errors

SHAPE = tuple(
    f"coarse.{name}" for name in ("variance_reach", "variance_floor", "mask_exponent", "mask_reach", "share")
)
MODEL = tuple(f"coarse.{name}" for name in ("weight", "masking_variance", "fading_side", "fading_order"))
_MOVE, _STRIDE = 0.5, 0.3


def tolerated_noise(phases: Vector, snr: float) -> float:
    """The variance of Gaussian noise, in squared steps, under which the phases' cosines still have `snr`."""
    first, second = (float(np.cos(2 * np.pi * times * phases).mean()) for times in (1, 2))

    def excess(kept: float) -> float:
        return (first * kept) ** 2 * (1 + snr) - snr * (1 + second * kept**4) / 2

    return -math.log(optimize.brentq(excess, 0, 1)) / (2 * math.pi**2) if excess(1) > 0 else 1e-6


class Seen(NamedTuple):
    plan: CoarsePlan
    added_loss: float
    tolerance_db: float  # as the variance, in levels, of a move that the noise equals

    @property
    def worth_db(self) -> float:
        return self.tolerance_db - 10 * math.log10(self.added_loss)


class Subject:
    """A sample with its fine layer, to which any coarse one can be added."""

    def __init__(self, sample: Sample, study: Study, start: Tuning) -> None:
        self._sample, self._study = sample, study
        self._plan = plan = sample.plan(start, coarse_layer=True)
        self._changes = plan.aimer.changes(plan.projections, plan.amplitude, sample.message)
        self.has_layer = plan.coarse is not None

    def _marked(self, aim: CoarseAim | None) -> tuple[Planes, float]:
        marked = np.empty_like(self._sample.pixels)
        render(self._plan, self._changes, None, marked, aim)
        return Planes(Raster(marked), FORMAT_1, 1), self._study.loss(self._sample.pixels, marked)

    def under(self, tuning: Tuning) -> Seen:
        size_class, code = self._plan.size_class, self._sample.codes[0]
        lattice, codeword = self._plan.tables.lattice_for(size_class), code.encode(self._sample.message, [])
        plan = CoarsePlan(self._plan.host, self._plan.to_grid, lattice, size_class, tuning.coarse)
        (planes, both), (_, fine) = (
            self._marked(CoarseAim(plan, _MOVE, self._sample.message)),
            self._marked(None),
        )
        step = _core.step_of(plan.step_for(_MOVE)[0])
        projections = lattice.band.project(plan.transform(miniature_of(planes)), 0)[0][0]
        phases = (projections / step - lattice.dither)[SYNC_SYMBOLS : plan.length] - (1 - codeword) / 4
        noise = tolerated_noise(phases, needed_snr(code, tuning)) * (step / plan.gain) ** 2 * plan.length
        return Seen(plan, max(both - fine, 0.05), 10 * math.log10(noise))


def _subjects(study: Study, samples: Sequence[Sample], start: Tuning) -> list[Subject]:
    return [subject for sample in samples if (subject := Subject(sample, study, start)).has_layer]


def errors(seen: Sequence[Seen], tuning: Tuning) -> Vector:
    return 10 * np.log10([each.plan.unit_loss(tuning.coarse) * _MOVE**2 / each.added_loss for each in seen])


def fit_model(seen: Sequence[Seen], tuning: Tuning) -> Tuning:
    return least_errors(Knobs(tuning, *MODEL), lambda each: errors(seen, each))


def fit(study: Study, tuning: Tuning) -> Tuning:
    if not (subjects := _subjects(study, study.fitting, tuning)):
        print("No picture to fit on can hold the coarse layer.")
        return tuning

    def worth(candidate: Tuning) -> float:
        return float(np.mean([subject.under(candidate).worth_db for subject in subjects]))

    tuning = compass(Knobs(tuning, *SHAPE), worth, _STRIDE, study.effort)
    return fit_model([subject.under(tuning) for subject in subjects], tuning)


def report(study: Study, tunings: dict[str, Tuning]) -> None:
    if not (subjects := _subjects(study, study.held_out, next(iter(tunings.values())))):
        return
    seen = {name: [subject.under(each) for subject in subjects] for name, each in tunings.items()}
    print("\nThe noise that the coarse layer takes, in dB, for one point of SSIMULACRA2, held out:")
    print_table(
        ["Values", "Mean"],
        [[name, f"{np.mean([each.worth_db for each in own]):.2f}"] for name, own in seen.items()],
    )
    report_errors(
        "Its loss of SSIMULACRA2", {name: errors(seen[name], each) for name, each in tunings.items()}
    )
