"""Recovery for each edit, PSNR and SSIMULACRA2, over the images of any folder.

python bench/robustness.py FOLDER [--bytes N] [--psnr DB | --strength S] [--harsh | --small | --edits A,B]
                                  [--search S] [--from-jpeg Q] [--marked FOLDER]
"""

import argparse
import functools
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import Pixels, images_in, key_for, load_rgb, payload_for, print_table, psnr, ssimulacra2
from PIL import Image

import sidemark
from sidemark import edits

_BADLY = 0.8


class Outcome(NamedTuple):
    psnr: float
    score: float | None
    margins: dict[str, float | None]  # by edit; None where the payload did not come back
    needed_deep: set[str]


def mark(path: Path, number: int, options: argparse.Namespace) -> tuple[Pixels, Pixels]:
    image, payload = load_rgb(path), payload_for(number, options.bytes)
    settings = {"strength": options.strength, "psnr": options.psnr}
    kept = options.marked and options.marked / f"{path.stem}-{number}.npy"
    if kept and kept.exists():
        return image, np.load(kept)
    if options.from_jpeg is None:
        marked = sidemark.embed(image, payload, key_for(number), **settings)
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            np.save(kept, marked)
        return image, marked
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.jpg"), Path(folder, "out.jpg")
        Image.fromarray(image).save(source, quality=options.from_jpeg)
        sidemark.embed_file(source, output, payload, key_for(number), **settings)
        return load_rgb(source), load_rgb(output)


@functools.cache
def backdrop(path: Path) -> Image.Image:
    picture = Image.fromarray(load_rgb(path))
    picture.thumbnail((1600, 1600))
    return picture


def backdrops_for(path: Path) -> list[Image.Image]:
    return [backdrop(other) for other in images_in(path.parent) if other != path]


def measure(number: int, path: Path, options: argparse.Namespace) -> Outcome:
    number += 1000 * options.seed
    try:
        image, marked = mark(path, number, options)
    except sidemark.EmbedError as error:
        print(f"{path.name} was refused, and counts as lost: {error}")
        return Outcome(float("nan"), None, dict.fromkeys(options.edits), set())
    margins, needed_deep = {}, set()
    others = backdrops_for(path) if options.harsh else []
    for edit in options.edits:
        edited = edits.apply(edit, marked, seed=number, others=others)
        # The deep search starts as the normal one, so one run measures both.
        found = sidemark.extract(edited, key_for(number), search=options.search.replace("deep", "normal"))
        if found is None and options.search == "deep":
            found = sidemark.extract(edited, key_for(number), search="deep")
            needed_deep |= {edit} if found else set()
        margins[edit] = (
            found.margin_db if found and found.payload == payload_for(number, options.bytes) else None
        )
    return Outcome(
        psnr(image, marked), None if options.no_score else ssimulacra2(image, marked), margins, needed_deep
    )


def report(paths: list[Path], outcomes: list[Outcome], names: list[str]) -> None:
    rows = []
    for path, outcome in zip(paths, outcomes, strict=True):
        lost = ", ".join(edit for edit in names if outcome.margins[edit] is None)
        rows.append(
            [path.name, f"{outcome.psnr:.1f}", "" if outcome.score is None else f"{outcome.score:.1f}", lost]
        )
    print_table(["Image", "PSNR", "SSIMULACRA2", "Lost to"], rows)

    read = {edit: [m for outcome in outcomes if (m := outcome.margins[edit]) is not None] for edit in names}
    print_table(
        ["Edit", "Recovery", "Of those, by the deep search alone", "Median margin, dB"],
        [
            [
                edit,
                f"{len(margins)}/{len(paths)}",
                sum(edit in outcome.needed_deep for outcome in outcomes),
                f"{statistics.median(margins):.1f}" if margins else "",
            ]
            for edit, margins in read.items()
        ],
    )
    recovered, trials = sum(map(len, read.values())), len(paths) * len(names)
    print(f"\nRecovery {recovered / trials:.1%} ({recovered} of {trials})")
    if deep := sum(len(outcome.needed_deep) for outcome in outcomes):
        print(f"By the normal search {(recovered - deep) / trials:.1%} ({recovered - deep} of {trials})")
    shares = sorted(statistics.fmean(m is not None for m in each.margins.values()) for each in outcomes)
    bad = sum(share < _BADLY for share in shares)
    print(f"{bad} of {len(paths)} images read under {_BADLY:.0%}; the worst {shares[0]:.0%}")
    print(f"Mean PSNR {statistics.fmean(outcome.psnr for outcome in outcomes):.2f} dB")
    if scores := [outcome.score for outcome in outcomes if outcome.score is not None]:
        print(f"SSIMULACRA2 mean {statistics.fmean(scores):.1f}, worst {min(scores):.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--bytes", type=int, default=8, help="payload size (default 8)")
    parser.add_argument("--strength", type=float, default=1.0)
    parser.add_argument("--psnr", type=float)
    parser.add_argument("--edits", type=lambda text: text.split(","))
    parser.add_argument(
        "--harsh", action="store_true", help="the 16 harsh edits, among the folder's other images"
    )
    parser.add_argument("--small", action="store_true", help="the ten small copies")
    parser.add_argument("--search", choices=("aligned", "normal", "deep"), default="normal")
    parser.add_argument(
        "--from-jpeg", type=int, metavar="Q", help="mark JPEG files of this quality, not arrays"
    )
    parser.add_argument(
        "--marked", type=Path, metavar="FOLDER", help="keeps the marked arrays, for another version to read"
    )
    parser.add_argument("--seed", type=int, default=0, help="picks other keys, payloads, crops and angles")
    parser.add_argument(
        "--no-score", action="store_true", help="skip SSIMULACRA2, which takes most of the time"
    )
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    options.edits = options.edits or list(
        edits.HARSH if options.harsh else edits.SMALL if options.small else edits.NAMES
    )
    if options.marked and options.from_jpeg:
        parser.error("--marked keeps arrays, so it does not go with --from-jpeg")
    paths = images_in(options.folder)
    with ProcessPoolExecutor(options.jobs) as pool:
        outcomes = list(pool.map(functools.partial(measure, options=options), range(len(paths)), paths))
    report(paths, outcomes, options.edits)


if __name__ == "__main__":
    main()
