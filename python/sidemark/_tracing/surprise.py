"""How far each place of an aligned suspect is from what an edit of the whole picture would make of it.

The reference is given the suspect's tones and blur. What still differs is measured against what differs in
other places that are as busy, since a codec, noise or a slight misfit grows with the picture's own detail.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._scheme import Floats
from .comparing import Mask
from .opencv import cv2
from .pictures import Rgb, blurred
from .registering import Alignment

_TO_YCBCR = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]], np.float32)
_KNOTS = 9  # of a tone curve
_SAMPLES = 3000
_CLASSES = 12  # of busyness
_MISFIT = 0.002  # of a place's detail, in power: what no alignment gets right
# For each scale: samples of the half-size picture in each of its own, and the levels of luma that are never a
# surprise. Chroma's are twice those.
_SCALES = ((1, 1.0), (2, 0.5), (4, 0.3))
_LEAST_DETAIL = 0.6  # the suspect's pixels for each sample of a scale that is judged


def surprises(known: Rgb, alignment: Alignment, trusted: Mask) -> list[Floats]:
    """For each scale, at half the reference's size: the difference over the usual one.

    `trusted` is the part that is likely intact.
    """
    border = np.ones((2 * round(1.5 / min(alignment.detail, 1)) + 1,) * 2)
    inner = cv2.erode(alignment.framed.view(np.uint8), border, borderValue=0)
    is_inner, is_trusted = (_reduced(each, 2) > 0.99 for each in (inner, trusted))
    seen = _reduced(alignment.pixels, 2)
    planes, seen = (
        cv2.transform(each, _TO_YCBCR) for each in (_toned(_reduced(known, 2), seen, is_trusted), seen)
    )
    difference = (seen - planes) * is_inner[..., None]
    return [
        cv2.resize(_at_scale(planes, difference, is_inner, is_trusted, step, floor), is_inner.shape[::-1])
        for step, floor in _SCALES
        if 2 * step * alignment.detail >= _LEAST_DETAIL or step == _SCALES[-1][0]
    ]


def _reduced(values: NDArray[np.generic], step: int) -> Floats:
    size = [max(side // step, 2) for side in values.shape[1::-1]]
    small: Floats = cv2.resize(values.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)
    return small


def _robust_fit(terms: Floats, targets: Floats, ridge: float = 1e-3) -> Floats:
    """Least squares in which what does not fit counts for less."""
    design, trust = terms.astype(np.float64), np.ones(len(terms))
    for _ in range(5):
        weighted = design.T * trust
        fit = np.linalg.solve(weighted @ design + ridge * np.eye(design.shape[1]), weighted @ targets)
        misses = np.square(design @ fit - targets).reshape(len(terms), -1).sum(axis=1)
        trust = 1 / (1 + misses / (4 * np.median(misses) + 1))
    return fit.astype(np.float32)


def _some_of(mask: Mask) -> NDArray[np.intp]:
    places = np.flatnonzero(mask if mask.sum() >= 50 else np.ones_like(mask))
    return places[:: math.ceil(len(places) / _SAMPLES)]


def _toned(known: Floats, seen: Floats, trusted: Mask) -> Floats:
    """Each of the suspect's channels is a mixture of the reference's, and a curve of its own and of luma."""
    chosen, rounded = _some_of(_reduced(trusted, 2) > 0.99), np.rint(known).astype(np.uint8)
    levels = np.arange(256, dtype=np.float32) / 255
    bends = np.array([np.maximum(levels - knot, 0) for knot in np.linspace(0, 1, _KNOTS)[:-1]], np.float32)
    channels = [*cv2.split(rounded), cv2.cvtColor(rounded, cv2.COLOR_RGB2GRAY)]
    terms = np.array(
        [_reduced(cv2.LUT(each, bend), 2).ravel()[chosen] for each in channels for bend in bends]
    )
    targets = _reduced(seen - known, 2).reshape(-1, 3)[chosen]
    toned = []
    for own in range(3):
        rows = [row for row in range(len(terms)) if row // len(bends) in (own, 3) or row % len(bends) == 0]
        # From no change, so that tones which the trusted places lack stay as they are.
        fit = _robust_fit(np.vstack([terms[rows], np.ones(len(chosen), np.float32)]).T, targets[:, own])
        weights = np.zeros(len(terms), np.float32)
        weights[rows] = fit[:-1]
        curves = weights.reshape(len(channels), -1) @ bends
        toned.append(
            sum(cv2.LUT(each, curve) for each, curve in zip(channels, curves, strict=True)) + fit[-1]
        )
    result: Floats = (known + cv2.merge(toned)).clip(0, 255)
    return result


def _at_scale(
    planes: Floats, difference: Floats, inner: Mask, trusted: Mask, step: int, floor: float
) -> Floats:
    share = _reduced(inner, step)
    is_trusted = (share > 0.99) & (_reduced(trusted, step) > 0.99)
    chosen = _some_of(is_trusted)
    small, left = (blurred(_reduced(each, step), 0.7) for each in (planes, difference))
    details = [(small - blurred(small, each)) * share[..., None] for each in (0.7, 1.5)]
    for plane in range(3):
        terms = np.dstack([each[..., plane] for each in details])
        left[..., plane] -= terms @ _robust_fit(
            terms.reshape(-1, 2)[chosen], left[..., plane].ravel()[chosen], 1.0
        )
    left -= _lighting(left, is_trusted) * share[..., None]
    busy = np.square(details[1])
    ratios = []
    for planes_of_kind, least in ((slice(0, 1), floor), (slice(1, 3), 2 * floor)):
        power = blurred(np.square(left[..., planes_of_kind]).sum(axis=2), 1.2)
        busyness = blurred(busy[..., planes_of_kind].sum(axis=2) + 0.05 * busy.sum(axis=2), 1.5)
        ratios.append(power / (_usual(power, busyness, chosen) + least**2))
    surprise: Floats = np.sqrt(np.maximum(*ratios))
    return surprise


def _lighting(left: Floats, trusted: Mask) -> Floats:
    """A vignette or uneven light: a polynomial over the whole picture, which cannot follow an object."""
    y, x = (np.linspace(-1, 1, side, dtype=np.float32) for side in trusted.shape)
    terms = np.array(
        [np.outer(y**down, x**across).ravel() for down in range(3) for across in range(3 - down)]
    ).T
    chosen = _some_of(trusted)
    lighting: Floats = (terms @ _robust_fit(terms[chosen], left.reshape(-1, 3)[chosen], 1.0)).reshape(
        left.shape
    )
    return lighting


def _usual(power: Floats, busyness: Floats, chosen: NDArray[np.intp]) -> Floats:
    """The median power of trusted places that are as busy. Beyond the busiest it grows in proportion."""
    order = chosen[np.argsort(busyness.ravel()[chosen], kind="stable")]
    classes = [each for each in np.array_split(order, _CLASSES) if len(each)]
    levels, medians = (
        np.array([np.median(each.ravel()[own]) for own in classes]) for each in (busyness, power)
    )
    medians = np.maximum.accumulate(medians)
    usual = (
        np.interp(busyness, levels, medians) * np.maximum(busyness / (levels[-1] + 1), 1) + _MISFIT * busyness
    )
    return np.asarray(usual, np.float32)
