"""How often a trace outlines a forgery, and how often it outlines something in a mere edit.

python bench/alterations.py FOLDER... [--parts forgeries edits sizes] [--pictures SLICE] [--fit] [--signed]

Every suspect is saved as JPEG 80. A forgery counts as found if the outlines cover a quarter of it. With --fit
the threshold is swept, on pictures that are not among those that the figures come from. With --signed
the pictures are signed and verified, which compares them with their small records.
"""

import argparse
import functools
import io
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np
from common import KEY, images_in, load_rgb, print_table
from forgeries import KINDS, Slide, forged
from PIL import Image
from recovery import identity_in

import sidemark
from sidemark import edits
from sidemark._jobs import subjects, trace
from sidemark._tracing.alterations import THRESHOLD, Alterations

PARTS = ("forgeries", "edits", "sizes")
THRESHOLDS = (4, 5, 6, 7, 8, 9, 10, 12, 14)
SHARES = (0.005, 0.001, 0.0003)
_TARGETS = {"missed": 0.05, "false": 0.02}


def suspects(copy, other, slide, generator, parts):
    """The row, the suspect, and the mask of its forgery or None."""
    if "forgeries" in parts and slide:
        yield from (("A line of a slide replaced", *slide.rewritten(copy)) for _ in range(2))
    if slide:
        return
    shares = [0.02, 0.02] * ("forgeries" in parts) + [*SHARES] * ("sizes" in parts)
    for share in shares:
        for kind in KINDS:
            yield f"{100 * share:g}% {kind}", *forged(copy, kind, share, other, generator)
    for name in edits.NAMES if "edits" in parts else ():
        if name != "caption":  # which is the one that adds something
            yield name, edits.apply(name, copy, seed=int(generator.integers(2**31))), None


def is_right(outlines, mask):
    if mask is None:
        return not outlines
    covered = np.zeros(mask.shape, np.uint8)
    for polygon in outlines:
        cv2.fillPoly(covered, [np.rint(polygon).astype(np.int32)], 1)
    return covered[mask].mean() >= 0.25


def outcomes(paths, options, number):
    """For each suspect its row, and whether the trace was right at each threshold."""
    cv2.setNumThreads(1)
    generator, found, seen = np.random.default_rng(number), [], []
    photo, other = (load_rgb(paths[place % len(paths)]) for place in (number, number + 5))

    def noting(*given):
        seen.append(Alterations(*given))
        return seen[-1].outlines()

    trace.altered_places = subjects.altered_places = noting
    for slide in (None, Slide(number, photo)):
        picture = slide.pixels if slide else photo
        with tempfile.TemporaryDirectory() as folder:
            ledger, output = sidemark.Ledger(Path(folder, "copies.db")), io.BytesIO()
            Image.fromarray(picture).save(source := io.BytesIO(), "BMP")
            if options.signed:
                ledger.sign(source.getvalue(), output, KEY, format="png", **identity_in(Path(folder)))
            else:
                ledger.issue(source.getvalue(), output, "Printer", KEY)
            copy = np.array(Image.open(output).convert("RGB"))
            for row, suspect, mask in suspects(copy, other, slide, generator, options.parts):
                Image.fromarray(suspect).save(file := io.BytesIO(), "JPEG", quality=80)
                seen.clear()
                outlines = [(ledger.verify if options.signed else ledger.trace)(file.getvalue(), KEY).altered]
                if options.fit:
                    outlines = [seen[0].outlines(each) if seen else () for each in THRESHOLDS]
                found.append(
                    (row, mask is None, [is_right(each, mask) for each in outlines], paths[number].name)
                )
    return found


def show_fit(results):
    missed, false = (
        1 - np.mean([right for row, is_edit, right, _ in results if is_edit == wanted], axis=0)
        for wanted in (False, True)
    )
    print_table(
        ["Threshold", "Forgeries missed", "Edits outlined"],
        [[each, f"{a:.1%}", f"{b:.1%}"] for each, a, b in zip(THRESHOLDS, missed, false, strict=True)],
    )
    cost = missed / _TARGETS["missed"] + false / _TARGETS["false"]
    print(f"Errors over their targets are fewest at {THRESHOLDS[cost.argmin()]}. The code has {THRESHOLD:g}.")


def show(results):
    rows = defaultdict(list)
    for row, is_edit, (right,), name in results:
        rows["Edits: nothing outlined" if is_edit else row].append(right)
        if is_edit and not right:
            print(f"outlined: {name}, {row}")
    print_table(
        ["Case", "Right", "Share"],
        [[row, f"{sum(own)} of {len(own)}", f"{np.mean(own):.1%}"] for row, own in rows.items()],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:2])
    parser.add_argument("--pictures", default="::", metavar="SLICE", help="such as 0::2")
    parser.add_argument("--signed", action="store_true")
    parser.add_argument("--fit", action="store_true")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    options.parts = PARTS[:2] if options.fit else options.parts
    paths = [path for folder in options.folders for path in images_in(folder)]
    chosen = range(len(paths))[slice(*(int(each) if each else None for each in options.pictures.split(":")))]
    with ProcessPoolExecutor(options.jobs) as pool:
        results = [
            each for own in pool.map(functools.partial(outcomes, paths, options), chosen) for each in own
        ]
    (show_fit if options.fit else show)(results)


if __name__ == "__main__":
    main()
