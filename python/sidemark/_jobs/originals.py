"""The ledger's originals: how one is opened, and how a picture or a page is stored."""

from __future__ import annotations

import contextlib
import io
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter

from .._atomic import sha256_of
from .._batch import digest_of
from .._errors import FileError
from .._ledger import Packed, Store
from .._media import Medium, Page, open_medium, turn_upright
from .._streams import name_of
from .._tracing import Features, Reference, signatures

_PAGE_QUALITY = 75
_SMALL_BYTES, _SMALL_QUALITIES = 110_000, (5, 95)


def sha256_of_input(source: Path | bytes) -> str | None:
    return sha256_of(source) if isinstance(source, bytes) else digest_of(source)


def label_of(source: Path | bytes) -> Path:
    """What a task's errors call its input."""
    return Path(name_of(source))


@contextlib.contextmanager
def open_original(path: Path | bytes, sha256: str | None, max_pixels: int, doing: str) -> Iterator[Medium]:
    """`sha256` is what the ledger was asked about. `doing` is "issued" or "signed"."""
    if isinstance(path, Path) and os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 (these never raise)
        raise FileError(f"{path}: cannot read it as a regular file")
    with open_medium(path, max_pixels) as medium:
        if medium.sha256() != sha256:
            raise FileError(f"{name_of(path)} changed while it was being {doing}; run this again")
        yield medium


def packed(reference: Reference, orientation: int) -> Packed:
    features, png = reference.features, io.BytesIO()
    Image.fromarray(reference.pixels).save(png, "PNG", compress_level=2)
    return Packed(
        *reference.size,
        orientation,
        signatures(features),
        reference.reduction,
        reference.digest,
        features.points.astype("<f4").tobytes(),
        features.descriptors.tobytes(),
        png.getvalue(),
    )


def packed_small(reference: Reference, orientation: int) -> Packed:
    """For a picture that is only signed. Its mark says where it lies, so it needs no features."""
    picture = Image.fromarray(reference.pixels)
    while not (best := _finest_that_fits(picture)):  # only noise is so rich
        picture = picture.filter(ImageFilter.BoxBlur(1))
    bits = signatures(reference.features)
    return Packed(*reference.size, orientation, bits, reference.reduction, reference.digest, b"", b"", best)


def _finest_that_fits(picture: Image.Image) -> bytes:
    (lowest, highest), best = _SMALL_QUALITIES, b""
    quality = highest
    while lowest <= highest:
        picture.save(file := io.BytesIO(), "JPEG", quality=quality)
        if file.tell() <= _SMALL_BYTES:
            best, lowest = file.getvalue(), quality + 1
        else:
            highest = quality - 1
        quality = (lowest + highest) // 2
    return best


class StoredOriginal(NamedTuple):
    path: Path
    orientation: int
    reference: Reference
    page: int | None = None


def packed_page(page: Page) -> bytes:
    """A line of JSON, and then the picture."""
    file = io.BytesIO()
    file.write(json.dumps([[round(edge, 4) for edge in box] for box in page.viewers_parts]).encode() + b"\n")
    Image.fromarray(page.raster.pixels).save(file, "WEBP", quality=_PAGE_QUALITY, method=1)
    return file.getvalue()


def load_page(store: Store, number: int, page: int) -> StoredOriginal:
    path, (line, _, data) = store.original(number)[0], store.passage(number, page - 1).partition(b"\n")
    try:
        with Image.open(io.BytesIO(data), formats=["WEBP"]) as picture:
            pixels = np.array(picture.convert("RGB"))
        reference = Reference(pixels, 1, picture.size, b"", viewers_parts=json.loads(line))
    except (OSError, ValueError) as error:
        raise store.damaged(f"page {page} of {path} cannot be read") from error
    return StoredOriginal(path, 1, reference, page)


def load_original(store: Store, number: int) -> StoredOriginal:
    path, own = store.original(number)
    try:
        features = Features(
            np.frombuffer(own.points, "<f4").astype(np.float32).reshape(-1, 2),
            np.frombuffer(own.descriptors, np.uint8).reshape(len(own.points) // 8, 128),
        )
        with Image.open(io.BytesIO(own.png), formats=["PNG", "JPEG"]) as picture:
            pixels = np.array(picture.convert("RGB"))
    except (OSError, TypeError, ValueError, SyntaxError) as error:
        raise store.damaged(f"original {number} cannot be read") from error
    reference = Reference(
        pixels, own.reduction, (own.width, own.height), own.pixel_digest, features if own.points else None
    )
    return StoredOriginal(path, own.orientation, reference)


def poses(stored: StoredOriginal) -> Iterator[StoredOriginal]:
    """A copy in a format that has no tag for orientation was marked upright."""
    yield stored
    if stored.orientation != 1:
        own = stored.reference
        size = own.size[::-1] if stored.orientation >= 5 else own.size
        upright = Reference(turn_upright(own.pixels, stored.orientation), own.reduction, size, b"")
        yield stored._replace(orientation=1, reference=upright)
