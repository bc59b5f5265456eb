"""When a recipient's mark is in a clip, from each frame's score against their codeword."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_STEADY_FRAMES = 12  # over which the mark's usual score is judged
_HIGHEST = 8.0  # deviations: a mark that is clear needs no more
_SWITCH = 2.5  # deviations, that each end of a span must earn
_SHORT_GAP, _LONG_GAP = 0.7, 2.0  # seconds
_LEAST_CERTAINTY = 5.0  # deviations, for any span but the clearest


class Presence(NamedTuple):
    first: int
    last: int  # frames, both included


def presences(
    scores: NDArray[np.float64], times: NDArray[np.float64], others: NDArray[np.float64]
) -> list[Presence]:
    """`times` has each frame's start and end, and `others` the best score of anybody else who was named."""
    count = min(_STEADY_FRAMES, len(scores))
    usual = min(float(np.convolve(scores, np.ones(count) / count, "valid").max()), _HIGHEST)
    # After a splice a codec goes on predicting the old mark for a while, beside the new and far stronger one.
    contested, plain = (
        np.minimum(scores - least / 2, _HIGHEST) for least in (np.maximum(others, usual), usual)
    )
    runs = [*_runs(contested, times)] or [*_runs(plain, times)] or [Presence(*[int(scores.argmax())] * 2)]
    joined = runs[:1]
    for run in runs[1:]:
        gap, between = (
            times[run.first, 0] - times[joined[-1].last, 1],
            others[joined[-1].last + 1 : run.first],
        )
        is_anothers = len(between) > 0 and between.mean() > usual / 2
        if gap <= (_SHORT_GAP if is_anothers else _LONG_GAP):
            joined[-1] = Presence(joined[-1].first, run.last)
        else:
            joined.append(run)
    certainties = [_certainty(scores, each) for each in joined]
    return [
        each
        for each, own in zip(joined, certainties, strict=True)
        if own >= min(_LEAST_CERTAINTY, max(certainties))
    ]


def _runs(gains: NDArray[np.float64], times: NDArray[np.float64]) -> Iterator[Presence]:
    """Page's cumulative sum. A run also ends where the clip shows something else."""
    first, last, total, peak = 0, 0, 0.0, 0.0
    for number, gain in enumerate([*gains.tolist(), -np.inf]):
        if 0 < number < len(gains) and times[number, 0] - times[number - 1, 1] > _SHORT_GAP:
            if peak > _SWITCH:
                yield Presence(first, last)
            first, total, peak = number, 0.0, 0.0
        total += gain
        if total > peak:
            last, peak = number, total
        if total <= max(peak - 2 * _SWITCH, 0):
            if peak > _SWITCH:
                yield Presence(first, last)
            first, total, peak = number + 1, 0.0, 0.0


def _certainty(scores: Sequence[float] | NDArray[np.float64], run: Presence) -> float:
    return float(np.sum(scores[run.first : run.last + 1]) / np.sqrt(run.last + 1 - run.first))
