"""What one picture can hold of another's mark, and what a suspect has beyond that.

A page that shows somebody's copy of a photograph carries their mark, and so does every copy of the page. But
it holds only the part of the photograph that it shows, and only as finely as its own pixels. So the mark in
any other part, or in finer detail, cannot have come from the page.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._format import FORMAT_1
from .._scheme import Floats
from .comparing import Comparison, Mask
from .opencv import cv2
from .pictures import Rgb, grey
from .residual import Original, Residual

_MARGIN = 24  # pixels of the reference, for the reach of a wavelet and an edge that was judged roughly
_GUARD_BAND = 1.25  # since a resize lets a little through above its limit
_TO_THE_CORNER = 1.15  # with the guard band, the square root of 2
_REAL_DETAIL = 0.6  # a correlation
_LEAST_SHARE = 0.01  # of the reference


class Footprint(NamedTuple):
    corners: Floats  # round the part of a reference that a picture shows
    detail: float  # that picture's pixels for each of the reference's, along its finer axis


def footprint_of(comparison: Comparison, reduction: int = 1) -> Footprint:
    """`reduction` is the picture's pixels for each of those that were compared."""
    kept = comparison.kept if comparison.kept.any() else comparison.alignment.visible
    corners = cv2.convexHull(cv2.findNonZero(kept.view(np.uint8))).reshape(-1, 2).astype(np.float32)
    places = comparison.alignment.places
    steps = (np.hypot(*np.gradient(places, axis=axis)[kept].T) for axis in (0, 1))
    return Footprint(corners, reduction * max(float(np.quantile(each, 0.9)) for each in steps))


def beyond(original: Original, comparison: Comparison, footprints: Sequence[Footprint]) -> Iterator[Residual]:
    """The residuals of a suspect that owe nothing to the pictures with these footprints."""
    alignment, reference = comparison.alignment, original.reference
    covered = np.zeros(alignment.visible.shape, np.uint8)
    for each in footprints:
        cv2.fillConvexPoly(covered, each.corners.astype(np.int32), 1)
    outside = comparison.kept & (cv2.dilate(covered, np.ones((2 * _MARGIN + 1,) * 2)) == 0)
    if outside.mean() > _LEAST_SHARE:
        # Blanked as well as unweighted, so that no filter reaches into what is covered.
        pixels = np.where(covered[..., None] > 0, reference.pixels, alignment.pixels)
        yield original.residual(
            replace(comparison, alignment=replace(alignment, visible=outside, pixels=pixels))
        )

    # Frequencies are in cycles for each pixel of the reference.
    limit, finest = _GUARD_BAND * max(each.detail for each in footprints) / 2, min(alignment.detail, 1) / 2
    tops = [1 / (level.stride * reference.from_grid.scale) for level in FORMAT_1.levels]
    is_finer = np.array(
        [min(tops[channel.level], finest) > _GUARD_BAND * limit for channel in FORMAT_1.channels]
    )
    if is_finer.any() and _has_real_detail(reference.pixels, comparison, limit):
        finer = _between(alignment.pixels.astype(np.float32) - reference.pixels, comparison.kept, limit, 1)
        pixels = np.rint(reference.pixels + finer).clip(0, 255).astype(np.uint8)
        residual = original.residual(replace(comparison, alignment=replace(alignment, pixels=pixels)))
        yield replace(residual, expected=residual.expected * is_finer[: len(residual.expected)], pitch=1.0)


def _has_real_detail(known: Rgb, comparison: Comparison, limit: float) -> bool:
    """A crude resize folds fine detail into few pixels, and a blocky enlargement brings some of it back.

    So the mark's fine detail counts only where the picture's own is there too.
    """
    inner = cv2.erode(comparison.kept.view(np.uint8), np.ones((9, 9)), borderValue=0) > 0
    everywhere = np.ones_like(inner)
    own, seen = (
        _between(grey(each)[..., None], everywhere, limit, 1.6 * limit)[inner]
        for each in (known, comparison.alignment.pixels)
    )
    return bool(abs((own * seen).sum()) > _REAL_DETAIL * np.sqrt((own * own).sum() * (seen * seen).sum()))


def _between(planes: Floats, kept: Mask, lowest: float, highest: float) -> Floats:
    height, width = kept.shape
    spectrum = np.fft.rfft2(planes * kept[..., None], axes=(0, 1))
    # A round limit, which takes in the corners of the other picture's spectrum however that was turned.
    radii = np.hypot(*np.meshgrid(np.fft.rfftfreq(width), np.fft.fftfreq(height))) / _TO_THE_CORNER
    spectrum[(radii < lowest) | (radii > highest)] = 0
    return np.asarray(np.fft.irfft2(spectrum, (height, width), axes=(0, 1)), np.float32)
