"""Whether `copied` and `altered` stay right among the pages of one template.

python bench/look_alikes.py FOLDER [--pages 2]

Every second page of each PDF is issued. A suspect is one of those, the same with a line of text replaced, or
one of the other pages under the recipient's mark. Poppler shows them, and they are saved as JPEG 80.
"""

import argparse
import functools
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pikepdf
import pypdfium2
from common import KEY, jpeg, print_table
from documents import documents_in, shown
from PIL import Image, ImageDraw

import sidemark
from sidemark._media import spread

_MOST_PAGES = 24


def every_second(source: Path, first: int, output: Path) -> int:
    with pikepdf.open(source) as pdf:
        kept = range(first, min(len(pdf.pages), _MOST_PAGES), 2)
        for place in sorted(set(range(len(pdf.pages))) - set(kept), reverse=True):
            del pdf.pages[place]
        pdf.save(output)
    return len(kept)


def with_line_replaced(path: Path, page: int, picture: Image.Image) -> tuple[Image.Image, list[int]] | None:
    """Its widest line gets its own halves in the other order, which keeps the font and the amount of ink."""
    with pypdfium2.PdfDocument(path) as document:
        own = document[page - 1]
        text, (left, _, _, top), scale = own.get_textpage(), own.get_bbox(), picture.width / own.get_width()
        lines = [] if own.get_rotation() else [text.get_rect(each) for each in range(text.count_rects())]
    if not (lines := [each for each in lines if 5 < each[3] - each[1] < each[2] - each[0]]):
        return None
    x0, y0, x1, y1 = max(lines, key=lambda box: box[2] - box[0])
    box = [round(each * scale) for each in (x0 - left, top - y1 - 1, x1 - left, top - y0 + 1)]
    line, changed = np.asarray(picture.crop(box)), picture.copy()
    changed.paste(Image.fromarray(np.roll(line, line.shape[1] // 2, axis=1)), box)
    return changed, box


def covers(polygons: tuple, box: list[int], size: tuple[int, int]) -> bool:
    mask = Image.new("1", size)
    for polygon in polygons:
        ImageDraw.Draw(mask).polygon(polygon, 1)
    return bool(np.asarray(mask.crop(box)).mean() > 0.25)


def measure(source: Path, most: int) -> list[tuple[str, bool, str]]:
    outcomes = []
    with tempfile.TemporaryDirectory() as name:
        issued, others, copy, forged = (Path(name, f"{each}.pdf") for each in ("a", "b", "copy", "forged"))
        every_second(source, 0, issued)
        if not (count := every_second(source, 1, others)):
            return []
        ledger = sidemark.Ledger(Path(name, "ledger.db"))
        ledger.issue(issued, copy, "Leaker", KEY)
        sidemark.embed_file(others, forged, sidemark.extract_file(copy, KEY).payload, KEY)

        def trace(picture: Image.Image) -> sidemark.Trace:
            return ledger.trace(jpeg(np.asarray(picture), 80), KEY)

        for page in sorted({min(each + 1, count) for each in spread(count, most)}):
            place, picture = f"{source.name} {2 * page - 1}", shown(copy, page)
            found = trace(picture)
            outcomes.append(("An issued page is traced, to that page", found.page == page, place))
            outcomes.append(("Nothing on it is outlined", not found.altered, place))
            if replaced := with_line_replaced(copy, page, picture):
                found = trace(replaced[0])
                is_outlined = found.verdict == "traced" and covers(found.altered, replaced[1], picture.size)
                outcomes.append(
                    ("A replaced line is traced and outlined", is_outlined, f"{place} {found.verdict}")
                )
            found, place = trace(shown(forged, page)), f"{source.name} {2 * page}"
            outcomes.append(("Another page under the mark is `copied`", found.verdict == "copied", place))
            outcomes.append(
                ("It is `copied`, or outlined", found.verdict == "copied" or bool(found.altered), place)
            )
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pages", type=int, default=2, help="of each file")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    tried, passed = Counter(), Counter()
    with ProcessPoolExecutor(options.jobs) as pool:
        for outcomes in pool.map(
            functools.partial(measure, most=options.pages), documents_in(options.folder)
        ):
            for case, holds, place in outcomes:
                tried[case] += 1
                passed[case] += holds
                if not holds:
                    print(f"Missed: {place}: {case}", flush=True)
    print_table(("Case", "Pages"), ([case, f"{passed[case]}/{tried[case]}"] for case in tried))


if __name__ == "__main__":
    main()
