"""Generated and bundled pictures for the tests of the image layer."""

import functools
import io

import numpy as np
import skimage.data
from PIL import Image, ImageDraw, ImageFont

import sidemark

KEY = sidemark.Key(bytes(range(32)))
OTHER_KEY = sidemark.Key(bytes(range(1, 33)))
PAYLOAD = b"order-81"


def frozen(array):
    array.flags.writeable = False
    return array


@functools.cache
def photo(name="coffee", size=None):
    picture = Image.fromarray(getattr(skimage.data, name)())
    return frozen(np.array(picture.resize(size, Image.Resampling.LANCZOS) if size else picture))


@functools.cache
def marked_photo(name="coffee"):
    return frozen(sidemark.embed(photo(name), PAYLOAD, KEY))


def payload_in(image, key=KEY):
    found = sidemark.extract(image, key)
    return found and found.payload


def psnr(first, second, peak=255):
    return 10 * np.log10(peak**2 / np.mean((first.astype(float) - second) ** 2))


def jpeg(image, quality):
    encoded = io.BytesIO()
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(
        encoded, "JPEG", quality=quality
    )
    return Image.open(encoded)


def text_page(width, height, size=20):
    page = Image.new("RGB", (width, height), "white")
    words = [
        "the",
        "quick",
        "brown",
        "fox",
        "jumps",
        "over",
        "a",
        "lazy",
        "dog",
        "while",
        "nobody",
        "watches",
    ]
    random = np.random.default_rng(1)
    for top in range(4 * size, height - 4 * size, size * 3 // 2):
        line = " ".join(random.choice(words, (width - 8 * size) * 4 // (size * 10)))
        ImageDraw.Draw(page).text((4 * size, top), line, "black", ImageFont.load_default(size))
    return page


def app_screenshot():
    screen = Image.new("RGB", (1080, 1920), (245, 246, 248))
    draw = ImageDraw.Draw(screen)
    draw.rectangle((0, 0, 1080, 180), (30, 110, 220))
    for top in range(240, 1800, 220):
        draw.rounded_rectangle((40, top, 1040, top + 180), 20, "white", (220, 220, 224))
        draw.ellipse((70, top + 35, 180, top + 145), (top % 255, 150, 90))
        draw.text((210, top + 60), f"Message number {top}", (20, 20, 20), ImageFont.load_default(44))
    return screen
