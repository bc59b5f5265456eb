"""The 16 harsh edits, after which the hard part is to find the mark.

docs/reference/evaluate.md defines each one.
"""

from __future__ import annotations

import math

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from .backdrops import backdrop
from .camera import camera, halftone, moire, scanned
from .steps import (
    CORNERS,
    Edit,
    Scene,
    Step,
    anywhere,
    bent,
    blur,
    compress,
    crop,
    fit,
    mesh_corners,
    on_page,
    projected,
    resize,
    rotate,
    scale,
)

_BEND_CELL = 16
_SHEET_CELL = 500
_JPEG85 = compress("JPEG", 85)


def _long_side(length: int) -> Step:
    return lambda image, _: resize(image, *(side * length / max(image.size) for side in image.size))


def _keystone(most: float) -> Step:
    def step(image: Image.Image, scene: Scene) -> Image.Image:
        outwards = (2 * CORNERS - 1) * scene.random.uniform(0, most, CORNERS.shape)
        return projected(image, (CORNERS + outwards) * image.size, image.size)

    return step


def _bend(image: Image.Image, scene: Scene) -> Image.Image:
    corners = mesh_corners(image.size, _BEND_CELL)
    fields = scene.random.uniform(-0.01, 0.01, (2, 4, 4)).astype(np.float32) * max(image.size)
    shifts = [
        Image.fromarray(field).resize(corners.shape[1::-1], Image.Resampling.BICUBIC) for field in fields
    ]
    return bent(image, corners + np.dstack([np.asarray(shift) for shift in shifts]), _BEND_CELL)


def _narrow(image: Image.Image, scene: Scene) -> Image.Image:
    return resize(image, image.width * scene.random.uniform(0.7, 0.85), image.height)


def _collage(image: Image.Image, scene: Scene) -> Image.Image:
    sheet, cell = Image.new(image.mode, (3 * _SHEET_CELL,) * 2), (_SHEET_CELL, _SHEET_CELL)
    own = scene.random.integers(9)
    for place in range(9):
        photo = ImageOps.fit(image, cell, Image.Resampling.LANCZOS) if place == own else None
        sheet.paste(photo or backdrop(cell, image.mode, scene), (place % 3 * cell[0], place // 3 * cell[1]))
    return sheet


def _cutout(image: Image.Image, scene: Scene) -> Image.Image:
    width, height = (max(1, round(side / math.sqrt(math.pi))) for side in image.size)  # a quarter of the area
    left, top = (image.width - width) // 2, (image.height - height) // 2
    shape = Image.new("L", (width, height))
    ImageDraw.Draw(shape).ellipse((0, 0, width - 1, height - 1), 255)
    other = backdrop((round(1.25 * image.width), round(1.25 * image.height)), image.mode, scene)
    other.paste(
        image.crop((left, top, left + width, top + height)), anywhere(shape.size, other.size, scene), shape
    )
    return other


def _turn_hue(image: Image.Image, _: Scene) -> Image.Image:
    hue, saturation, value = image.convert("RGB").convert("HSV").split()
    turned = Image.merge("HSV", (hue.point(lambda level: (level + 128) % 256), saturation, value))
    return turned.convert("RGB").convert(image.mode)


def _any_jpeg(image: Image.Image, scene: Scene) -> Image.Image:
    return compress("JPEG", int(scene.random.integers(65, 86)))(image, scene)


HARSH_EDITS = {
    "keystone5": Edit("Fit 1600, each corner pulled out by up to 5%", fit(1600), _keystone(0.05)),
    "keystone15": Edit(
        "Fit 1600, each corner pulled out by up to 15%, JPEG 85", fit(1600), _keystone(0.15), _JPEG85
    ),
    "camera20": Edit("A simulated photograph, 20° off square", *camera(20, 0.75)),
    "camera40": Edit("A simulated photograph, 40° off square", *camera(40, 0.65)),
    "screen": Edit("A simulated photograph, 15° off square, with moiré", *camera(15, 0.75), moire, _JPEG85),
    "print": Edit(
        "A simulated halftone print, scanned",
        _long_side(2400),
        halftone,
        blur(2),
        scanned,
        scale(0.6, 0.6),
        _JPEG85,
    ),
    "bend": Edit("Fit 1600, bent smoothly by up to 1%", fit(1600), _bend),
    "skew": Edit("Fit 1600, width x 0.7 to 0.85, rotated 10° to 40°", fit(1600), _narrow, rotate(10, 40)),
    "crop10": Edit("10% of the area kept", crop(0.1)),
    "crop5": Edit("5% of the area kept", crop(0.05)),
    "collage9": Edit("One square of a 3 x 3 sheet of photographs, JPEG 85", _collage, _JPEG85),
    "desktop": Edit(
        "480 pixels long, on a 2560 x 1440 page of text",
        _long_side(480),
        lambda image, scene: on_page(image, (2560, 1440), scene),
    ),
    "cutout": Edit(
        "Fit 1200, an ellipse of 25% pasted on another photograph, JPEG 85", fit(1200), _cutout, _JPEG85
    ),
    "negative": Edit("Inverted", lambda image, _: ImageOps.invert(image)),
    "hue-crop": Edit("Hue turned by 180°, 25% of the area kept", _turn_hue, crop(0.25)),
    "generations": Edit(
        "Five times: fit 1400, crop to 80%, x 1.05, JPEG 65 to 85",
        *5 * (fit(1400), crop(0.8), scale(1.05, 1.05), _any_jpeg),
    ),
}
