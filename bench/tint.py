"""The least opacity at which each page outlasts every leak, beside the one that `TintTuning` chooses.

python bench/tint.py FOLDER [--pages 1] [--pilot 0.25] [--depth 4]

The tuning should choose that opacity or one step more. It needs the command pdftoppm.
"""

import argparse
import functools
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest import mock

import pikepdf
from common import KEY, print_table
from documents import LEAKS, documents_in, leaked, pages_of, shown

import sidemark
from sidemark._marking import PageTraits, tint
from sidemark._tuning import TUNING

OPACITIES = (2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 26, 32)
PAYLOAD = b"order-81"


def measure(place: tuple[Path, int], options: argparse.Namespace) -> list[object]:
    (path, page), seen, choose = place, [], PageTraits.tint
    gains = replace(TUNING.tint.gains, pilots=(options.pilot, 0.0))
    tuning = replace(TUNING.tint, gains=gains, white_depth=options.depth)

    def failure(opacity: int) -> str | None:
        def forced(traits: PageTraits, *settings: object) -> tint.Tint:
            seen.append((traits, choose(traits, *settings, tuning).opacity))
            calm = traits._replace(calm=1e9, least_calm=1e9, dark=0, side=1e9)
            return choose(calm, *settings, replace(tuning, paper=opacity))

        with (
            mock.patch.object(PageTraits, "tint", forced),
            mock.patch.object(tint, "TUNING", replace(TUNING, tint=tuning)),
        ):
            try:
                sidemark.embed_file(alone, marked, PAYLOAD, KEY, force=True)
            except sidemark.EmbedError:
                return "Reading back"
        picture = shown(marked, 1)
        misses = (
            each for each in LEAKS if not sidemark.extract(leaked(each, picture, page), KEY, search="deep")
        )
        return next(misses, None)

    with tempfile.TemporaryDirectory() as folder, pikepdf.open(path) as source, pikepdf.new() as pdf:
        pdf.pages.append(source.pages[page - 1])
        pdf.save(alone := Path(folder, "alone.pdf"))
        marked, least, last = Path(folder, "marked.pdf"), "none", ""
        for opacity in OPACITIES:
            if (failed := failure(opacity)) is None:
                least = str(opacity)
                break
            last = failed
    traits, chosen = seen[0]
    shares = (f"{each:.3f}" for each in (traits.calm, traits.least_calm, traits.dark))
    return [f"{path.name} {page}", *shares, chosen, least, last]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pages", type=int, default=1, help="of each file")
    parser.add_argument("--pilot", type=float, default=TUNING.tint.gains.pilots[0])
    parser.add_argument("--depth", type=float, default=TUNING.tint.white_depth)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    places = [(path, page) for path in documents_in(options.folder) for page in pages_of(path, options.pages)]
    with ProcessPoolExecutor(options.jobs) as pool:
        print_table(
            ("Page", "Calm", "Of its busiest third", "Dark", "Chosen", "Needed", "One step less fails"),
            pool.map(functools.partial(measure, options=options), places),
        )


if __name__ == "__main__":
    main()
