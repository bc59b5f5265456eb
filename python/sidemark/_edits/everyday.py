"""The 26 everyday edits. docs/reference/evaluate.md defines each one."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageEnhance, ImageFont, ImageOps

from .steps import STRIP_ROWS, WORDS, Edit, Scene, blur, compress, crop, fit, noise, on_page, rotate, scale


def _middle(a: NDArray[np.uint8], b: NDArray[np.uint8], c: NDArray[np.uint8]) -> NDArray[np.uint8]:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def _median(image: Image.Image, _: Scene) -> Image.Image:
    """The same pixels as Pillow's MedianFilter(3), which takes seconds on a large photo."""
    pixels = np.array(image)
    padded = np.pad(pixels, [(1, 1), (1, 1), (0, 0)][: pixels.ndim], mode="edge")
    for top in range(0, image.height, STRIP_ROWS):
        strip = padded[top : top + STRIP_ROWS + 2]
        above, level, below = strip[:-2], strip[1:-1], strip[2:]
        low = np.minimum(np.minimum(above, level), below)
        mid = _middle(above, level, below)
        high = np.maximum(np.maximum(above, level), below)
        # With each column sorted, only these three values can be the median of nine.
        pixels[top : top + STRIP_ROWS] = _middle(
            np.maximum(np.maximum(low[:, :-2], low[:, 1:-1]), low[:, 2:]),
            _middle(mid[:, :-2], mid[:, 1:-1], mid[:, 2:]),
            np.minimum(np.minimum(high[:, :-2], high[:, 1:-1]), high[:, 2:]),
        )
    return Image.fromarray(pixels)


def _tone(image: Image.Image, _: Scene) -> Image.Image:
    return ImageEnhance.Contrast(ImageEnhance.Brightness(image).enhance(1.2)).enhance(0.7)


def _caption(image: Image.Image, scene: Scene) -> Image.Image:
    """Both lines run across the picture itself: on the black bar they would hide nothing more."""
    image = image.copy()
    width, height = image.size
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, height - round(height / 5), width, height), fill="black")
    font = ImageFont.load_default(max(1, round(height / 9)))
    for top in (height * 0.05, height * 0.45):
        left = width * 0.03
        while left < width * 0.9:
            word = WORDS[scene.random.integers(len(WORDS))].upper() + " "
            draw.text((left, top), word, fill="white", font=font)
            left += max(1, font.getlength(word))
    return image


def _paste_on_page(image: Image.Image, scene: Scene) -> Image.Image:
    return on_page(image, (round(image.width * 1.35), round(image.height * 1.4)), scene)


EVERYDAY_EDITS = {
    "none": Edit("Nothing", lambda image, _: image.copy()),
    "grey": Edit("Colour removed", lambda image, _: image.convert("L").convert(image.mode)),
    "mirror": Edit("Flipped left to right", lambda image, _: ImageOps.mirror(image)),
    "turn90": Edit("A quarter turn", lambda image, _: image.transpose(Image.Transpose.ROTATE_90)),
    "jpeg75": Edit("JPEG at quality 75", compress("JPEG", 75)),
    "jpeg50": Edit("JPEG at quality 50", compress("JPEG", 50)),
    "jpeg30": Edit("JPEG at quality 30", compress("JPEG", 30)),
    "webp50": Edit("WebP at quality 50", compress("WEBP", 50)),
    "noise10": Edit("Gaussian noise, sigma 10 in each channel", noise(10)),
    "blur1.5": Edit("Gaussian blur, sigma 1.5", blur(1.5)),
    "median3": Edit("3 x 3 median", _median),
    "tone": Edit("Brightness x 1.2, then contrast x 0.7", _tone),
    "caption": Edit("Bottom fifth blacked out, two lines of large white text", _caption),
    "half": Edit("Both axes x 0.5", scale(0.5, 0.5)),
    "stretch": Edit("Width x 0.7", scale(0.7, 1)),
    "thumb320": Edit("Fit 320, JPEG 85", fit(320), compress("JPEG", 85)),
    "chat": Edit(
        "Fit 1600, JPEG 75, x 0.75, JPEG 70",
        fit(1600),
        compress("JPEG", 75),
        scale(0.75, 0.75),
        compress("JPEG", 70),
    ),
    "crop80": Edit("80% of the area kept", crop(0.8)),
    "crop50": Edit("50% of the area kept", crop(0.5)),
    "crop25": Edit("25% of the area kept", crop(0.25)),
    "rotate2": Edit("Rotated 1° to 3°", rotate(1, 3)),
    "rotate30": Edit("Rotated 10° to 50°", rotate(10, 50)),
    "border": Edit(
        "A white border, a tenth of the long side wide",
        lambda image, _: ImageOps.expand(image, round(max(image.size) / 10), "white"),
    ),
    "screenshot": Edit(
        "Fit 1200, x 0.8, pasted on a page of text", fit(1200), scale(0.8, 0.8), _paste_on_page
    ),
    "repost": Edit(
        "Crop to 60%, fit 1080, x 0.8, JPEG 75",
        crop(0.6),
        fit(1080),
        scale(0.8, 0.8),
        compress("JPEG", 75),
    ),
    "straighten": Edit(
        "Rotated 3° to 8°, crop to 70%, JPEG 75", rotate(3, 8), crop(0.7), compress("JPEG", 75)
    ),
}
