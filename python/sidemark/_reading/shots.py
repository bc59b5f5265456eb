"""The frames of a video that are read, and the picture's motion between them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._locating import Step
from .._picture import Glimpse, Raster

_SIDE = 200
_LEAST_SHARE = 0.02  # of the picture, that must move as one: a filmed screen may be small
_LEAST_MOTION = 1.0  # pixels


class Shot(NamedTuple):
    """One frame's luma, and the seconds for which it stands."""

    raster: Raster
    start: float
    end: float


def steps_of(shots: Sequence[Shot]) -> list[Step]:
    motions = itertools.starmap(
        Glimpse.motion_to, itertools.pairwise(Glimpse.of(each.raster, _SIDE) for each in shots)
    )
    return [each[:2] if each.moved >= _LEAST_SHARE else (0.0, 0.0) for each in motions]


def is_moving(steps: Sequence[Step]) -> bool:
    return bool(steps) and np.ptp(np.cumsum([(0, 0), *steps], axis=0), axis=0).max() >= _LEAST_MOTION


def steadied(shots: Sequence[Shot], steps: Sequence[Step]) -> list[Shot]:
    """Each shifted so that its picture lies where the middle one's does."""
    places = np.cumsum([(0, 0), *steps], axis=0)
    return [
        shot._replace(raster=_shifted(shot.raster, *(place / shot.raster.reduction).tolist()))
        for shot, place in zip(shots, places - places[len(places) // 2], strict=True)
    ]


def _shifted(raster: Raster, across: float, down: float) -> Raster:
    height, width = raster.pixels.shape[:2]
    luma = _core.resample(raster.pixels[..., 0].astype(np.float32), (1, 0, across, 0, 1, down), width, height)
    levels = luma.clip(0, 1) if raster.pixels.dtype.kind == "f" else np.rint(luma).clip(0, 255)
    return replace(raster, pixels=levels.astype(raster.pixels.dtype)[..., None])
