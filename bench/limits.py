"""The limits that marking warns of: clipped paper and long pages. See docs/reference/python.md.

python bench/limits.py FOLDER

FOLDER holds photos, such as Kodak's.
"""

import argparse
import itertools
from collections import Counter
from pathlib import Path

import numpy as np
from common import KEY
from PIL import Image, ImageDraw, ImageFont

import sidemark
from sidemark._batch.listing import Listing
from sidemark._marking import mark
from sidemark._media.opening import load_rgb
from sidemark._picture import Raster

PAYLOAD = b"order-81"
PAGE_SIDE, STRIP_WIDTH = 900, 400
WORDS = ["a", "mark", "on", "every", "page", "is", "thinly", "spread"]
PLACES = (0.1, 0.5, 0.9)  # of a part, along its strip


def is_read(picture: Image.Image | np.ndarray) -> bool:
    found = sidemark.extract(picture, KEY)
    return found is not None and found.payload == PAYLOAD


def text_page(width: int, height: int, size: int) -> Image.Image:
    page = Image.new("RGB", (width, height), "white")
    random, draw, font = np.random.default_rng(0), ImageDraw.Draw(page), ImageFont.load_default(size)
    for top in range(2 * size, height - 2 * size, size * 3 // 2):
        words = random.choice(WORDS, round(width / size * 0.35))
        draw.text((3 * size, top), " ".join(words), "black", font)
    return page


def photo_page(photo: Image.Image, blank: float) -> Image.Image:
    page, side = Image.new("RGB", (PAGE_SIDE, PAGE_SIDE), "white"), round(PAGE_SIDE * (1 - blank) ** 0.5)
    page.paste(photo.resize((side, side)), (60, 60))
    return page


def clipped(photos: list[Image.Image]) -> None:
    print("White pages made 3 levels brighter, and their negatives made 3 levels darker:")
    kinds = {
        "text": [text_page(side, side * 7 // 5, size) for side in (800, 1240) for size in (12, 20, 40)],
        "a photo": [photo_page(photo, blank) for photo in photos for blank in (0.45, 0.7, 0.9)],
    }
    for (kind, pages), shift in itertools.product(kinds.items(), (3, -3)):
        counts: Counter[str] = Counter()
        for page in pages:
            marked = mark(Raster(np.asarray(page) if shift > 0 else ~np.asarray(page)), PAYLOAD, KEY)
            edited = np.clip(marked.pixels.astype(int) + shift, 0, 255).astype(np.uint8)
            is_warned = any("1%" in warning for warning in marked.warnings)
            counts[f"{'read' if is_read(edited) else 'lost'}, {'warned' if is_warned else 'not warned'}"] += 1
        print(f"  {kind} on {'white' if shift > 0 else 'black'}: {dict(counts)}", flush=True)


def strips(photos: list[Image.Image], height: int) -> list[Image.Image]:
    gallery = Image.new("RGB", (STRIP_WIDTH, height))
    for top, photo in zip(range(0, height, 267), itertools.cycle(photos)):
        gallery.paste(photo.resize((STRIP_WIDTH, 267)), (0, top))
    return [text_page(STRIP_WIDTH, height, 10), gallery]


def long_pages(photos: list[Image.Image]) -> None:
    print("Strips of text and of photos, cut at three places. Read of 6, by the part that is kept:")
    for aspect in (10, 16, 25, 50):
        height = aspect * STRIP_WIDTH
        marked = [np.asarray(sidemark.embed(strip, PAYLOAD, KEY)) for strip in strips(photos, height)]
        parts = {"a screenful": 1.75 / aspect, "25%": 0.25, "50%": 0.5, "75%": 0.75}
        counts = {
            name: sum(
                is_read(strip[round(height * (1 - part) * place) :][: round(height * part)])
                for strip in marked
                for place in PLACES
            )
            for name, part in parts.items()
        }
        print(f"  {aspect} to 1: {counts}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    photos = [Image.fromarray(load_rgb(path)) for path, *_ in Listing.of(options.folder)]
    clipped(photos[::4])
    long_pages(photos)


if __name__ == "__main__":
    main()
