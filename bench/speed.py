"""Import time, a 12 MP JPEG beside Pillow, further copies, and time and memory from 0.4 to 120 MP.

python bench/speed.py PHOTO

PHOTO is resized to each size, so give a large one. Linux only.
"""

import argparse
import io
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import (
    KEY,
    Pixels,
    interleaved,
    load_rgb,
    machine,
    median_ratio,
    peak_megabytes,
    print_table,
    resized,
    seconds,
)
from PIL import Image

import sidemark
from sidemark._media.opening import open_medium
from sidemark._media.options import MarkOptions
from sidemark._media.protocol import Marker
from sidemark._picture.raster import DEFAULT_MAX_PIXELS

PAYLOAD = b"order-81"
SIZES = ((768, 512), (2000, 1500), (4000, 3000), (9504, 6336), (12650, 9488))


def import_seconds(statement: str) -> float:
    program = f"import time; start = time.perf_counter(); {statement}; print(time.perf_counter() - start)"
    return float(subprocess.check_output([sys.executable, "-c", program]))


def compare(timers: dict[str, Callable[[], float]], rounds: int) -> None:
    times = interleaved(timers, rounds)
    baseline = next(iter(times.values()))
    print_table(
        ["Work", "ms", "Time over the first row's"],
        [
            [name, f"{1000 * statistics.median(own):.0f}", f"{median_ratio(own, baseline):.2f}"]
            for name, own in times.items()
        ],
    )


def compare_imports() -> None:
    statements = (
        "import numpy, pywt, PIL.Image",
        "import sidemark",
        "from sidemark import Key, embed, extract",
    )
    compare({f"`{s}`": lambda s=s: import_seconds(s) for s in statements}, rounds=15)


def compare_files(photo: Pixels, folder: Path) -> None:
    source, output = folder / "12mp.jpg", folder / "marked.jpg"
    Image.fromarray(resized(photo, 4000, 3000)).save(source, quality=90)

    def with_pillow() -> None:
        with Image.open(source) as image:
            image.save(io.BytesIO(), "JPEG", quality="keep")

    compare(
        {
            "Pillow decoding and encoding a 12 MP JPEG": lambda: seconds(with_pillow),
            "`embed_file`": lambda: seconds(
                lambda: sidemark.embed_file(source, output, PAYLOAD, KEY, force=True)
            ),
            "`extract_file`": lambda: seconds(lambda: sidemark.extract_file(output, KEY)),
        },
        rounds=11,
    )


def marker_of(source: Path) -> Marker:
    return open_medium(source, DEFAULT_MAX_PIXELS).marker(MarkOptions(key=KEY))


def compare_copies(photo: Pixels, folder: Path) -> None:
    """BMP costs next to nothing to encode, so it shows the marking's own share."""
    for suffix in (".bmp", ".jpg", ".png"):
        source = (folder / "small").with_suffix(suffix)
        Image.fromarray(resized(photo, 768, 512)).save(source, quality=90)
        marker = marker_of(source)
        compare(
            {
                f"The first copy of a 768 x 512 {suffix}": lambda s=source: seconds(
                    lambda: marker_of(s).copy(PAYLOAD)
                ),
                "Each further copy": lambda m=marker: seconds(lambda: m.copy(PAYLOAD)),
            },
            rounds=11,
        )


def array_costs(path: Path) -> tuple[float, float, float, float]:
    image = np.load(path)
    one, two = (
        statistics.median(
            seconds(lambda n=n: sidemark.embed(image, PAYLOAD, KEY, threads=n)) for _ in range(5)
        )
        for n in (1, 2)
    )
    marked = sidemark.embed(image, PAYLOAD, KEY)
    extract = statistics.median(seconds(lambda: sidemark.extract(marked, KEY)) for _ in range(5))
    return one, two, extract, peak_megabytes()


def search_costs(path: Path) -> tuple[float, float, float]:
    image = np.load(path)
    normal, deep = (
        seconds(lambda s=search: sidemark.extract(image, KEY, search=s)) for search in ("normal", "deep")
    )
    return normal, deep, peak_megabytes()


def file_peak(path: Path) -> float:
    sidemark.embed_file(path, path.with_stem("marked"), PAYLOAD, KEY, force=True)
    return peak_megabytes()


def show_growth(photo: Pixels, folder: Path) -> None:
    rows = []
    for width, height in SIZES:
        image = resized(photo, width, height)
        np.save(folder / "image.npy", image)
        Image.fromarray(image).save(folder / "image.jpg", quality=90)
        with multiprocessing.get_context("spawn").Pool(
            1, maxtasksperchild=1
        ) as fresh:  # each has its own peak
            *times, peak = fresh.apply(array_costs, (folder / "image.npy",))
            *searches, search_peak = fresh.apply(search_costs, (folder / "image.npy",))
            times += searches
            peaks = (
                peak,
                fresh.apply(file_peak, (folder / "image.jpg",)),
                search_peak,
                3 * image.nbytes / 1e6 + 150,
            )
        rows.append(
            [f"{width * height / 1e6:.1f}", *(f"{1000 * t:.0f}" for t in times), *(f"{p:.0f}" for p in peaks)]
        )
    header = [
        "Megapixels",
        "`embed`, ms",
        "on 2 threads",
        "`extract`, ms",
        "No mark, ms",
        "No mark, deep, ms",
    ]
    print_table(
        [*header, "Peak MB, arrays", "Peak MB, JPEG file", "Peak MB, deep search", "3 x pixels + 150 MB"],
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photo", type=Path)
    photo = load_rgb(parser.parse_args().photo)
    print(machine())
    compare_imports()
    with tempfile.TemporaryDirectory() as folder:
        compare_files(photo, Path(folder))
        compare_copies(photo, Path(folder))
        show_growth(photo, Path(folder))


if __name__ == "__main__":
    main()
