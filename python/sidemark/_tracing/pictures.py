"""The two pictures that tracing compares: a suspect, and the reference that stands for an original."""

from __future__ import annotations

import copy
import functools
import hashlib
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .. import _core
from .._format import FORMAT_1
from .._picture import Affine, Raster, aligned
from .._scheme import Floats
from .features import Features, detect
from .opencv import cv2

Rgb = NDArray[np.uint8]

_WORKING_SIDE = 1500  # of a square with the least area that a large image is reduced to
_REFERENCE_SIDE = 720  # a little finer than the grid, which is all that a reader sees
_LONGEST_SIDE = 16000  # OpenCV's warps stop at 32767
_REFERENCE_FEATURES = 2000
# A picture that fills the suspect is found at the first level of detail, and one that is a small part at the
# second.
_DETAILS = ((400, 1000), (1000, 4000))  # side, and number of features
_CLOSE_UP_SIDE, _CLOSE_UP_DENSITY = 1500, 0.005  # at most, and features for each pixel


def as_rgb(raster: Raster) -> tuple[Rgb, int]:
    """8-bit pixels on white, and how many of the image's each of them spans."""
    height, width = raster.pixels.shape[:2]
    factor = max(
        int(math.sqrt(width * height) / _WORKING_SIDE), math.ceil(max(width, height) / _LONGEST_SIDE)
    )
    if factor == 1 and raster.pixels.dtype == np.uint8 and raster.pixels.shape[2] == 3:
        return np.ascontiguousarray(raster.pixels), raster.reduction
    backdrop = 1.0 if raster.backdrop else 0.0  # black is no choice: it is how CMYK is held
    channels = [
        _core.flatten(raster.pixels, raster.has_alpha, backdrop, factor, [weights] * 2, False, 1)[0]
        for weights in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    ]
    rgb = np.dstack([np.rint(channel).clip(0, 255).astype(np.uint8) for channel in channels])
    return rgb, factor * raster.reduction


def grey(pixels: Rgb) -> Floats:
    luma: Floats = cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY).astype(np.float32)
    return luma


def blurred(plane: Floats, deviation: float) -> Floats:
    smooth: Floats = cv2.GaussianBlur(plane, (0, 0), deviation) if deviation > 0.2 else plane
    return smooth


def pixel_digest(raster: Raster) -> bytes:
    digest = hashlib.sha256(f"{raster.pixels.shape} {raster.pixels.dtype.name}".encode())
    for row in raster.pixels:
        digest.update(row.astype(row.dtype.newbyteorder("<"), copy=False).tobytes())
    return digest.digest()


class Suspect:
    """A picture of unknown origin."""

    DETAILS = len(_DETAILS)  # that a trace uses
    CLOSE_UP = DETAILS  # a further one, at the picture's own size if that is affordable

    def __init__(self, raster: Raster) -> None:
        self.raster = raster
        self.pixels, self.pitch = as_rgb(raster)
        self._features: dict[int, Features] = {}
        self._hidden: NDArray[np.bool_] | None = None

    @classmethod
    def of_reference(cls, reference: Reference) -> Suspect:
        """Its stored features serve as the first level of detail."""
        suspect = cls(Raster(reference.pixels))
        if suspect.pitch == 1:
            suspect._features[0] = reference.features
        return suspect

    def without(self, hidden: NDArray[np.bool_]) -> Suspect:
        """The same pixels, with no features under a coarse mask."""
        other = copy.copy(self)
        other._hidden = hidden if self._hidden is None else hidden | self._hidden
        return other

    def features(self, detail: int) -> Features:
        """Each level of detail is finer than the last, and is made only when it is asked for."""
        if detail not in self._features:
            own, longest = (
                math.sqrt(math.prod(self.pixels.shape[:2])),
                _LONGEST_SIDE / 2 / max(self.pixels.shape),
            )
            if detail == self.CLOSE_UP:
                side = min(max(own, min(2 * own, _DETAILS[0][0])), _CLOSE_UP_SIDE)
                count = max(round(_CLOSE_UP_DENSITY * side**2), _REFERENCE_FEATURES)
            else:
                side, count = min(_DETAILS[detail][0], (1 + detail) * own), _DETAILS[detail][1]
            self._features[detail] = detect(self.pixels, min(side / own, longest), count)
        points, descriptors = self._features[detail]
        if self._hidden is None:
            return Features(points, descriptors)
        cells = np.array(self._hidden.shape[::-1])
        columns, rows = np.clip((points * cells / self.pixels.shape[1::-1]).astype(int), 0, cells - 1).T
        shows = ~self._hidden[rows, columns]
        return Features(points[shows], descriptors[shows])


class Reference:
    """An original, reduced by a whole factor about its centre. It is as private as the original."""

    def __init__(
        self,
        pixels: Rgb,
        reduction: int,
        size: tuple[int, int],
        digest: bytes,
        features: Features | None = None,
        *,
        film_grid: tuple[Affine, bool] | None = None,
        viewers_parts: Sequence[Sequence[float]] | None = None,
    ) -> None:
        """A film's frame has the map from its pixels to the grid, and whether that has moved.

        A document's page has the boxes that each viewer draws in its own way, as shares of its sides.
        """
        self.film_grid, self.viewers_parts = film_grid, viewers_parts
        self.is_page = viewers_parts is not None
        self.pixels, self.reduction = pixels, reduction
        self.size = size  # the original's
        self.digest = digest  # of the original's pixels
        self._features = features

    @classmethod
    def of(cls, raster: Raster) -> Reference:
        pixels, pitch = as_rgb(raster)
        size = raster.size
        reduction = max(round(math.sqrt(size[0] * size[1]) / _REFERENCE_SIDE), pitch)
        if reduction > 1:
            kept = [max(side // reduction, 1) for side in size]
            left, top = (max(side - count * reduction, 0) / 2 for side, count in zip(size, kept, strict=True))
            box = (left / pitch, top / pitch, (size[0] - left) / pitch, (size[1] - top) / pitch)
            pixels = np.array(
                Image.fromarray(pixels).resize((kept[0], kept[1]), Image.Resampling.LANCZOS, box)
            )
        return cls(pixels, reduction, size, pixel_digest(raster))

    @functools.cached_property
    def features(self) -> Features:
        return self._features or detect(self.pixels, 1, _REFERENCE_FEATURES)

    @property
    def from_grid(self) -> Affine:
        """To the indices of the reference's pixels."""
        pitch = 1 / aligned(self.size, FORMAT_1.grid_side(self.size)).scale
        height, width = self.pixels.shape[:2]
        return Affine.scaling(pitch / self.reduction, (width - 1) / 2, (height - 1) / 2)

    def raster_of(self, pixels: Rgb) -> Raster:
        """Pixels that are laid out like the reference's, with their coordinates in the original's."""
        height, width = pixels.shape[:2]
        spanned = (width * self.reduction, height * self.reduction)
        return Raster(pixels, reduction=self.reduction, full_size=spanned)
