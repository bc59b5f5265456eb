"""The frames of a video that are read, and the picture's motion between them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._locating import Step
from .._picture import Affine, Glimpse, Raster

_SIDE, _FINE_SIDE = 200, 320
_MOST_TURN = 0.15  # radians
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
        _warped(shot, Affine.scaling(1, *(place / shot.raster.reduction).tolist()))
        for shot, place in zip(shots, places - places[len(places) // 2], strict=True)
    ]


def registered(shots: Sequence[Shot], steps: Sequence[Step]) -> list[Shot]:
    """Each also turned and scaled onto the middle one, since a camera in the hand does not only shift."""
    middle, result = len(shots) // 2, list(shots)
    anchor = Glimpse.of(shots[middle].raster, _FINE_SIDE)
    factor = anchor.pitch / shots[middle].raster.reduction
    to_pixels = Affine.scaling(factor, (factor - 1) / 2, (factor - 1) / 2)
    for end, direction in ((-1, -1), (len(shots), 1)):
        warp = Affine()
        for number in range(middle + direction, end, direction):
            across, down = (direction * each / anchor.pitch for each in steps[number - (direction > 0)])
            start = Affine.scaling(1, across, down) @ warp
            warp = anchor.warp_to(Glimpse.of(shots[number].raster, _FINE_SIDE), start)
            warp = warp if max(map(abs, (warp.xx - 1, warp.xy, warp.yx, warp.yy - 1))) < _MOST_TURN else start
            result[number] = _warped(shots[number], to_pixels @ warp @ to_pixels.inverse())
    return result


def _warped(shot: Shot, to_old: Affine) -> Shot:
    pixels = shot.raster.pixels
    luma = _core.resample(pixels[..., 0].astype(np.float32), to_old, pixels.shape[1], pixels.shape[0])
    levels = luma.clip(0, 1) if pixels.dtype.kind == "f" else np.rint(luma).clip(0, 255)
    return shot._replace(raster=replace(shot.raster, pixels=levels.astype(pixels.dtype)[..., None]))
