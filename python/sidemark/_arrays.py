"""`embed` and `extract` on arrays, tensors and Pillow images."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Protocol, TypeVar, overload

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ._atomic import describe
from ._errors import InputError
from ._format import as_payload
from ._keys import Key
from ._marking import check_settings, mark
from ._picture import DEFAULT_MAX_PIXELS, Raster, check_size
from ._reading import Detection, Reader, Search
from ._tracing import InformedReader

_Sample = TypeVar("_Sample", bound=np.generic)

_MARKABLE_MODES = ("L", "LA", "RGB", "RGBA", "RGBX", "CMYK", "I", "I;16", "I;16L", "I;16B", "I;16N", "F")
_FLOAT_SLACK = 0.25  # resampling leaves float images a little outside 0..1; 0..255 is far outside
_MOST_CHANNELS = 4

_log = logging.getLogger("sidemark")


class SupportsArray(Protocol):
    """A tensor, or anything else that NumPy can take as an array."""

    def __array__(self) -> NDArray[Any]: ...


def _channels_last(image: object, channel_axis: int | None) -> Image.Image | NDArray[Any]:
    """A Pillow image as it is, and anything else as an array with its channels, if any, last."""
    if isinstance(image, Image.Image):
        if channel_axis is not None:
            raise InputError("channel_axis is for arrays; leave it out for a Pillow image")
        return image
    array = _as_array(image)
    if array.ndim == 4:
        raise InputError(
            f"an image is H x W or H x W x C, and {array.shape} looks like a batch; pass one image at a time"
        )
    if channel_axis is None:
        if array.ndim == 3 and 1 <= array.shape[0] <= _MOST_CHANNELS < array.shape[2]:
            raise InputError(
                f"an image is H x W x C, and {array.shape} looks like C x H x W; pass channel_axis=0"
            )
        return array
    if isinstance(channel_axis, bool) or not isinstance(channel_axis, Integral) or not -3 <= channel_axis < 3:
        raise InputError(f"channel_axis must be a whole number from -3 to 2, or None, not {channel_axis!r}")
    if array.ndim != 3:
        raise InputError(f"channel_axis is for an image with three axes, and this one is {array.shape}")
    if array.shape[channel_axis] > _MOST_CHANNELS:
        raise InputError(
            f"an image has 1 to 4 channels, and channel_axis={channel_axis} does not fit {array.shape}"
        )
    return np.moveaxis(array, channel_axis, -1)


def _as_array(image: object) -> NDArray[Any]:
    kind = type(image).__name__
    if not hasattr(type(image), "__array__"):
        raise InputError(
            f"an image is a NumPy array, a Pillow image or an object with __array__, not {kind}; "
            "embed_file and extract_file take paths, bytes and streams"
        )
    try:
        return np.asarray(image)
    except MemoryError:
        raise
    except Exception as error:  # each library raises its own kind
        raise InputError(
            f"this {kind} cannot give its pixels to NumPy ({describe(error)}); copy it to main memory first, "
            "as tensor.detach().float().cpu() does in PyTorch"
        ) from error


def _from_array(array: NDArray[Any], max_pixels: int) -> Raster:
    if (
        array.ndim not in (2, 3)
        or (array.ndim == 3 and not 1 <= array.shape[2] <= _MOST_CHANNELS)
        or array.size == 0
    ):
        raise InputError(f"an image is H x W, or H x W x 3 or 4, and not empty; this one is {array.shape}")
    if array.dtype.kind != "f" and (array.dtype.kind != "u" or array.itemsize > 2):
        raise InputError(f"an image is uint8, uint16, or float in 0..1, not {array.dtype}")
    check_size(array.shape[1], array.shape[0], max_pixels)
    pixels = np.atleast_3d(np.asarray(array))
    if array.dtype.kind == "f":
        low, high = pixels.min(), pixels.max()
        if not (np.isfinite(low) and np.isfinite(high)):
            raise InputError("the image holds NaN or infinite values")
        if low < -_FLOAT_SLACK or high > 1 + _FLOAT_SLACK:
            is_signed = max(-low, high) <= 1 + 2 * _FLOAT_SLACK and low < -_FLOAT_SLACK
            advice = "; if its range is -1..1, pass (image + 1) / 2" if is_signed else ""
            raise InputError(
                f"a float image must lie in 0..1, and this one spans {low:.4g} to {high:.4g}{advice}"
            )
    dtype = np.dtype(np.float32) if array.dtype.kind == "f" else array.dtype.newbyteorder("=")
    if pixels.dtype != dtype or not (pixels[0].flags.c_contiguous and pixels.flags.aligned):
        pixels = np.array(pixels, dtype, order="C")
    return Raster(pixels, has_alpha=pixels.shape[2] % 2 == 0)


def _from_pillow(image: Image.Image, max_pixels: int) -> Raster:
    check_size(*image.size, max_pixels)
    try:
        if image.mode in _MARKABLE_MODES:
            array = np.asarray(image)
        else:
            array = np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    except (OSError, ValueError, SyntaxError) as error:  # Pillow decodes a file only now
        raise InputError(f"Pillow cannot give this image's pixels: {error}") from error
    if image.mode == "I" and array.size:  # how Pillow holds some 16-bit files
        if array.min() < 0 or array.max() > 65535:
            raise InputError("an image of mode I must hold 16-bit values, 0 to 65535")
        array = array.astype(np.uint16)
    raster = _from_array(array, max_pixels)
    if image.mode == "CMYK":
        return Raster(~raster.pixels, has_alpha=True, backdrop=0.0)
    return Raster(raster.pixels) if image.mode == "RGBX" else raster


def _as_raster(image: Image.Image | NDArray[Any], max_pixels: int) -> Raster:
    return (
        _from_pillow(image, max_pixels) if isinstance(image, Image.Image) else _from_array(image, max_pixels)
    )


def is_image(image: object) -> bool:
    return isinstance(image, Image.Image) or hasattr(type(image), "__array__")


def raster_of(image: object, channel_axis: int | None, max_pixels: int) -> Raster:
    return _as_raster(_channels_last(image, channel_axis), max_pixels)


def _like_pillow(original: Image.Image, pixels: NDArray[Any]) -> Image.Image:
    if original.mode == "CMYK":
        pixels = ~pixels
    if original.mode.startswith("I"):
        pixels = pixels.astype({"I": "=i4", "I;16B": ">u2", "I;16N": "=u2"}.get(original.mode, "<u2"))
    marked = Image.frombytes(original.mode, original.size, pixels.data)
    marked.info = original.info.copy()
    return marked


def _like_array(original: NDArray[Any], raster: Raster, pixels: NDArray[Any]) -> NDArray[Any]:
    marked = pixels.astype(original.dtype, copy=False)
    if raster.has_alpha and marked is not pixels:
        marked[..., -1] = original[..., -1]  # float64 alpha would not survive float32
    return marked.reshape(original.shape)


@overload
def embed(
    image: Image.Image,
    payload: bytes | str,
    key: Key,
    *,
    strength: float = 1.0,
    psnr: float | None = None,
    channel_axis: int | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Image.Image: ...
@overload
def embed(
    image: NDArray[_Sample],
    payload: bytes | str,
    key: Key,
    *,
    strength: float = 1.0,
    psnr: float | None = None,
    channel_axis: int | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> NDArray[_Sample]: ...
@overload
def embed(
    image: SupportsArray,
    payload: bytes | str,
    key: Key,
    *,
    strength: float = 1.0,
    psnr: float | None = None,
    channel_axis: int | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> NDArray[Any]: ...
def embed(
    image: Image.Image | SupportsArray,
    payload: bytes | str,
    key: Key,
    *,
    strength: float = 1.0,
    psnr: float | None = None,
    channel_axis: int | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Image.Image | NDArray[Any]:
    """A marked copy of `image`, of the same type, shape and depth, from which the mark has been read back.

    `payload` is 1 to 128 bytes, or text as UTF-8. `strength` scales the amplitude that is chosen for the
    image; `psnr` sets the distortion in dB instead. Large images may use up to `threads` threads, with the
    same result. Any other object with `__array__`, such as a tensor, gives a NumPy array. `channel_axis` is 0
    for C x H x W; by default the channels come last.

    Raises InputError for a bad argument, AlreadyMarkedError if `key` has already marked the image, and
    EmbedError if the image cannot hold the mark.
    """
    message = as_payload(payload)
    check_settings(strength, psnr)
    image = _channels_last(image, channel_axis)
    if isinstance(image, Image.Image) and image.mode not in _MARKABLE_MODES:
        raise InputError(f"mode {image.mode} cannot hold a mark; convert the image to L, RGB or RGBA first")
    if isinstance(image, Image.Image) and "transparency" in image.info:
        raise InputError("marking would break the image's transparent colour; convert it to RGBA first")
    raster = _as_raster(image, max_pixels)
    marked = mark(raster, message, key, strength=strength, psnr=psnr, threads=threads, exact_margin=False)
    for warning in marked.warnings:
        _log.info("%s", warning)  # anything louder would stop programs that run with -W error, or fill stderr
    if isinstance(image, Image.Image):
        return _like_pillow(image, marked.pixels)
    array = _like_array(image, raster, marked.pixels)
    return array if channel_axis is None else np.ascontiguousarray(np.moveaxis(array, -1, channel_axis))


def extract(
    image: Image.Image | SupportsArray,
    key: Key | Sequence[Key],
    *,
    search: Search = "normal",
    original: Image.Image | SupportsArray | None = None,
    channel_axis: int | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> Detection | None:
    """The mark that `key` put in `image`, or None. False alarms are under one in 10^9 calls, for each key.

    `search` is "aligned" for a whole picture that was at most resized, "normal", or "deep", which takes
    longer to find a mark that is weak, tilted or small. Of several keys, `key_index` says which one read.
    `original` is the picture before it was marked. If the search fails, the image is aligned with it and read
    again, which needs the `trace` extra.
    """
    raster, reader = raster_of(image, channel_axis, max_pixels), Reader(key, threads=threads)
    if original is None:
        return reader.first(raster, search)
    try:
        unmarked = raster_of(
            original, None if isinstance(original, Image.Image) else channel_axis, max_pixels
        )
    except InputError as error:
        raise InputError(f"the original: {error}") from error.__cause__
    informed = InformedReader([unmarked], key, reader.budgets, threads)
    return reader.first(raster, search) or informed.first(raster)


def extract_all(
    image: Image.Image | SupportsArray,
    key: Key | Sequence[Key],
    *,
    channel_axis: int | None = None,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> list[Detection]:
    """Every mark in a splice or a sheet of pictures, by a deep search: one for each distinct payload."""
    return Reader(key, threads=threads).every(raster_of(image, channel_axis, max_pixels))
