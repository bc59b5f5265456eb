"""A simulated photograph of a screen, and a simulated scan of a print."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter, ImageOps

from .backdrops import backdrop
from .steps import CORNERS, Scene, Step, bent, blur, compress, mesh_corners, noise, projected, resize

_CANVAS = (1600, 1200)
_FOCAL_LENGTH = 1800
_MOST_ROLL = 8  # degrees
_BARREL = 0.01  # at the canvas's side
_VIGNETTING = 0.15  # at its corners
_BACKDROP_BLUR = 6
_MESH_CELL = 50
_MOIRE_DEPTH = 0.05
_DOT_PERIOD, _SCREEN_ANGLES = 5.2, (15, 75, 0)


def _turn(degrees: float) -> NDArray[np.float64]:
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([(cosine, sine), (-sine, cosine)])


def _pinhole(tilt: float, span: float, focal_length: float) -> Step:
    def step(image: Image.Image, scene: Scene) -> Image.Image:
        zoom = span * min(_CANVAS[0] / image.width, _CANVAS[1] / image.height)
        axis, roll = scene.random.uniform(0, 360), scene.random.uniform(-_MOST_ROLL, _MOST_ROLL)
        points = (CORNERS - 0.5) * image.size * zoom @ _turn(axis)
        depths = 1 + points[:, :1] * math.sin(math.radians(tilt)) / focal_length
        points = points * (math.cos(math.radians(tilt)), 1) / depths
        corners = points @ _turn(roll - axis) + np.divide(_CANVAS, 2)
        if zoom < 1:  # Pillow's warp does not smooth
            image = resize(image, image.width * zoom, image.height * zoom)
        canvas = backdrop(_CANVAS, image.mode, scene).filter(ImageFilter.GaussianBlur(_BACKDROP_BLUR))
        outline = projected(Image.new("L", image.size, 255), corners, _CANVAS)
        canvas.paste(projected(image, corners, _CANVAS), mask=outline)
        return canvas

    return step


def _barrel(image: Image.Image, _: Scene) -> Image.Image:
    centre = np.divide(image.size, 2)
    offsets = mesh_corners(image.size, _MESH_CELL) - centre
    radii2 = np.square(offsets / centre[0]).sum(axis=2, keepdims=True)
    return bent(image, (centre + offsets * (1 + _BARREL * radii2)).clip(0, image.size), _MESH_CELL)


def _from_centre(image: Image.Image) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    x, y = (np.arange(side, dtype=np.float32) - side / 2 for side in image.size)
    return x, y[:, None]


def _lit(image: Image.Image, bands: list[NDArray[np.float32]]) -> Image.Image:
    levels = [Image.fromarray(np.rint(band).clip(0, 255).astype(np.uint8)) for band in bands]
    return Image.merge(image.mode, levels)


def _exposure(image: Image.Image, scene: Scene) -> Image.Image:
    x, y = _from_centre(image)
    light = 1 - _VIGNETTING * (x * x + y * y) / (x[0] ** 2 + y[0] ** 2)
    curve = (255 * np.linspace(0, 1, 256) ** scene.random.uniform(0.8, 1.25)).astype(np.float32)
    return _lit(
        image, [curve[np.asarray(band)] * light * scene.random.uniform(0.85, 1.05) for band in image.split()]
    )


def camera(tilt: float, span: float, focal_length: float = _FOCAL_LENGTH) -> tuple[Step, ...]:
    """`tilt` degrees off square. Seen square on, the picture would span the share `span` of the canvas."""
    return _pinhole(tilt, span, focal_length), _barrel, blur(1.2), _exposure, noise(3), compress("JPEG", 85)


def moire(image: Image.Image, scene: Scene) -> Image.Image:
    """The beat of a screen's pixels against a sensor's: curved fringes, out of step between the colours."""
    x, y = _from_centre(image)
    period, direction = scene.random.uniform(9, 25), scene.random.uniform(0, math.pi)
    along, across = (x * a + y * b for a, b in _turn(math.degrees(direction)).tolist())
    phase = (along + across * across * (scene.random.uniform(0.1, 0.3) / image.width)) * (
        2 * math.pi / period
    )
    return _lit(
        image,
        [
            np.asarray(band) * (1 + _MOIRE_DEPTH * np.sin(phase + 2 * math.pi / 3 * place))
            for place, band in enumerate(image.split())
        ],
    )


def halftone(image: Image.Image, _: Scene) -> Image.Image:
    """Each ink becomes round dots on its own turned lattice."""
    x, y = _from_centre(image)
    inks = []
    for band, angle in zip(image.split(), _SCREEN_ANGLES, strict=False):
        waves = (np.cos(x * a + y * b) for a, b in (_turn(angle) * (2 * math.pi / _DOT_PERIOD)).tolist())
        inks.append(Image.fromarray(np.asarray(band) > 127.5 + 63.7 * sum(waves)).convert("L"))
    return Image.merge(image.mode, inks)


def scanned(image: Image.Image, scene: Scene) -> Image.Image:
    paper = ImageOps.expand(image, round(max(image.size) / 20), "white")
    return paper.rotate(scene.random.uniform(-2, 2), Image.Resampling.BICUBIC, fillcolor="white")
