"""Pixels between Pillow and NumPy, sharing memory wherever the layouts agree."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from PIL import Image, ImageFile

from .._picture import Raster, new_pixels
from .model import Frame, Pixels, cmyk_frame

# Pillow keeps RGB in four bytes a pixel.
_SHARED_MODES = {"L": "L", "RGB": "RGBX", "RGBA": "RGBA", "CMYK": "CMYK"}
_PROMOTIONS = {"1": "1-bit", "P": "palette", "PA": "palette"}


def share(pixels: Pixels, mode: str) -> Image.Image:
    """An image on the memory of `pixels`, or on a copy for the modes that Pillow lays out differently."""
    size = pixels.shape[1], pixels.shape[0]
    return Image.frombuffer(mode, size, np.ascontiguousarray(pixels), "raw", mode, 0, 1)


def to_image(pixels: Pixels, has_alpha: bool) -> Image.Image:
    """8-bit grey or colour pixels as an L, LA, RGB, RGBX or RGBA image."""
    return share(pixels, ("L", "LA", "RGB", "RGBA" if has_alpha else "RGBX")[pixels.shape[2] - 1])


def save(image: Image.Image, format_name: str, **options: Any) -> bytes:
    output = io.BytesIO()
    image.save(output, format_name, **options)
    return output.getvalue()


def decode_frame(image: ImageFile.ImageFile) -> Frame:
    """Decode a newly opened image straight into an array.

    Supplying the memory also keeps Pillow from applying its process-wide pixel limit.
    """
    if image.mode not in _SHARED_MODES:
        image.im = Image.new(image.mode, image.size, None).im
        return copy_frame(image)
    pixels = new_pixels((image.height, image.width, 1 if image.mode == "L" else 4), np.uint8, zeroed=True)
    image.im = memory = share(pixels, _SHARED_MODES[image.mode]).im
    image.load()
    return _as_frame(pixels, image.mode) if image.im is memory else copy_frame(image)


def decode_into(pixels: Pixels, mode: str, stream: bytes, decoder: str, *arguments: Any) -> str | None:
    """Run one of Pillow's decoders on a bare stream. If it stops early, returns why, and its rows remain."""
    image = share(pixels, mode)
    is_shared = image.readonly
    image.readonly = 0  # or it would decode into a copy
    damage = None
    try:
        image.frombytes(stream, decoder, *arguments)
    except ValueError:
        damage = "its pixel data is truncated or damaged"
    if not is_shared:
        pixels[:] = image
    return damage


def copy_frame(image: Image.Image) -> Frame:
    """The current frame of an image, promoted to a mode that can hold a mark."""
    image.load()
    promoted_from = _PROMOTIONS.get(image.mode)
    if image.mode == "1":
        image = image.convert("L")
    elif image.has_transparency_data and image.mode not in ("LA", "RGBA"):
        image = image.convert("RGBA")
    elif image.mode in ("P", "YCbCr"):
        image = image.convert("RGB")
    if image.mode not in ("L", "LA", "RGB", "RGBA", "CMYK"):
        raise ValueError(f"its pixel format ({image.mode}) is not supported")
    return _as_frame(np.atleast_3d(np.array(image)), image.mode, promoted_from)


def _as_frame(pixels: Pixels, mode: str, promoted_from: str | None = None) -> Frame:
    if mode == "CMYK":
        return cmyk_frame(np.invert(pixels, out=pixels))
    return Frame(Raster(pixels, has_alpha=mode.endswith("A")), promoted_from=promoted_from)
