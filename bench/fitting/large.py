"""The gains of large pictures, for which finding the mark is as hard as decoding it.

Each mark goes through stand-ins for the harsh edits that keep its geometry known. A channel's SNR grows as
its gain squared, a pilot's score as its gain, and the predicted visibility follows from the gains. So one
measurement forecasts the margins under nearby gains. Each round climbs that forecast, and measures again.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from common import Pixels, jpeg, print_table
from PIL import Image, ImageFilter

from sidemark._format import FORMAT_1, Window
from sidemark._locating import Placement, pilot_scores
from sidemark._marking.power import PowerMap, Traits
from sidemark._marking.strength import visibility
from sidemark._picture import Planes, Raster, aligned
from sidemark._reading import Observation, needed_snr
from sidemark._reading.observation import CELL
from sidemark._tuning import Tuning

from .optimise import climb
from .power import settings
from .record import Knobs, Vector
from .study import Sample, Study
from .trial import Trial, channel_snrs, decibels, score, weaker

_GAINS = (*(f"channels.{number}" for number in range(len(FORMAT_1.channels))), "pilots.0", "pilots.1")
_LEAST_PITCH = 2.0
# The pilot's score that the search needs: in a part that is only moved, and in a picture that is warped.
_FLAT, _WARPED = 8.5, 17.0
_PARTS = 4  # of each picture, for each crop
_REACH, _CLIMBS, _PULL = 0.4, 20, 0.15


def _fit(pixels: Pixels, side: int) -> Image.Image:
    picture = Image.fromarray(pixels)
    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
    return picture


def _stand_ins(marked: Pixels, random: np.random.Generator) -> Iterator[tuple[str, Pixels, float, float]]:
    """Each with the share of either side that it keeps, and the score that its pilot needs."""
    yield "Crop to 6%", marked, 0.25, _FLAT
    yield "JPEG 75, crop to 12%", jpeg(marked, 75), 0.35, _FLAT
    small = _fit(marked, 1200)
    yield "Cut-out", jpeg(np.asarray(small), 85), 0.5, _FLAT
    noisy = np.asarray(small.filter(ImageFilter.GaussianBlur(1.3))) + random.normal(
        0, 3, (*small.size[::-1], 1)
    )
    yield "Camera", jpeg(np.rint(noisy).clip(0, 255).astype(np.uint8), 85), 1, _WARPED
    yield "Fit 800, JPEG 40", jpeg(np.asarray(_fit(marked, 800)), 40), 1, 0
    yield (
        "Fit 450, JPEG 85",
        jpeg(np.asarray(_fit(marked, 450)), 85),
        1,
        0,
    )  # tracing reads only the fine layer


class Measured(NamedTuple):
    """One mark. The arrays have a row for each part of each stand-in."""

    traits: Traits
    gains: Vector  # as logarithms
    cost_shares: Vector  # of the squared visibility, by gain
    names: list[str]
    snrs: Vector  # by channel, over the SNR that the code needs
    pilots: Vector  # by plane: the squared score, over the one that is needed
    score_error: float  # the measured score of the unedited mark over the predicted one

    def margins(self, tuning: Tuning) -> Vector:
        powers = np.exp(2 * (settings(self.traits, tuning)[: len(_GAINS)] - self.gains))
        powers /= 1 + self.cost_shares @ (powers - 1)
        return weaker(decibels(self.snrs @ powers[:-2]), decibels(self.pilots @ powers[-2:]))


def _measure(sample: Sample, tuning: Tuning, loss: float | None) -> tuple[Measured, float]:
    trial = Trial(sample, plan := sample.plan(tuning, coarse_layer=True), loss)
    (code, codeword), random, rows = trial.word, np.random.default_rng(sample.seed), []
    for name, pixels, share, needed in _stand_ins(trial.marked, random):
        planes = Planes(Raster(pixels), FORMAT_1, 1)
        seen = Observation(planes, Placement.whole(planes, aligned(planes.size, 512)), tuning.reading)
        for _ in range(_PARTS):
            cells, whole = np.zeros_like(seen.cells()), seen.placement.window
            height, width = (round(share * side) for side in cells.shape)
            top, left = (random.integers(room + 1) for room in np.subtract(cells.shape, (height, width)))
            cells[top : top + height, left : left + width] = True
            parts = [
                np.array(plane[top * side : (top + height) * side, left * side : (left + width) * side])
                for plane, side in zip(seen.on_grid, (CELL, CELL // 2), strict=False)
            ]
            window = Window(whole.left + CELL * left, whole.top + CELL * top, CELL * width, CELL * height)
            scores = np.pad(pilot_scores(parts, window, sample.tables), (0, 2 - len(parts)))
            snrs = channel_snrs(seen.despread(sample.tables, among=cells), codeword) / needed_snr(
                code, tuning
            )
            rows.append((name, snrs, np.square(scores / needed) if needed else np.full(2, 1e6)))

    def cost(candidate: Tuning) -> float:
        recipe, bits = replace(plan.recipe, tuning=candidate), plan.power.traits.message_bits
        power = PowerMap(plan.host, plan.power.pitch, plan.tables, bits, recipe)
        power.scale_pilot(plan.power.pilot_gain)
        return visibility(power, tuning.visibility) ** 2

    doubled = [cost(Knobs(tuning, f"power.by_pitch.*.{name}").turned(math.log(2) / 2)) for name in _GAINS]
    unedited = Observation(Planes(Raster(trial.marked), FORMAT_1, 1), plan.host.placement, tuning.reading)
    reached = pilot_scores(unedited.on_grid, unedited.placement.window, sample.tables)[0]
    names, snrs, pilots = zip(*rows, strict=True)
    traits = plan.power.traits
    measured = Measured(
        traits,
        settings(traits, tuning)[: len(_GAINS)],
        np.array(doubled) / cost(tuning) - 1,
        list(names),
        np.array(snrs),
        np.array(pilots),
        reached / (plan.power.pilot_score * trial.amplitude),
    )
    return measured, trial.predicted_loss


def _large(samples: Sequence[Sample]) -> list[Sample]:
    return [each for each in samples if math.sqrt(math.prod(each.pixels.shape[:2])) >= _LEAST_PITCH * 512]


def _score(marks: Sequence[Measured], tuning: Tuning) -> float:
    return score(np.concatenate([each.margins(tuning) for each in marks]))


def fit(study: Study, tuning: Tuning) -> Tuning:
    if not (samples := _large(study.fitting)):
        print("No picture to fit on is large.")
        return tuning
    rows = [number for number, row in enumerate(tuning.power.by_pitch) if row.pitch >= _LEAST_PITCH]
    knobs = [f"power.by_pitch.{row}.{name}" for row in rows for name in _GAINS]
    marks, losses = zip(*(_measure(sample, tuning, None) for sample in samples), strict=True)
    for _ in range(study.effort):
        candidate = climb(
            Knobs(tuning, *knobs), lambda each, known=marks: _score(known, each), _REACH, _CLIMBS, _PULL
        )
        again = [_measure(sample, candidate, loss)[0] for sample, loss in zip(samples, losses, strict=True)]
        before, forecast, after = _score(marks, tuning), _score(marks, candidate), _score(again, candidate)
        print(f"Score {before:.2f} dB; a step is forecast at {forecast:.2f} and measures {after:.2f}")
        if after <= before:
            break
        tuning, marks = candidate, again
    error = float(np.mean(np.log([each.score_error for each in marks])))
    return Knobs(tuning, "pilot.score_factor").turned(error)


def report(study: Study, tunings: dict[str, Tuning]) -> None:
    if not (samples := _large(study.held_out)):
        return
    losses, rows = [None] * len(samples), []
    for name, tuning in tunings.items():
        marks, losses = zip(
            *(_measure(each, tuning, loss) for each, loss in zip(samples, losses, strict=True)), strict=True
        )
        margins, names = (
            np.concatenate([each.margins(tuning) for each in marks]),
            np.ravel([each.names for each in marks]),
        )
        errors = 20 * np.log10([each.score_error for each in marks])
        scores = [score(margins[names == own]) for own in dict.fromkeys(names)]
        rows.append(
            [name, *(f"{each:.2f}" for each in (*scores, score(margins), np.sqrt(np.square(errors).mean())))]
        )
    print("\nScores in dB, held out, at equal predicted visibility:")
    print_table(
        ["Values", *dict.fromkeys(names), "All", "RMS error of the pilot's predicted score, dB"], rows
    )
