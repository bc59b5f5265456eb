"""Outlines what was pasted into a picture, painted out of it or rewritten."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._scheme import Floats
from .comparing import Mask, Region, compare
from .following import Match
from .opencv import cv2
from .pictures import Reference, grey
from .registering import Alignment
from .remainder import area_of, is_same_place
from .rendering import judged_part, other_shapes, other_tones
from .surprise import surprises

THRESHOLD = 9.0  # times the usual difference; `bench/alterations.py --fit` gives it

# Lengths are in samples of half the reference's size.
_FRINGE = 0.55  # of the threshold: an outline takes in what surrounds a clear change, down to this
_SMEAR = 0.5  # of a peak: what lies near it and under this is its blur
_REACHES = (5, 11, 23)  # of that blur, by scale
_JOIN = 7  # so that a line of text is one place
_LEAST_SAMPLES = 12
_FLAT = 4.0  # levels
_OF_ANOTHER_FRAME = 0.25  # of the area: where more differs, a neighbouring frame was taken for this one
_CHECKED_PAIRS, _CLOSEST_PAIRS = 24, 0.5  # of a clip's frames; seconds


class Alterations:
    """The differences of one alignment, ready to be outlined at any threshold."""

    def __init__(self, reference: Reference, alignment: Alignment) -> None:
        self._alignment = alignment = replace(alignment, visible=alignment.framed)
        judged = replace(alignment, framed=alignment.framed & judged_part(reference))
        scales = surprises(reference.pixels, judged, compare(reference, alignment).kept)
        self._surprise: Floats = np.max(
            [
                np.where(each >= _SMEAR * cv2.dilate(each, np.ones((reach, reach))), each, 0)
                for each, reach in zip(scales[::-1], _REACHES[::-1], strict=False)
            ],
            axis=0,
        )
        if reference.is_page:
            masks = other_shapes(reference, judged), *other_tones(reference, judged)
            shapes, slight, plain = (self._halved(each.astype(np.float32)) > 0.5 for each in masks)
            self._surprise = np.where(shapes | plain, np.float32(np.inf), self._surprise * slight)

    def outlines(self, threshold: float = THRESHOLD) -> tuple[Region, ...]:
        """In the suspect's pixels, the largest first."""
        framed = self._halved(self._alignment.framed.astype(np.float32)) > 0.5
        changed = _joined((self._surprise > _FRINGE * threshold) & framed)
        count, pieces = cv2.connectedComponents(changed.view(np.uint8))
        changed = (np.bincount(pieces[self._surprise > threshold], minlength=count) >= _LEAST_SAMPLES)[
            pieces
        ] & changed
        if not changed.any():
            return ()
        changed &= ~_surroundings(changed, framed, self._halved(grey(self._alignment.pixels)))
        places = self._halved(self._alignment.places)
        return tuple(
            tuple(
                (round(x, 1), round(y, 1)) for x, y in places[corners[:, 1], corners[:, 0]].clip(0).tolist()
            )
            for corners in _polygons(changed & framed)
        )

    def _halved(self, values: Floats) -> Floats:
        halved: Floats = cv2.resize(values, self._surprise.shape[::-1], interpolation=cv2.INTER_AREA)
        return halved


def altered_places(reference: Reference, alignment: Alignment) -> tuple[Region, ...]:
    return Alterations(reference, alignment).outlines()


def _joined(mask: Mask, operation: str = "MORPH_CLOSE") -> Mask:
    joined: Mask = cv2.morphologyEx(mask.view(np.uint8), getattr(cv2, operation), np.ones((_JOIN, _JOIN))) > 0
    return joined


def _surroundings(changed: Mask, framed: Mask, seen: Floats) -> Mask:
    """A crop's border, or the page that it lies on, stands where the rest was. That is no change."""
    count, pieces, sizes, _ = cv2.connectedComponentsWithStats(
        _joined(framed & ~changed, "MORPH_OPEN").view(np.uint8)
    )
    if count < 2:
        return np.zeros_like(changed)
    areas = sizes[1:, cv2.CC_STAT_AREA]
    hull = cv2.convexHull(
        cv2.findNonZero(np.isin(pieces, 1 + np.flatnonzero(areas > 0.2 * areas.max())).view(np.uint8))
    )
    inside = cv2.fillConvexPoly(np.zeros(changed.shape, np.uint8), hull, 1)
    # A corner that was painted over is cut through by the hull, and so lies half inside.
    well_inside = cv2.erode(inside, np.ones((_JOIN, _JOIN)), borderValue=1) > 0
    is_crop = cv2.contourArea(hull) > 0.93 * np.prod(cv2.minAreaRect(hull)[1])
    count, pieces = cv2.connectedComponents(changed.view(np.uint8))
    surroundings = np.zeros_like(changed)
    for piece in (pieces == number for number in np.unique(pieces[changed & (inside == 0)])):
        reach = cv2.fillConvexPoly(
            np.zeros_like(inside), cv2.convexHull(cv2.findNonZero(piece.view(np.uint8))), 1
        )
        outer = seen[piece & (inside == 0)]
        is_plain = np.median(np.abs(outer - np.median(outer))) < _FLAT and well_inside[piece].mean() < 0.1
        if is_plain or (is_crop and reach[inside > 0].mean() > 0.4):
            surroundings |= piece & ~well_inside
    return surroundings


def _polygons(changed: Mask) -> list[NDArray[np.int32]]:
    mask = changed.astype(np.uint8)
    # A polygon has no holes, so a ring round an intact part is slit open.
    contours, tree = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for contour, (*_, parent) in zip(contours, () if tree is None else tree[0], strict=True):
        if parent >= 0 and cv2.contourArea(contour) > 0.05 * mask.size:
            x, y = contour[contour[:, 0, 1].argmin(), 0]
            mask[: y + 1, x : x + 2] = 0
    contours = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    large = sorted(
        (each for each in contours if cv2.contourArea(each) >= _LEAST_SAMPLES),
        key=cv2.contourArea,
        reverse=True,
    )
    return [corners for each in large if len(corners := cv2.approxPolyDP(each, 1.2, True)[:, 0]) > 2]


class ClipAlterations:
    """Looks at a few pairs of a clip's frames. A codec's blots come and go, so only what both show counts."""

    def __init__(self, seconds: float) -> None:
        self._is_picture, self._step = not seconds, max(seconds / _CHECKED_PAIRS, _CLOSEST_PAIRS)
        self._due = 0.0
        self._first: tuple[Region, ...] = ()
        self._found: tuple[Region, ...] = ()

    def add(self, match: Match | None, time: float) -> None:
        if match is None or self._found or time < self._due:
            return
        places = altered_places(match.reference, match.comparison.alignment)
        if sum(map(area_of, places)) > _OF_ANOTHER_FRAME * area_of(match.comparison.region):
            places = ()
        self._found = tuple(
            each for each in places if self._is_picture or any(_overlap(each, own) for own in self._first)
        )
        self._first = () if self._first else places
        self._due = time if self._first else time + self._step

    def outlines(self) -> tuple[Region, ...]:
        """Those of the first frame that had any."""
        return self._found


def _overlap(*polygons: Region) -> bool:
    hulls = (cv2.convexHull(np.array(each, np.float32)).reshape(-1, 2).tolist() for each in polygons)
    return is_same_place(next(hulls), next(hulls), of=max)
