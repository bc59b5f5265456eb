"""Times this Sidemark beside another version, in turns. Each reads its own marks.

pip install --no-deps --target other PATH_OF_THE_OTHER_VERSION
python bench/versions.py other SMALL_FOLDER LARGE_PHOTO [--rounds N] [--only WORK]
"""

import argparse
import functools
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from common import KEY, images_in, interleaved, load_rgb, machine, median_ratio, print_table, resized, seconds
from PIL import Image

import sidemark

SIZES = {"768 x 512": (768, 512), "1920 x 1080": (1920, 1080), "4000 x 3000": (4000, 3000)}
WORK = (
    "embed",
    "embed_file",
    "extract, unmoved",
    "no mark, normal",
    "no mark, deep",
    "no mark, deep, two threads",
)
_SMALL_PICTURES = 6


def work_on(path: Path, size: tuple[int, int], folder: Path) -> dict[str, Callable[[], object]]:
    picture = resized(load_rgb(path), *size)
    source = folder / f"{path.stem}-{size[0]}.jpg"
    Image.fromarray(picture).save(source, quality=90)
    marked = sidemark.embed(picture, "order-81", KEY)
    calls = (
        lambda: sidemark.embed(picture, "order-81", KEY),
        lambda: sidemark.embed_file(source, folder / "marked.jpg", "order-81", KEY, force=True),
        lambda: sidemark.extract(marked, KEY),
        lambda: sidemark.extract(picture, KEY),
        lambda: sidemark.extract(picture, KEY, search="deep"),
        lambda: sidemark.extract(picture, KEY, search="deep", threads=2),
    )
    return dict(zip(WORK, calls, strict=True))


def serve(options: argparse.Namespace) -> None:
    """Answers each line, which names a size and some work, with its mean time."""
    small = images_in(options.small_folder)
    with tempfile.TemporaryDirectory() as folder:

        @functools.cache
        def pictures(size: str) -> list[dict[str, Callable[[], object]]]:
            is_small = size == next(iter(SIZES))
            paths = small[:: max(len(small) // _SMALL_PICTURES, 1)] if is_small else [options.large_photo]
            return [work_on(path, SIZES[size], Path(folder)) for path in paths]

        for line in sys.stdin:
            size, work = line.strip().split("|")
            print(statistics.fmean(seconds(calls[work]) for calls in pictures(size)), flush=True)


def ask(server: subprocess.Popen[str], line: str) -> float:
    print(line, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="a folder that holds the other version's package")
    parser.add_argument("small_folder", type=Path)
    parser.add_argument("large_photo", type=Path)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--only", choices=WORK)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve(options)
        return
    if not (options.other / "sidemark").is_dir():
        parser.error(f"there is no package sidemark in {options.other}")
    start = functools.partial(
        subprocess.Popen,
        [sys.executable, *sys.argv, "--serve"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    with (
        start() as this,
        start(
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join((str(options.other), os.environ.get("PYTHONPATH", "")))}
        ) as other,
    ):
        rows = []
        for work in (each for each in WORK if options.only in (None, each)):
            rows.append([work])
            for size in SIZES:
                line = f"{size}|{work}"
                timers = {
                    "this": functools.partial(ask, this, line),
                    "other": functools.partial(ask, other, line),
                }
                times = interleaved(timers, options.rounds)
                ratio = median_ratio(times["this"], times["other"])
                rows[-1].append(f"{1000 * statistics.median(times['this']):.0f} ({ratio:.2f})")
    print(f"{machine()}\nMilliseconds, and the time over the other version's:")
    print_table(["Work", *SIZES], rows)


if __name__ == "__main__":
    main()
