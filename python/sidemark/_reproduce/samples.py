"""The images that the experiments run on, and the key and message that they all use."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pywt.data
from numpy.typing import NDArray
from PIL import Image

from .. import paper
from .._errors import InputError
from .._keys import Key
from .._media import load_rgb

Grey = NDArray[np.uint8]

MESSAGE = b"Sidemark"
SMOOTH_SHARE = 0.02  # of the paper's budgets, which are more than erasing `smooth_image` would cost
_MAX_PIXELS = 450_000  # keeps each image under a minute
_MAX_NAME = 50  # characters of up to 4 bytes, in a file name of up to 255


@dataclass(frozen=True)
class Sample:
    name: str
    pixels: Grey
    notices: tuple[str, ...] = ()


def public_key(number: int = 0) -> Key:
    """Fixed, so that a run can be repeated."""
    return Key(hashlib.sha256(f"sidemark reproduce {number}".encode()).digest())


def load(paths: Sequence[Path]) -> list[Sample]:
    """Every image in grey, under a name of its own. One that cannot be marked is refused here."""
    if not paths:
        return [Sample("camera", pywt.data.camera())]
    samples, taken = [], set()
    for path in paths:
        whole = np.asarray(Image.fromarray(load_rgb(path)).convert("L"))
        pixels = _centre(whole)
        try:
            paper.embed(pixels, MESSAGE, public_key(), method="disjoint")
        except InputError as error:
            raise InputError(f"cannot use {path}: {error}") from None
        name = stem = os.fsencode(path.stem).decode(errors="replace")[:_MAX_NAME]
        copies = 1
        while name.casefold() in taken:
            copies += 1
            name = f"{stem}-{copies}"
        taken.add(name.casefold())
        height, width = pixels.shape
        cropped = f"only the central {width} x {height} pixels are used, to keep the run short"
        samples.append(Sample(name, pixels, (cropped,) if pixels.size < whole.size else ()))
    return samples


def smooth_image() -> Grey:
    """A gradient with one small textured patch: the kind of picture that disjoint carriers suit least."""
    pixels = np.add.outer(np.linspace(0, 40, 512), np.linspace(160, 200, 512))
    pixels[240:272, 240:272] = pywt.data.ascent()[240:272, 240:272]
    return np.asarray(np.rint(pixels), np.uint8)


def _centre(pixels: Grey) -> Grey:
    side = math.isqrt(_MAX_PIXELS)
    height = min(pixels.shape[0], max(side, _MAX_PIXELS // pixels.shape[1]))
    width = min(pixels.shape[1], _MAX_PIXELS // height)
    top, left = (pixels.shape[0] - height) // 2, (pixels.shape[1] - width) // 2
    return pixels[top : top + height, left : left + width].copy()
