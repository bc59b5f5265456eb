"""The search's thresholds: as low as they can be while unmarked pictures seldom pass them.

A false seed costs a track, a false track costs a read, and neither can cost a wrong answer. So each threshold
is the score that chance passes a chosen number of times in a search. The report shows the marks then read.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from common import key_for, print_table

import sidemark
from sidemark import edits
from sidemark._format import FORMAT_1, tables_for
from sidemark._locating import Pyramid, plans
from sidemark._locating.seeds import seeds_in, shared_maps
from sidemark._locating.tracking import follow
from sidemark._picture import Planes, Raster
from sidemark._reading import Reader
from sidemark._tuning import SearchTuning, Tuning

from .study import Sample, Study

# How often chance may pass each, in the views of a deep search. These are choices of time.
PASSES = {
    "faint_seed": 6.0,
    "likely_seed": 0.5,
    "clear_seed": 0.03,
    "pooled_power": 0.5,
    "hopeless_faint_track": 0.3,
    "strong_track": 0.02,
}
_LOWEST_SEED = 4.8
_EDITS = ("camera40", "screen", "keystone15", "skew", "crop5", "cutout")


class Chance(NamedTuple):
    """The scores of one search with the wrong key."""

    seeds: list[float]
    pooled: list[float]
    tracks: list[tuple[float, float]]  # each with its seed's score


def _chance(sample: Sample, number: int) -> Chance:
    pyramid, tables = Pyramid(Planes(Raster(sample.pixels), FORMAT_1, 1), None), tables_for(key_for(number))
    plan, seen = plans.SearchPlan(pyramid), Chance([], [], [])
    patient = SearchTuning(hopeless_track=4.0, hopeless_faint_track=4.0)
    for views, scan in (*plan.normal(), *plan.deep()):
        if len(views) > 1:
            seen.pooled.append(max((score for _, score in shared_maps(views, scan, tables)), default=0))
            continue
        for seed in seeds_in(views[0], scan, tables, _LOWEST_SEED):
            track = follow(seed, pyramid, tables, patient)
            seen.seeds.append(seed.score)
            seen.tracks.append((seed.score, track.score if track else 0))
    return seen


def _passed_by(scores: Sequence[float], count: float) -> float:
    """The score that `count` of these pass. Past the highest few, their exponential tail is extended."""
    top = np.sort(scores)[::-1]
    if not len(top):
        return math.nan
    tail = top[: min(len(top), 10)]
    if count < len(tail):
        return float(tail[-1] + (tail - tail[-1]).mean() * math.log(len(tail) / count))
    return float(top[min(round(count), len(top)) - 1])


def fit_thresholds(searches: Sequence[Chance], tuning: Tuning) -> Tuning:
    def fitted(names: Sequence[str], scores: list[float]) -> dict[str, float]:
        values = {name: _passed_by(scores, PASSES[name] * len(searches)) for name in names}
        return {name: value for name, value in values.items() if value > 0}

    seeds, pooled, tracks = ([score for own in each for score in own] for each in zip(*searches, strict=True))
    values = fitted(("faint_seed", "likely_seed", "clear_seed"), seeds) | fitted(("pooled_power",), pooled)
    followed = [track for seed, track in tracks if seed >= values.get("faint_seed", 0)]
    values |= fitted(("hopeless_faint_track", "strong_track"), followed)
    return replace(tuning, search=replace(tuning.search, **values))


def fit(study: Study, tuning: Tuning) -> Tuning:
    searches = [
        _chance(sample, sample.seed + turn) for sample in study.fitting for turn in range(study.effort)
    ]
    return fit_thresholds(searches, tuning)


def report(study: Study, tunings: dict[str, Tuning]) -> None:
    reads = {name: dict.fromkeys(_EDITS, 0) for name in tunings}
    for sample in study.held_out:
        marked = sidemark.embed(sample.pixels, sample.payload, sample.key, strength=0.7)
        for edit in _EDITS:
            edited = Raster(edits.apply(edit, marked, seed=sample.seed))
            for name, tuning in tunings.items():
                reads[name][edit] += Reader(sample.key, tuning=tuning).first(edited, "deep") is not None
    print(f"\nMarks of strength 0.7 that the deep search reads, of {len(study.held_out)} held out:")
    print_table(["Values", *_EDITS], [[name, *own.values()] for name, own in reads.items()])
