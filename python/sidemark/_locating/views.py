"""Parts of an image as the pilot search takes them: spectra, and the maps to try in them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import FORMAT_1, LUMA
from .._picture import Affine, Perspective
from .._scheme import Floats
from .pyramid import Level, Pyramid

_PADDING = 1.7  # of a Fourier transform, which keeps a tone from falling between two bins
LONGEST_SIDE = 900
_LARGEST_SIZE, _SMALLEST_SIZE = 1024, 128


class View:
    """Its spectra are made when they are first asked for, by whichever thread does."""

    def __init__(
        self,
        make: Callable[[], list[_core.Spectrum]],
        to_image: Affine | Perspective,
        width: int,
        height: int,
    ) -> None:
        self._make, self._spectra = make, list[_core.Spectrum]()
        self.to_image = to_image  # from the view's samples, counted from its centre
        self.width, self.height, self.side = width, height, math.sqrt(width * height)

    @property
    def spectra(self) -> list[_core.Spectrum]:
        """By plane."""
        self._spectra = self._spectra or self._make()
        return self._spectra


@dataclass(frozen=True, kw_only=True)
class Scan:
    """The linear maps to try in a view, and how many each stage of the cascade hands on."""

    scales: tuple[float, float]  # grid samples for each of the view's
    corrections: tuple[Affine, ...] = (Affine(),)  # every turn and mirror is tried after each of these
    stretch: float = 1.0  # and with every stretch up to this ratio
    along_axes: bool = False  # also large stretches along the view's own axes
    maps: tuple[Affine, ...] = ()  # if any are given, these alone are tried, and their half turns
    upright: int = 0  # most copies are not turned, so this many maps that only scale have a list of their own
    shortlist: int = 1
    count: int = 1

    @functools.cached_property
    def terms(self) -> NDArray[np.float64]:
        """Of the maps, or else of the corrections, as the core takes them."""
        return np.array(self.maps or self.corrections, np.float64)


@functools.lru_cache(64)
def _transform_size(width: int, height: int) -> int:
    wanted = 2 ** math.ceil(math.log2(_PADDING * max(width, height)))
    return int(min(max(wanted, _SMALLEST_SIZE), _LARGEST_SIZE))


def _spectra(parts: list[Floats], size: int, largest_scale: float) -> list[_core.Spectrum]:
    bins = largest_scale * size / FORMAT_1.pilot_period
    return [
        _core.Spectrum(part, size // plane.step, bins * plane.pilot.highest)
        for part, plane in zip(parts, FORMAT_1.planes, strict=False)
    ]


def tile(
    level: Level,
    side: int = LONGEST_SIDE,
    across: float = 0.5,
    down: float = 0.5,
    *,
    planes: int = 2,
    largest_scale: float = math.inf,
) -> View:
    """A square of at most `side` samples. `across` and `down` run from 0 to 1 over its possible places.

    Its spectra leave out the frequencies that no tone reaches up to `largest_scale`.
    """
    width, height = min(side, level.width), min(side, level.height)
    left, top = 2 * round(across * (level.width - width) / 2), 2 * round(down * (level.height - height) / 2)
    parts = []
    for plane in level.levelled[:planes]:
        step = level.width // plane.shape[1]
        parts.append(plane[top // step : (top + height) // step, left // step : (left + width) // step])
    make = functools.partial(_spectra, parts, _transform_size(width, height), largest_scale)
    return View(make, level.to_image @ Affine.scaling(1, left + width // 2, top + height // 2), width, height)


def tile_places(
    level: Level, side: int, stride: float, first: tuple[float, float] = (0.5, 0.5)
) -> list[tuple[float, float]]:
    """Places for tiles that cover the level, about `stride` apart, from the place `first` outwards."""
    counts = [math.ceil(max(length - 1.15 * side, 0) / stride) + 1 for length in (level.width, level.height)]
    across, down = (
        [place / (count - 1) for place in range(count)] if count > 1 else [0.5] for count in counts
    )
    places = [(x, y) for y in down for x in across]
    return sorted(
        places, key=lambda at: math.hypot((at[0] - first[0]) * level.width, (at[1] - first[1]) * level.height)
    )


def tiles(
    level: Level, side: int, stride: float, *, planes: int = 2, largest_scale: float = math.inf
) -> Iterator[View]:
    places = tile_places(level, side, stride)
    return (tile(level, side, *place, planes=planes, largest_scale=largest_scale) for place in places)


def to_level(to_image: Perspective, side: int, level: Affine) -> tuple[float, ...]:
    """From the indices of a square view to a level's. `to_image` leads from the view's centre."""
    return to_image.after(Affine.scaling(1, -(side // 2), -(side // 2))).then(level.inverse()).homography


def rectified(level: Level, to_image: Perspective, matrix: tuple[float, ...], side: int) -> View:
    """Luma alone, since a camera leaves little of chroma's pilot. `matrix` is that of `to_level`."""
    luma, size = level.smoothed[LUMA], _transform_size(side, side)
    return View(
        lambda: [_core.Spectrum(_core.sample_view(luma, matrix, side, side), size)], to_image, side, side
    )


def level_for(pyramid: Pyramid, pitch: float) -> Level:
    """To sample a view from. A finer one loses less to interpolation."""
    return pyramid.nearest(pitch / 1.4)
