"""Recovery from the pages of marked PDFs, as Poppler shows them; and the files' growth and speed.

python bench/documents.py FOLDER [--parts leaks costs traces] [--pages 10] [--flatten] [--renderer mupdf]

It needs the command pdftoppm, or mutool. Run `costs` on an idle machine, under `taskset -c 0`.
"""

import argparse
import functools
import io
import subprocess
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pypdfium2
from common import KEY, key_for, payload_for, print_table, seconds
from PIL import Image, ImageEnhance

import sidemark
from sidemark import edits
from sidemark._edits.steps import Scene, compress, crop, fit
from sidemark._media import MarkOptions, open_medium, spread

PARTS = ("leaks", "costs", "traces")
RENDERERS = {
    "poppler": "pdftoppm -cropbox -f {page} -l {page} -r {dpi} {path}",
    "cairo": "pdftocairo -cropbox -png -singlefile -f {page} -l {page} -r {dpi} {path} -",
    "mupdf": "mutool draw -q -F ppm -o - -r {dpi} {path} {page}",
}


def _brighter(factor: float) -> Callable[[Image.Image, Scene], Image.Image]:
    return lambda image, _: ImageEnhance.Brightness(image).enhance(factor)


def _camera(image: Image.Image, scene: Scene) -> Image.Image:
    return edits.apply("camera20", image, seed=int(scene.random.integers(1000)))


LEAKS = {
    "Whole at 96 dpi": (),
    "Fit 1280, JPEG 75": (fit(1280), compress("JPEG", 75)),
    "A third": (crop(1 / 3),),
    "A third, JPEG 75": (fit(1280), crop(1 / 3), compress("JPEG", 75)),
    "`camera20`": (_camera,),
    "`camera20` at 85%": (_brighter(0.85), _camera),
    "2% brighter": (_brighter(1.02),),
}


def documents_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == ".pdf")


def shown(path: Path, page: int, renderer: str = "poppler", dpi: float = 96) -> Image.Image:
    words = [each.format(path=path, page=page, dpi=dpi) for each in RENDERERS[renderer].split()]
    return Image.open(io.BytesIO(subprocess.run(words, capture_output=True, check=True).stdout)).convert(
        "RGB"
    )


def leaked(name: str, page: Image.Image, seed: int) -> Image.Image:
    scene = Scene(np.random.default_rng([seed, zlib.crc32(name.encode())]), [])
    for step in LEAKS[name]:
        page = step(page, scene)
    return page


def is_paper(page: Image.Image) -> bool:
    return bool(np.median(np.asarray(page).min(axis=2)) > 235)


def pages_of(path: Path, most: int) -> list[int]:
    with pypdfium2.PdfDocument(path) as document:
        return spread(len(document), most)


def leaks(number: int, path: Path, options: argparse.Namespace) -> list[tuple[str, str, bool, str]]:
    key, payload, outcomes = key_for(number), payload_for(number, options.bytes), []
    with tempfile.TemporaryDirectory() as folder:
        sidemark.embed_file(path, marked := Path(folder, "marked.pdf"), payload, key, flatten=options.flatten)
        for page in pages_of(marked, options.pages):
            picture = shown(marked, page, options.renderer)
            for name in LEAKS:
                found = sidemark.extract(leaked(name, picture, 1000 * number + page), key, search="deep")
                kind = "paper" if is_paper(picture) else "other"
                outcomes.append((name, kind, bool(found and found.payload == payload), f"{path.name} {page}"))
    return outcomes


def traces(number: int, path: Path, options: argparse.Namespace) -> list[tuple[str, str, bool, str]]:
    """Each page gets one kind of leak in turn."""
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        ledger, copy = sidemark.Ledger(Path(folder, "ledger.db")), Path(folder, "copy.pdf")
        ledger.issue(path, Path(folder, "other.pdf"), "Innocent", KEY)
        ledger.issue(path, copy, "Leaker", KEY, flatten=options.flatten)
        for turn, page in enumerate(pages_of(copy, options.pages), number):
            name = list(LEAKS)[turn % len(LEAKS)]
            found = ledger.trace(leaked(name, shown(copy, page, options.renderer), turn), KEY)
            names, place = [each.name for each in found.recipients], f"{path.name} {page}, {name}"
            checks = {
                "Traced to the leaker": found.verdict == "traced" and "Leaker" in names,
                "No innocent named": "Innocent" not in names,
                "The right page": found.page == page,
                "No wrong page": found.page in (page, None),
                "Nothing outlined as altered": not found.altered,
            }
            outcomes += [(check, "paper", holds, place) for check, holds in checks.items()]
    return outcomes


def _or_refusal(work: Callable[..., list], number: int, path: Path, options: argparse.Namespace) -> list:
    try:
        return work(number, path, options)
    except sidemark.SidemarkError as error:
        print(f"Refused: {error}", flush=True)
        return []


def tabulate(work: Callable[..., list], options: argparse.Namespace) -> None:
    paths = documents_in(options.folder)
    with ProcessPoolExecutor(options.jobs) as pool:
        results = pool.map(functools.partial(_or_refusal, work, options=options), range(len(paths)), paths)
        outcomes = [each for own in results for each in own]
    tried, passed = Counter(), Counter()
    for name, kind, holds, place in outcomes:
        for row in ((name, kind), (name, "all"), ("All", kind), ("All", "all")):
            tried[row] += 1
            passed[row] += holds
        if not holds:
            print(f"Missed: {place}: {name}")
    kinds = ("all", "paper", "other") if work is leaks else ("all",)
    names = [*dict.fromkeys(each[0] for each in outcomes), *["All"] * (work is leaks)]
    print_table(
        ("Case", "All pages", "White paper", "Dark, coloured or photographic")[: 1 + len(kinds)],
        ([name, *(f"{passed[name, each]}/{tried[name, each]}" for each in kinds)] for name in names),
    )


def _render_all(path: Path) -> None:
    with pypdfium2.PdfDocument(path) as document:
        for page in document:
            page.render(scale=100 / 72).close()
            page.close()


def _cost_of(path: Path) -> list[float]:
    """Pages, added bytes, and the seconds of rendering, of a first copy and of a further one."""
    times, output = [], io.BytesIO()
    for _ in range(3):
        output = io.BytesIO()
        first = seconds(functools.partial(sidemark.embed_file, path, output, bytes(8), KEY))
        with open_medium(path, 10**9) as medium:
            marker = medium.marker(MarkOptions(KEY))
            marker.copy(bytes(8))
            further = seconds(functools.partial(marker.copy, b"12345678"))
        times.append((seconds(functools.partial(_render_all, path)), first, further))
    return [len(pages_of(path, 10**4)), output.tell() - path.stat().st_size, *np.median(times, axis=0)]


def costs(options: argparse.Namespace) -> Iterator[list[object]]:
    def row(name: str, pages: float, growth: float, render: float, first: float, further: float) -> list:
        ratios = f"{first / render:.1f}", f"{further / first:.2f}"
        return [name, round(pages), round(growth / 1000), round(1000 * first), *ratios]

    total = np.zeros(5)
    for path in documents_in(options.folder):
        try:
            total += (own := _cost_of(path))
        except sidemark.SidemarkError:
            continue
        yield row(path.name, *own)
    yield row("All", *total)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:2])
    parser.add_argument("--pages", type=int, default=10, help="of each file, spread over its length")
    parser.add_argument("--bytes", type=int, default=8, help="of the payload")
    parser.add_argument("--renderer", choices=RENDERERS, default="poppler")
    parser.add_argument("--flatten", action="store_true")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    for work in (leaks, traces):
        if work.__name__ in options.parts:
            tabulate(work, options)
    if "costs" in options.parts:
        print_table(("File", "Pages", "Growth, kB", "ms", "Over rendering", "A further copy"), costs(options))


if __name__ == "__main__":
    main()
