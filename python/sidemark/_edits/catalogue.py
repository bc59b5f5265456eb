"""Every edit by its name."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .._errors import InputError
from .everyday import EVERYDAY_EDITS
from .harsh import HARSH_EDITS
from .small import SMALL_EDITS
from .steps import Scene

_Others = Sequence[Image.Image | NDArray[np.uint8]]

NAMES: tuple[str, ...] = tuple(EVERYDAY_EDITS)
HARSH: tuple[str, ...] = tuple(HARSH_EDITS)
SMALL: tuple[str, ...] = tuple(SMALL_EDITS)
_EDITS = EVERYDAY_EDITS | HARSH_EDITS | SMALL_EDITS


def description(name: str) -> str:
    return _EDITS[name].description


def _as_picture(image: object) -> Image.Image:
    if isinstance(image, Image.Image):
        if image.mode not in ("L", "RGB"):
            raise InputError(f"edits take mode L or RGB, not {image.mode}; convert the image first")
        picture = image
    elif isinstance(image, np.ndarray):
        if image.dtype != np.uint8 or image.ndim < 2 or image.shape[2:] not in ((), (3,)):
            raise InputError(f"edits take uint8 of shape H x W or H x W x 3, not {image.dtype} {image.shape}")
        picture = Image.fromarray(image)
    else:
        raise InputError(f"edits take a NumPy array or a Pillow image, not {type(image).__name__}")
    if 0 in picture.size:
        raise InputError("the image has no pixels")
    return picture


@overload
def apply(name: str, image: Image.Image, *, seed: int = 0, others: _Others = ()) -> Image.Image: ...
@overload
def apply(
    name: str, image: NDArray[np.uint8], *, seed: int = 0, others: _Others = ()
) -> NDArray[np.uint8]: ...
def apply(
    name: str, image: Image.Image | NDArray[np.uint8], *, seed: int = 0, others: _Others = ()
) -> Image.Image | NDArray[np.uint8]:
    """An edited copy of an 8-bit grey or RGB image, of the same type and with the same channels.

    `name` is one of `NAMES`, `HARSH` or `SMALL`. `seed` fixes every random choice, such as angle and noise.
    Some harsh edits show other photographs too: these are taken from `others`, or else are built in.
    """
    if name not in (*NAMES, *HARSH, *SMALL):
        raise InputError(f"unknown edit {name!r}; the edits are {', '.join(_EDITS)}")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")
    # The name is part of the seed, so that the crops do not all land in one corner.
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    picture = _as_picture(image)
    if not isinstance(others, Sequence):
        raise InputError(f"others must be a list of images, not {type(others).__name__}")
    scene = Scene(random, [_as_picture(other) for other in others])
    for step in _EDITS[name].steps:
        picture = step(picture, scene)
    return picture if isinstance(image, Image.Image) else np.array(picture)
