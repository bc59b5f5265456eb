"""Who a trace names when one picture holds another's copy, and on a sheet of several leaks.

python bench/wrong_names.py FOLDER [--parts pages cuttings sheets] [--jobs N]

All of a worker's pictures share one ledger. Each case is also traced as in a ledger of version 2, which has
no record of the marks that an original held.
"""

import argparse
import contextlib
import io
import math
import shutil
import sqlite3
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np
from common import KEY, images_in, load_rgb, print_table
from PIL import Image

import sidemark

PARTS = ("pages", "cuttings", "sheets")
_GROUP = 12
_FILTERS = (Image.Resampling.LANCZOS, Image.Resampling.BILINEAR, Image.Resampling.NEAREST)


def saved(picture, quality=None):
    picture.save(file := io.BytesIO(), "JPEG" if quality else "BMP", quality=quality)
    return file.getvalue()


def fitted(picture, side, method=Image.Resampling.LANCZOS):
    return picture.resize([round(each * side / max(picture.size)) for each in picture.size], method)


class Desk:
    def __init__(self, folder):
        self.ledger, self._old, self.counts = sidemark.Ledger(folder / "new.db"), folder / "old.db", Counter()

    def issue(self, data, name):
        """None if the picture is refused, since its mark reads with the key alone."""
        with contextlib.suppress(sidemark.AlreadyMarkedError):
            self.ledger.issue(data, output := io.BytesIO(), name, KEY, format="png")
            return Image.open(output).convert("RGB")

    def count(self, case, suspects, guilty, *, also_old=True):
        shutil.copy(self.ledger.path, self._old)
        with contextlib.closing(sqlite3.connect(self._old)) as old, old:
            old.executescript("DELETE FROM screened; DELETE FROM inherited")
        for ledger, suffix in [(self.ledger, ""), (sidemark.Ledger(self._old), ", version 2")][
            : 1 + also_old
        ]:
            for suspect in suspects:
                trace = ledger.trace(suspect, KEY)
                named = {each.name for each in trace.recipients} if trace.verdict == "traced" else set()
                self.counts[case + suffix, "leaks"] += len(guilty)
                self.counts[case + suffix, "named"] += len(named & guilty)
                self.counts[case + suffix, "innocents"] += len(named - guilty)
                if named - guilty:
                    print(f"{case}{suffix}: {named - guilty} named for {guilty}", flush=True)


def pages(desk, pictures, copies):
    """A small copy is put on a page, and the page is issued to somebody else."""
    for number, copy in enumerate(copies[: _GROUP // 2]):
        page = fitted(pictures[number + _GROUP // 2], (1000, 2000, 3500)[number % 3])
        small = fitted(copy, (190, 230, 280)[number % 3], _FILTERS[number // 2 % 3])
        page.paste(small, (40, 40))
        if (leaked := desk.issue(saved(page, 85), f"page {number}")) is None:
            desk.counts["The page was refused", "leaks"] += 1
            continue
        part = leaked.crop((40, 40, 40 + small.width, 40 + small.height))
        enlarged = saved(fitted(part, max(copy.size), _FILTERS[number // 2 % 3]))
        desk.count(
            "The page, or the photograph cut from it",
            [saved(leaked, 75), saved(part, 75), enlarged],
            {f"page {number}"},
        )
        desk.count("The photograph's own copy", [saved(copy, 75)], {f"copy {number}"})


def cuttings(desk, _, copies):
    """A small part of a copy is issued to somebody else."""
    for number, copy in list(enumerate(copies))[_GROUP // 2 :]:
        side = min(copy.size) // 3
        part = fitted(copy.crop((side, side, 2 * side, 2 * side)), 256)
        if (leaked := desk.issue(saved(part, 60), f"cutting {number}")) is None:
            desk.counts["The cutting was refused", "leaks"] += 1
            continue
        desk.count("The cutting", [saved(leaked, 85)], {f"cutting {number}"})
        desk.count("The copy that it was cut from", [saved(copy, 75)], {f"copy {number}"})


def sheets(desk, _, copies):
    for count, side in ((2, 500), (2, 220), (6, 400), (6, 240)):
        columns = math.ceil(math.sqrt(count))
        sheet = Image.new("RGB", (columns * (side + 12), math.ceil(count / columns) * (side + 12)), "white")
        for number, copy in enumerate(copies[:count]):
            sheet.paste(
                fitted(copy, side), [6 + each * (side + 12) for each in divmod(number, columns)[::-1]]
            )
        guilty = {f"copy {number}" for number in range(count)}
        desk.count(f"A sheet of {count} at {side} pixels", [saved(sheet, 80)], guilty, also_old=False)


def run(paths, part):
    cv2.setNumThreads(1)
    pictures = [Image.fromarray(np.asarray(load_rgb(path))) for path in paths]
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(Path(folder))
        wanted = range(_GROUP) if part == "cuttings" else range(_GROUP // 2)
        copies = [desk.issue(saved(pictures[number]), f"copy {number}") for number in wanted]
        globals()[part](desk, pictures, copies)
    return desk.counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    paths = images_in(options.folder)
    groups = [paths[first : first + _GROUP] for first in range(0, len(paths) - _GROUP + 1, _GROUP)]
    if not groups:
        parser.error(f"the folder needs {_GROUP} pictures")
    with ProcessPoolExecutor(options.jobs) as pool:
        runs = [pool.submit(run, group, part) for part in options.parts for group in groups]
        counts = Counter()
        for each in runs:
            counts.update(each.result())
    cases = dict.fromkeys(case for case, _ in counts)
    print_table(
        ["Case", "Leaks", "Named", "Innocents named"],
        [[case, *(counts[case, column] for column in ("leaks", "named", "innocents"))] for case in cases],
    )


if __name__ == "__main__":
    main()
