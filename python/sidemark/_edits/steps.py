"""The steps that edits are made of."""

from __future__ import annotations

import functools
import io
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFilter, ImageFont, features

from .._errors import InputError

CORNERS = np.array([(0.0, 0), (1, 0), (1, 1), (0, 1)])
_LONGEST_SIDE = {"JPEG": 65500, "WEBP": 16383, "AVIF": 32768}
STRIP_ROWS = 32  # keeps the temporaries of a large image in cache
_PAGE_FONT_SIZE = 14
_PAGE_LINE_HEIGHT = 18
_PROSE = (
    "The harbour was quiet when we arrived, just after six, and a few boats lay waiting for high water. "
    "Most visitors photograph the lighthouse from below; climb 214 steps and you get a much better view. "
    "Bring warm clothes, because evenings turn cold very quickly between October and March."
)
WORDS = tuple(_PROSE.split())


class Scene(NamedTuple):
    """What a step may draw on besides the picture."""

    random: np.random.Generator
    others: Sequence[Image.Image]  # photographs to put behind or beside it


Step = Callable[[Image.Image, Scene], Image.Image]


class Edit:
    def __init__(self, description: str, *steps: Step) -> None:
        self.description = description
        self.steps = steps


def resize(
    image: Image.Image, width: float, height: float, *, kernel: Image.Resampling = Image.Resampling.LANCZOS
) -> Image.Image:
    return image.resize((max(1, round(width)), max(1, round(height))), kernel)


def scale(across: float, down: float) -> Step:
    return lambda image, _: resize(image, image.width * across, image.height * down)


def fit(long_side: int, kernel: Image.Resampling = Image.Resampling.LANCZOS) -> Step:
    def step(image: Image.Image, _: Scene) -> Image.Image:
        factor = long_side / max(image.size)
        return (
            resize(image, image.width * factor, image.height * factor, kernel=kernel) if factor < 1 else image
        )

    return step


def compress(codec: str, quality: int) -> Step:
    def step(image: Image.Image, _: Scene) -> Image.Image:
        if max(image.size) > _LONGEST_SIDE[codec]:
            raise InputError(f"{codec} cannot hold a side of more than {_LONGEST_SIDE[codec]} pixels")
        if codec == "AVIF" and not features.check("avif"):
            raise InputError("this Pillow was built without AVIF")
        encoded = io.BytesIO()
        image.save(encoded, codec, quality=quality)
        with Image.open(encoded) as decoded:
            return decoded.convert(image.mode)

    return step


def crop(share: float) -> Step:
    def step(image: Image.Image, scene: Scene) -> Image.Image:
        aspect = scene.random.uniform(0.9, 1.1)
        width = max(1, round(image.width * math.sqrt(share) * aspect))
        height = max(1, round(image.height * math.sqrt(share) / aspect))
        left, top = anywhere((width, height), image.size, scene)
        return image.crop((left, top, left + width, top + height))

    return step


def rotate(least: float, most: float) -> Step:
    def step(image: Image.Image, scene: Scene) -> Image.Image:
        degrees = scene.random.uniform(least, most) * float(scene.random.choice((-1, 1)))
        return image.rotate(degrees, Image.Resampling.BICUBIC)

    return step


def noise(sigma: float) -> Step:
    def step(image: Image.Image, scene: Scene) -> Image.Image:
        pixels = np.array(image)
        for top in range(0, image.height, STRIP_ROWS):
            strip = pixels[top : top + STRIP_ROWS]
            noisy = sigma * scene.random.standard_normal(strip.shape, dtype=np.float32) + strip
            strip[...] = np.rint(noisy).clip(0, 255)
        return Image.fromarray(pixels)

    return step


def blur(sigma: float) -> Step:
    return lambda image, _: image.filter(ImageFilter.GaussianBlur(sigma))


def bent(image: Image.Image, sources: NDArray[np.floating[Any]], cell: int) -> Image.Image:
    """`sources` holds, for each corner of a mesh of square cells, the (x, y) that it takes its pixel from."""
    quads = np.concatenate([sources[:-1, :-1], sources[1:, :-1], sources[1:, 1:], sources[:-1, 1:]], axis=2)
    mesh = [
        ((cell * x, cell * y, cell * (x + 1), cell * (y + 1)), quads[y, x].tolist())
        for y, x in np.ndindex(quads.shape[:2])
    ]
    return image.transform(image.size, Image.Transform.MESH, mesh, Image.Resampling.BICUBIC)


def mesh_corners(size: tuple[int, int], cell: int) -> NDArray[np.float64]:
    return np.dstack(np.meshgrid(*(np.arange(0.0, side + cell, cell) for side in size)))


def projected(image: Image.Image, corners: NDArray[np.float64], size: tuple[int, int]) -> Image.Image:
    """A canvas of `size` on which the image's corners, clockwise from the top left, lie at `corners`."""
    rows = []
    for (x, y), (u, v) in zip(corners, CORNERS * image.size, strict=True):
        rows += [(x, y, 1, 0, 0, 0, -u * x, -u * y, u), (0, 0, 0, x, y, 1, -v * x, -v * y, v)]
    equations = np.array(rows)
    terms = np.linalg.solve(equations[:, :8], equations[:, 8]).tolist()
    return image.transform(size, Image.Transform.PERSPECTIVE, terms, Image.Resampling.BICUBIC)


def anywhere(inner: tuple[int, int], outer: tuple[int, int], scene: Scene) -> tuple[int, int]:
    """A place for the top left corner of one rectangle inside another."""
    left, top = (int(scene.random.integers(room - side + 1)) for side, room in zip(inner, outer, strict=True))
    return left, top


@functools.cache
def _word_masks() -> tuple[Image.Image, ...]:
    font = ImageFont.load_default(_PAGE_FONT_SIZE)
    masks = tuple(Image.new("L", (round(font.getlength(f"{word} ")), _PAGE_LINE_HEIGHT)) for word in WORDS)
    for word, mask in zip(WORDS, masks, strict=True):
        ImageDraw.Draw(mask).text((0, 0), word, fill=255, font=font)
    return masks


def on_page(image: Image.Image, size: tuple[int, int], scene: Scene) -> Image.Image:
    """The image anywhere on a page of text."""
    page = Image.new(image.mode, size, "white")
    masks = _word_masks()
    for top in range(0, page.height, _PAGE_LINE_HEIGHT):
        left = 0
        while left < page.width:
            mask = masks[scene.random.integers(len(masks))]
            page.paste("black", (left, top), mask)
            left += mask.width
    page.paste(image, anywhere(image.size, size, scene))
    return page
