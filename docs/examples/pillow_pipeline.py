"""Make a marked web copy of a photo: python pillow_pipeline.py PHOTO OUTPUT.jpg KEYFILE TEXT"""

import sys

from PIL import Image, ImageFilter, ImageOps

import sidemark


def web_copy(photo: Image.Image, text: str, key: sidemark.Key) -> Image.Image:
    picture = ImageOps.exif_transpose(photo).convert("RGB")
    picture.thumbnail((1600, 1600))
    picture = picture.filter(ImageFilter.UnsharpMask(radius=1, percent=60))
    # Mark last: shrinking would weaken the mark, and sharpening would make it show.
    return sidemark.embed(picture, text, key)


if __name__ == "__main__":
    source, destination, key_file, text = sys.argv[1:]
    with Image.open(source) as photo:
        web_copy(photo, text, sidemark.Key.load(key_file)).save(destination, quality=90)
