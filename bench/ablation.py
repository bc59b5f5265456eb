"""What each part of the marker and the reader adds: margins with one part switched off at a time.

Unless the strength is automatic, every row is marked to the first row's SSIMULACRA2.

python bench/ablation.py FOLDER [--psnr DB | --automatic] [--bytes N] [--jpeg Q] [--jobs N]
"""

import argparse
import functools
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from common import (
    Pixels,
    grain,
    images_in,
    jpeg,
    key_for,
    load_rgb,
    payload_for,
    print_table,
    psnr,
    ssimulacra2,
)

import sidemark
from sidemark import edits
from sidemark._marking.loop import mark
from sidemark._marking.recipe import Recipe
from sidemark._picture.raster import Raster
from sidemark._reading import Reader
from sidemark._tuning import ReadingTuning, Tuning

EDITS = ("none", "jpeg50", "thumb320", "crop25", "repost")
RECIPES = {
    "Everything": Recipe(),
    "No index bits": Recipe(index_bits=False),
    "No Algorithm 2": Recipe(cancel_interference=False),
    "No host cancellation": Recipe(cancel_host=False, cancel_interference=False),
    "No side information at all": Recipe(index_bits=False, cancel_host=False, cancel_interference=False),
    "Even power, not the game's": Recipe(play_game=False),
    "Power in the loudest bands too": Recipe(follow_reader=False),
    "Neither of those two": Recipe(play_game=False, follow_reader=False),
    "No chroma": Recipe(use_chroma=False),
    "No reweighting": Recipe(tuning=Tuning(reading=ReadingTuning(reweighting_rounds=0))),  # see "Read"
    "No automatic strength": Recipe(automatic_strength=False),  # needs --automatic
    "No error feedback": Recipe(feed_back_errors=False),  # needs a thin margin
    "Wiped colour kept": Recipe(drop_wiped_colour=False),  # needs --automatic and --jpeg
}
# The parts are the fine layer's. The coarse one would hide what they add, and rules index bits out.
RECIPES = {name: replace(recipe, coarse_layer=False) for name, recipe in RECIPES.items()}
Margins = dict[tuple[str, str], float]  # by recipe and edit, where the payload came back
QUALITIES = ("SSIMULACRA2", "PSNR", "Grain")  # kept beside the margins
_MATCHING_ROUNDS, _ALIKE = 4, 0.1  # the latter in points of SSIMULACRA2


def through_jpeg(pixels: Pixels, quality: int) -> Raster:
    return Raster(jpeg(pixels, quality))


def measure(number: int, path: Path, options: argparse.Namespace) -> Margins:
    image, key, payload = load_rgb(path), key_for(number), payload_for(number, options.bytes)
    deliver = options.jpeg and functools.partial(through_jpeg, quality=options.jpeg)

    def marked_as_visibly(recipe: Recipe, wanted: float | None) -> tuple[Pixels, float]:
        """With its SSIMULACRA2. The PSNR is moved until that is the `wanted` one."""
        level = None if options.automatic else options.psnr
        for _ in range(_MATCHING_ROUNDS):
            pixels = mark(Raster(image), payload, key, psnr=level, deliver=deliver, recipe=recipe).pixels
            pixels = deliver(pixels).pixels if deliver else pixels
            score = ssimulacra2(image, pixels)
            if level is None or wanted is None or abs(score - wanted) < _ALIKE:
                break
            level += 20 * math.log10((100 - score) / (100 - wanted))
        return pixels, score

    margins: Margins = {}
    for name, recipe in RECIPES.items():
        try:
            marked, score = marked_as_visibly(recipe, margins.get(("Everything", "SSIMULACRA2")))
        except sidemark.EmbedError:
            continue
        for quality, value in zip(QUALITIES, (score, psnr(image, marked), grain(image, marked)), strict=True):
            margins[name, quality] = value
        for edit in EDITS:
            found = Reader(key, tuning=recipe.tuning).first(Raster(edits.apply(edit, marked, seed=number)))
            if found and found.payload == payload:
                margins[name, edit] = found.margin_db
    return margins


def cell(images: list[Margins], name: str, edit: str) -> str:
    """The mean for the first row; for the others its mean change, on the images that both read."""
    own, whole = (name, edit), ("Everything", edit)
    both = [margins for margins in images if own in margins and whole in margins]
    if not both:
        return ""
    if own == whole:
        return f"{statistics.fmean(margins[own] for margins in both):.2f}"
    return f"{statistics.fmean(margins[own] - margins[whole] for margins in both):+.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    strength = parser.add_mutually_exclusive_group()
    strength.add_argument("--psnr", type=float, default=44.0)
    strength.add_argument("--automatic", action="store_true", help="mark at the default strength")
    parser.add_argument("--jpeg", type=int, metavar="Q", help="close the loop over a JPEG of this quality")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--bytes", type=int, default=8)
    options = parser.parse_args()
    paths = images_in(options.folder)
    with ProcessPoolExecutor(options.jobs) as pool:
        images = list(pool.map(functools.partial(measure, options=options), range(len(paths)), paths))
    rows = []
    for name in RECIPES:
        read = sum((name, edit) in margins for margins in images for edit in EDITS)
        rows.append(
            [
                name,
                *(cell(images, name, edit) for edit in EDITS + QUALITIES),
                f"{read}/{len(paths) * len(EDITS)}",
            ]
        )
    print_table(["Embedder", *EDITS, *QUALITIES, "Read"], rows)


if __name__ == "__main__":
    main()
