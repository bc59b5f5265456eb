"""The weight law under which the reader tries again, when it could not read a mark."""

from collections.abc import Callable, Sequence

import numpy as np
from common import print_table

from sidemark._reading import Observation
from sidemark._tuning import Tuning

from .optimise import compass
from .reading import best_margins, channels_of, edited_copies
from .record import Knobs, Vector
from .study import Sample, Study
from .trial import score


def _margins(study: Study, samples: Sequence[Sample], start: Tuning) -> Callable[[Tuning | None], Vector]:
    """By edited copy, the better of both sets of weights under a tuning, or the first alone."""
    copies = edited_copies(study, samples, start)
    first = best_margins(channels_of(copies, [edited.symbols for _, edited in copies]))

    def margins(tuning: Tuning | None) -> Vector:
        if tuning is None:
            return first
        symbols = [
            Observation(edited.planes, edited.placement, tuning.reading)
            .with_second_weights()
            .despread(trial.sample.tables)
            for trial, edited in copies
        ]
        return np.maximum(first, best_margins(channels_of(copies, symbols)))

    return margins


def fit(study: Study, tuning: Tuning) -> Tuning:
    margins = _margins(study, study.fitting, tuning)
    return compass(
        Knobs(tuning, "reading.second_floor"), lambda each: score(margins(each)), 0.6, study.effort
    )


def report(study: Study, tunings: dict[str, Tuning]) -> None:
    margins = _margins(study, study.held_out, next(iter(tunings.values())))
    rows = [
        [name, f"{score(margins(each)):.2f}"]
        for name, each in {"the first weights alone": None, **tunings}.items()
    ]
    print("\nScores in dB, held out, on the same marked copies:")
    print_table(["Values", "Under the best weights"], rows)
