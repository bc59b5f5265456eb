"""SIFT features, and the rough maps between two pictures that their matches suggest.

A descriptor is a histogram of gradients: 4 rows by 4 columns of cells, by 8 directions, all taken along the
feature's own direction. Mirroring or inverting a picture only reorders those 128 numbers. So one set of
features serves for all four variants of a picture.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._scheme import Floats
from .opencv import cv2

Matrix = NDArray[np.float64]  # 3 x 3, acting on (x, y, 1)

_LEAST_CONTRAST = 0.01  # a quarter of OpenCV's default, which finds nothing in haze or skin
_FEATURES_A_CELL = 24
_RATIO = 0.85  # of the distances to the best match and the next
_CACHED_ROWS = 256  # of likenesses at a time
_FEWEST_MATCHES = 4
_FEWEST_FOR_PERSPECTIVE = 12
_CLOSE, _LOOSE = 3.0, 10.0  # pixels of the reference


class Features(NamedTuple):
    """The most telling come first."""

    points: Floats  # n x 2: x and y in pixels
    descriptors: NDArray[np.uint8]  # n x 128


class Variant(NamedTuple):
    is_mirrored: bool
    is_negative: bool

    def reorder(self, descriptors: NDArray[np.uint8]) -> NDArray[np.uint8]:
        cells = descriptors.reshape(-1, 4, 4, 8)
        if self.is_mirrored:
            cells = cells[:, ::-1, :, -np.arange(8)]
        if self.is_negative:  # every gradient turns round, and so does the feature
            cells = cells[:, ::-1, ::-1]
        return cells.reshape(-1, 128)


VARIANTS = tuple(Variant(mirrored, negative) for negative in (False, True) for mirrored in (False, True))


class Guess(NamedTuple):
    to_suspect: Matrix  # from the reference's pixels
    anchor: tuple[float, float]  # a point of the reference where the guess is best
    is_negative: bool
    support: int = 0  # matches that agree with it


def detect(pixels: NDArray[np.uint8], scale: float, count: int) -> Features:
    """At most `count` features of the picture, looked at `scale` times its size."""
    image = cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)
    size = np.array(image.shape[::-1])
    scaled = np.maximum(np.rint(size * scale).astype(int), 8)
    image = cv2.resize(image, scaled.tolist(), interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC)
    image = cv2.normalize(image, None, 0, 255, cv2.NORM_MINMAX)
    sift = cv2.SIFT_create(contrastThreshold=_LEAST_CONTRAST, enable_precise_upscale=True)
    found = sift.detect(image)
    if not found:
        return Features(np.empty((0, 2), np.float32), np.empty((0, 128), np.uint8))
    cell = math.sqrt(image.size * _FEATURES_A_CELL / count)
    found, descriptors = sift.compute(image, [found[place] for place in _spread(found, cell)[:count]])
    points = (cv2.KeyPoint_convert(found) + 0.5) * size / scaled - 0.5
    return Features(points.astype(np.float32), descriptors.astype(np.uint8))


def _spread(found: Sequence[Any], cell: float) -> NDArray[np.intp]:
    """The best of each place and octave, then the second best, and so on: else text would take them all."""
    x, y, size, response = np.array([(*each.pt, each.size, each.response) for each in found]).T
    places = np.stack([x // cell, y // cell, np.floor(np.log2(size))], axis=1)
    groups = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((-response, groups))
    ranks = np.empty(len(order))
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return np.lexsort((-response, ranks))


def _unit(descriptors: NDArray[np.uint8]) -> Floats:
    """Square roots compare better than counts, of which one can drown the rest."""
    counts = descriptors.astype(np.float32)
    roots: Floats = np.sqrt(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
    return roots


def guesses(reference: Features, suspect: Features) -> Iterator[Guess]:
    """The best map for each variant that has one, the plain variant first."""
    if min(len(reference.points), len(suspect.points)) < _FEWEST_MATCHES:
        return
    known = _unit(reference.descriptors)
    for variant in VARIANTS:
        theirs, ours = _matches(_unit(variant.reorder(suspect.descriptors)), known)
        flip = np.array([-1 if variant.is_mirrored else 1, 1, 1])  # OpenCV's fits refuse a mirror
        targets = reference.points[ours]
        if fitted := _fit((suspect.points[theirs] * flip[:2]).astype(np.float32), targets):
            matrix, agreeing = fitted
            x, y = targets[agreeing].mean(axis=0).tolist()
            yield Guess(np.linalg.inv(matrix * flip), (x, y), variant.is_negative, int(agreeing.sum()))


def _matches(queries: Floats, known: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pairs that are clearly alike, with no known feature in more than one."""
    best, (nearest, second) = np.empty(len(queries), np.intp), np.empty((2, len(queries)), np.float32)
    for part in (slice(first, first + _CACHED_ROWS) for first in range(0, len(queries), _CACHED_ROWS)):
        likeness = queries[part] @ known.T
        best[part] = likeness.argmax(axis=1)
        places = np.arange(len(likeness)), best[part]
        nearest[part] = 1 - likeness[places]  # half the squared distance
        likeness[places] = 0
        second[part] = 1 - likeness.max(axis=1)
    clear = np.flatnonzero(nearest < _RATIO**2 * second)
    clear = clear[np.argsort(nearest[clear], kind="stable")]
    clear = clear[np.sort(np.unique(best[clear], return_index=True)[1])]
    return clear, best[clear]


def project(matrix: Matrix, points: NDArray[np.floating]) -> Floats:
    moved: Floats = cv2.perspectiveTransform(np.asarray(points, np.float32).reshape(1, -1, 2), matrix)[0]
    return moved


def _fit(sources: Floats, targets: Floats) -> tuple[Matrix, NDArray[np.bool_]] | None:
    """The simplest map that most matches agree with, and those matches."""
    if len(sources) < _FEWEST_MATCHES:
        return None
    # Two matches fix a similarity, so it is found even where few are right. It then picks out the rest.
    similarity, near = cv2.estimateAffinePartial2D(sources, targets, None, cv2.RANSAC, _LOOSE, 3000)
    if similarity is None:
        return None
    near = near.ravel() > 0
    models = [(similarity, _FEWEST_MATCHES)]
    if near.sum() >= _FEWEST_MATCHES:
        models.append((cv2.estimateAffinePartial2D(sources[near], targets[near])[0], _FEWEST_MATCHES))
        models.append((cv2.estimateAffine2D(sources[near], targets[near])[0], _FEWEST_MATCHES + 2))
        models.append((cv2.estimateAffine2D(sources, targets)[0], _FEWEST_MATCHES + 3))
    if len(sources) >= _FEWEST_FOR_PERSPECTIVE:
        models.append(
            (cv2.findHomography(sources, targets, cv2.USAC_MAGSAC, _CLOSE)[0], _FEWEST_FOR_PERSPECTIVE)
        )
    best, most = None, 0.0
    for model, fewest in models:
        matrix = None if model is None else np.vstack([model, (0, 0, 1)])[:3]
        if matrix is None or not np.isfinite(matrix).all() or abs(np.linalg.det(matrix)) < 1e-6:
            continue
        agreeing = np.hypot(*(project(matrix, sources) - targets).T) < _CLOSE
        places = len(np.unique(np.rint(targets[agreeing]), axis=0))  # a place may have several features
        if places >= fewest and places - fewest + 1 > 1.1 * most:
            best, most = (matrix, agreeing), places - fewest + 1
    return best
