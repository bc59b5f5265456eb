"""From a rough guess of where a reference lies in a suspect, to an alignment within a fraction of a pixel.

Each round warps the suspect onto the reference, and lets optical flow measure what is left at some hundreds
of corners. A homography is fitted to those, and then a smooth bend to the rest: a lens, or a curled page.
None of this needs the key or the pilot.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .._scheme import Floats
from .features import Guess, Matrix, project
from .opencv import cv2
from .pictures import Reference, Rgb, Suspect, blurred, grey

_ROUNDS = 4
_SETTLED = 0.3  # pixels: a round that moves nine corners in ten by less leaves nothing for the next
_SCALES = (0.08, 40.0)  # the suspect's pixels for each of the reference's
_CORNERS = 400
_WINDOW = 17
_LEAST_LIKENESS = 0.6
_FEWEST_CORNERS, _FEWEST_FOR_PERSPECTIVE = 6, 25
_KNOTS = 8  # of the bend, along the side of a square with the reference's area
_STIFFNESS = 0.02


@dataclass(frozen=True, eq=False)
class Alignment:
    """A suspect, seen in the coordinates of a reference."""

    pixels: Rgb
    visible: NDArray[np.bool_]  # the part that is judged: all of `framed`, or only where a mark lies
    places: Floats  # height x width x 2: where each pixel lies in the suspect's image, from its corner
    detail: float  # the suspect's pixels for each of the reference's
    is_negative: bool
    framed: NDArray[np.bool_]  # where the suspect has pixels at all


class _Warp:
    """point -> homography(point + bend(point)). The bend is a sum of Gaussian bumps on a lattice."""

    def __init__(self, matrix: Matrix, anchor: tuple[float, float], shape: tuple[int, ...]) -> None:
        self.matrix, self._anchor = matrix, np.array((*anchor, 1))
        spacing = max(math.sqrt(shape[0] * shape[1]) / _KNOTS, max(shape[:2]) / (4 * _KNOTS))
        self._down, self._across = (_bumps(length, spacing) for length in shape[:2])
        self._heights = np.zeros((2, self._down.shape[1], self._across.shape[1]), np.float32)

    def places(self) -> Floats:
        x, y = self._down @ self._heights @ self._across.T
        x += np.arange(x.shape[1], dtype=np.float32)
        y += np.arange(y.shape[0], dtype=np.float32)[:, None]
        across, down, depth = (self.matrix / (self.matrix[2] @ self._anchor)).astype(np.float32)
        depths = np.maximum(depth[0] * x + depth[1] * y + depth[2], 1e-3)  # nothing lies beyond the horizon
        merged: Floats = cv2.merge([(row[0] * x + row[1] * y + row[2]) / depths for row in (across, down)])
        return merged

    def fit(self, corners: Floats, targets: Floats, weights: Floats, tolerance: float) -> None:
        if len(corners) >= _FEWEST_FOR_PERSPECTIVE:
            model = cv2.findHomography(corners, targets, cv2.RANSAC, tolerance)[0]
        else:
            model = cv2.estimateAffine2D(corners, targets, None, cv2.RANSAC, tolerance)[0]
        matrix = None if model is None else np.vstack([model, (0, 0, 1)])[:3]
        if matrix is None or not math.isfinite(scale_at(matrix, corners.mean(axis=0))):
            return
        self.matrix, self._anchor = matrix, np.array((*corners.mean(axis=0), 1))
        shifts = project(np.linalg.inv(matrix), targets) - corners
        columns, rows = corners.astype(int).T
        basis = (self._down[rows, :, None] * self._across[columns, None]).reshape(len(corners), -1)
        misses = np.hypot(*shifts.T)
        for _ in range(4):  # corners that the others do not bear out count for less
            trust = weights / (1 + (misses / (2.5 * np.median(misses) + 0.02)) ** 4)
            weighted = basis.T * trust.astype(np.float64)
            heights = np.linalg.solve(
                weighted @ basis + _STIFFNESS * np.eye(basis.shape[1]), weighted @ shifts
            )
            misses = np.hypot(*(shifts - basis @ heights).T)
        self._heights[...] = heights.T.reshape(self._heights.shape)


def _bumps(length: int, spacing: float) -> Floats:
    knots = (np.arange(math.ceil(length / spacing) + 2) - 0.5) * spacing
    bumps: Floats = np.exp(-0.5 * ((np.arange(length)[:, None] - knots) / spacing) ** 2).astype(np.float32)
    return np.where(bumps > 1e-6, bumps, np.float32(0))  # denormal numbers are slow


def scale_at(matrix: Matrix, point: tuple[float, float] | Floats) -> float:
    """How much the map enlarges near a point, or NaN if no edit would do that."""
    origin, right, below = project(matrix, np.add(point, [(0, 0), (4, 0), (0, 4)]))
    slopes = np.array([right - origin, below - origin]) / 4
    if not np.isfinite(slopes).all():
        return math.nan
    longest, shortest = np.linalg.svd(slopes, compute_uv=False).tolist()
    is_likely = _SCALES[0] < shortest <= longest < min(_SCALES[1], 4 * shortest)
    return math.sqrt(longest * shortest) if is_likely else math.nan


def _levelled(plane: Floats, coarseness: float) -> NDArray[np.uint8]:
    """With one contrast everywhere, since flow takes brightness at its word."""
    window = (2 * round(5 * coarseness) + 1,) * 2
    detail = blurred(plane, 0.8) - cv2.blur(cv2.blur(plane, window), window)
    contrast = np.sqrt(np.abs(cv2.blur(cv2.blur(detail * detail, window), window)) + 4)
    levelled: NDArray[np.uint8] = (128 + 48 * detail / contrast).clip(0, 255).astype(np.uint8)
    return levelled


def _inside(places: Floats, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    inside: NDArray[np.uint8] = cv2.inRange(places, (-0.5, -0.5), (shape[1] - 0.5, shape[0] - 0.5))
    return inside


def _patches(image: NDArray[np.uint8], centres: Floats, window: int) -> Floats:
    offsets = np.linspace(-window / 2, window / 2, 9)
    lattice = np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
    places = (centres[:, None] + lattice).astype(np.float32)
    values = cv2.remap(image, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE).astype(np.float32)
    values -= values.mean(axis=1, keepdims=True)
    unit: Floats = values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-6)
    return unit


def _flow(
    known: NDArray[np.uint8], seen: NDArray[np.uint8], corners: Floats, window: int
) -> tuple[Floats, Floats, Floats]:
    """The corners that show in `seen`, where they lie there, and how sure each is."""
    tries, enough = [], (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02)
    for levels in (0, 2):  # coarse levels reach further, but are misled by whatever surrounds a small picture
        ends = cv2.calcOpticalFlowPyrLK(
            known, seen, corners, None, winSize=(window, window), maxLevel=levels, criteria=enough
        )[0]
        tries.append((ends, (_patches(known, corners, window) * _patches(seen, ends, window)).sum(axis=1)))
        if np.quantile(tries[0][1], 0.1) > 0.7:
            break
    best = np.argmax([likeness for _, likeness in tries], axis=0), np.arange(len(corners))
    ends, likeness = (np.array(each)[best] for each in zip(*tries, strict=True))
    shown = likeness > _LEAST_LIKENESS
    return corners[shown], ends[shown], np.minimum(0.1 / (1.02 - likeness[shown]), 1)


def align(reference: Reference, suspect: Suspect, guess: Guess, *, refines: bool = True) -> Alignment | None:
    """None if the guess is absurd. Whether the two pictures are alike is for `compare` to say."""
    detail = scale_at(guess.to_suspect, guess.anchor)
    if math.isnan(detail):
        return None
    # A warp does not filter, so a finer suspect is first reduced to the reference's scale.
    own_size = np.array(suspect.pixels.shape[1::-1])
    size = np.maximum(np.rint(own_size / (detail if detail > 1.15 else 1)), 2).astype(int)
    pixels = np.asarray(Image.fromarray(suspect.pixels).resize(tuple(size), Image.Resampling.LANCZOS))
    across, down = size / own_size
    shrink = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
    warp = _Warp(shrink @ guess.to_suspect, guess.anchor, reference.pixels.shape)

    if refines:
        luma = 255 - grey(pixels) if guess.is_negative else grey(pixels)
        places = _follow(warp, grey(reference.pixels), luma, min(detail, 1))
    else:
        places = warp.places()
    visible = _inside(places, pixels.shape) > 0
    if not visible.any():
        return None
    aligned = cv2.remap(pixels, places, None, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
    in_image = (places + 0.5) * (suspect.pitch * own_size / size).astype(np.float32)
    return Alignment(aligned, visible, in_image, detail, guess.is_negative, visible)


def _follow(warp: _Warp, reference: Floats, suspect: Floats, detail: float) -> Floats:
    coarseness = max(1, 0.5 / detail)
    known = _levelled(blurred(reference, 0.45 * math.sqrt(1 / detail**2 - 1)), coarseness)
    window, places = 2 * round(_WINDOW * coarseness / 2) + 1, warp.places()
    inner = cv2.erode(_inside(places, suspect.shape), np.ones((window // 2,) * 2), borderValue=0)
    spacing = max(math.sqrt(np.count_nonzero(inner) / _CORNERS) / 1.5, 4)
    corners = cv2.goodFeaturesToTrack(known, _CORNERS, 0.01, spacing, mask=inner, blockSize=7)
    for _ in range(_ROUNDS if corners is not None else 0):
        seen = _levelled(
            cv2.remap(suspect, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE), coarseness
        )
        shown, ends, weights = _flow(known, seen, corners.reshape(-1, 2), window)
        if len(shown) < _FEWEST_CORNERS:
            break
        warp.fit(shown, _between(places, ends), weights, 3 * detail)
        before, places = places, warp.places()
        moves = np.hypot(*(_between(places, shown) - _between(before, shown)).T)
        if np.quantile(moves, 0.9) < _SETTLED * detail:
            break
    return places


def _between(places: Floats, points: Floats) -> Floats:
    """Interpolates a field of places. OpenCV would round the points to a 32nd of a pixel."""
    corner = np.clip(np.floor(points).astype(int), 0, np.array(places.shape[1::-1]) - 2)
    (x, y), (right, down) = corner.T, (points - corner).T[..., None]
    start = places[y, x]
    between: Floats = (start + right * (places[y, x + 1] - start) + down * (places[y + 1, x] - start)).astype(
        np.float32
    )
    return between
