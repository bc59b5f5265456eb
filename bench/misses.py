"""For each harsh edit that the deep search misses, which stage lost the mark. See docs/reference/search.md.

python bench/misses.py FOLDER [--edits A,B] [--marked FOLDER] [--seed N]

The true geometry comes from the same edit of a flat picture with a very loud mark. With `--marked`, the
marked pictures are read from that folder where they exist, and saved there where not. So one version of
Sidemark can mark them, by `bench/robustness.py --marked`, and another search.
"""

import argparse
import collections
import functools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from common import Pixels, images_in, key_for, payload_for, print_table
from robustness import backdrops_for, mark

import sidemark
from sidemark import edits
from sidemark._format import FORMAT_1, KeyTables, TryBudget, tables_for
from sidemark._locating import Placement, Pyramid, finders, locate, plans
from sidemark._locating.seeds import Seed, pilot_for
from sidemark._locating.tracking import Track
from sidemark._picture import Planes, Raster
from sidemark._reading import Observation
from sidemark._reading.attempt import Attempt, Finding
from sidemark._tuning import TUNING

STAGES = {
    "payload": "It does not read even under the true geometry",
    "phases": "No view shows the pilot's phases, even under the true map",
    "scan": "A view shows them, but the scan did not propose its map",
    "tracking": "There was a true seed, and no track of it was read",
    "fit": "A track was read, but its warp or its region was too far out",
    "unknown": "Not even the loud mark was found",
}
_FLAT, _LOUD_PSNR, _EXACT_DB = (150, 120, 90), 32.0, 22.0


class Miss(NamedTuple):
    edit: str
    stage: str
    margin_db: float | None = None  # under the true geometry


def pyramid_of(pixels: Pixels) -> Pyramid:
    return Pyramid(Planes(Raster(pixels), FORMAT_1, 1), None)


def findings_at(placement: Placement, tables: KeyTables) -> list[Finding]:
    seen = Observation(placement.planes, placement, TUNING.reading)
    attempt = Attempt(0, tables, TryBudget(), TUNING)
    return list(attempt.findings(seen)) or list(attempt.last_findings())


def true_placement(loud: Pixels, pyramid: Pyramid, tables: KeyTables) -> Placement | None:
    """In the pyramid's picture, which went through the same edit as `loud`."""
    tracked = []
    for placement, _ in locate(pyramid_of(loud), [tables], "deep", TUNING.search):
        tracked += findings_at(placement, tables) if placement.support is not None else []
        if tracked and tracked[-1].decoded.margin_db > _EXACT_DB:
            break
    if not tracked:
        return None
    best = max(tracked, key=lambda finding: finding.placement.support.sum())
    pitch = best.placement.to_image.nearest_affine(*best.placement.window.centre).scale
    return replace(best.placement, planes=pyramid.planes_for(pitch), shifts=(best.shift,))


def best_phases(truth: Placement, pyramid: Pyramid, tables: KeyTables) -> float:
    """The highest score of any view, under the true map at its centre."""
    plan, grid, scores = plans.SearchPlan(pyramid), truth.supported_points(), [0.0]
    xs, ys = truth.to_image.apply(*grid)
    for views, scan in (*plan.normal(), *plan.deep()):
        to_image = views[0].to_image.nearest_affine(0, 0)
        nearest = np.hypot(xs - to_image.x0, ys - to_image.y0).argmin()
        to_grid = truth.to_image.nearest_affine(grid[0][nearest], grid[1][nearest]).inverse() @ to_image
        if scan.scales[0] <= to_grid.scale <= scan.scales[1]:
            scores.append(pilot_for(tables).best_shift(views[0].spectra, to_grid)[1])
    return max(scores)


def stage_of(edited: Pixels, loud: Pixels, tables: KeyTables) -> tuple[str, float | None]:
    pyramid = pyramid_of(edited)
    if (truth := true_placement(loud, pyramid, tables)) is None:
        return "unknown", None
    if not (found := findings_at(truth, tables)):
        return "payload", None
    seeds: list[Seed] = []
    follow = finders.follow
    with mock.patch.object(finders, "follow", lambda seed, *more: seeds.append(seed) or follow(seed, *more)):
        tracks = [
            each for each, _ in locate(pyramid, [tables], "deep", TUNING.search) if each.support is not None
        ]
    if true_seeds := [seed for seed in seeds if Track(truth).explains(seed)]:
        is_read = any(Track(track).explains(seed) for track in tracks for seed in true_seeds)
        stage = "fit" if is_read else "tracking"
    else:
        stage = "scan" if best_phases(truth, pyramid, tables) >= TUNING.search.likely_seed else "phases"
    return stage, found[0].decoded.margin_db


def measure(number: int, path: Path, options: argparse.Namespace) -> list[Miss]:
    number += 1000 * options.seed
    key, others, misses = key_for(number), backdrops_for(path), []
    marked = mark(path, number, options)[1]
    loud = functools.cache(lambda: sidemark.embed(np.full_like(marked, _FLAT), b"loud", key, psnr=_LOUD_PSNR))
    for edit in options.edits:
        edited = edits.apply(edit, marked, seed=number, others=others)
        found = sidemark.extract(edited, key, search="deep")
        if not found or found.payload != payload_for(number, options.bytes):
            same = edits.apply(edit, loud(), seed=number, others=others)
            misses.append(Miss(edit, *stage_of(edited, same, tables_for(key))))
    return misses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--edits", type=lambda text: text.split(","), default=edits.HARSH)
    parser.add_argument("--marked", type=Path, metavar="FOLDER")
    parser.add_argument("--seed", type=int, default=0, help="picks other keys, payloads, crops and angles")
    parser.add_argument("--jobs", type=int)
    parser.set_defaults(bytes=8, strength=1.0, psnr=None, from_jpeg=None)
    options = parser.parse_args()
    paths = images_in(options.folder)
    with ProcessPoolExecutor(options.jobs) as pool:
        pictures = list(pool.map(functools.partial(measure, options=options), range(len(paths)), paths))
    rows = [
        [path.name, edit, stage, "" if margin is None else f"{margin:.1f}"]
        for path, misses in zip(paths, pictures, strict=True)
        for edit, stage, margin in misses
    ]
    print_table(["Image", "Edit", "Lost by", "Margin under the true geometry, dB"], rows)
    counts = collections.Counter(row[2] for row in rows)
    print_table(["Stage", "Meaning", "Misses"], [[*each, counts[each[0]]] for each in STAGES.items()])
    print(f"\n{len(rows)} of {len(paths) * len(options.edits)} were missed.")


if __name__ == "__main__":
    main()
