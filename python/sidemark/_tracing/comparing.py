"""Whether a picture is the same as a reference, an edit of it, or another picture.

The aligned picture is judged place by place. Where both have structure, the two agree if it correlates,
whatever happened to brightness and colour. Where neither has any, only the colour can differ, and that is
judged after the change of tone that explains the places which agree.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .._format import FORMAT_1
from .._picture import Affine
from .._reading import Detection
from .._scheme import Floats
from .features import Guess, guesses
from .opencv import cv2
from .pictures import Reference, Rgb, Suspect, blurred, grey, pixel_digest
from .registering import Alignment, align

Likeness = Literal["identical", "edited", "different"]
Mask = NDArray[np.bool_]
Region = tuple[tuple[float, float], ...]
Pose = tuple[list[int], int, int]  # the order of the axes, and their directions across and down

POSES: tuple[Pose, ...] = tuple(
    (axes, across, down) for axes in ([0, 1], [1, 0]) for down in (1, -1) for across in (1, -1)
)

_STEP = 2  # pixels of the reference for each place that is judged
_WINDOW = 9  # places
_FLAT = 1.0  # levels: structure this faint may be only a mark, or a codec's doing
_SURE, _UNLIKE = 0.85, 0.45  # correlations
_FAINTEST = 0.15  # of the reference's contrast. A copied mark brings a fainter ghost of its picture along.
_COLOUR_TOLERANCE = 28.0  # levels
_LEAST_AGREEMENT = 0.1  # of the places that can tell
_CLEAR_SUPPORT, _PLAIN_SUPPORT = 12, 6  # matches
_TEMPLATE_SIDES, _LEAST_TEMPLATE_MATCH = np.geomspace(24, 120, 22).tolist(), 0.6  # pixels; a correlation


@dataclass(frozen=True, eq=False)
class Comparison:
    """The masks are laid out like the reference's pixels."""

    is_alike: bool
    alignment: Alignment
    agrees: Mask  # the same structure
    differs: Mask  # other structure, or another colour

    @property
    def kept(self) -> Mask:
        return self.alignment.visible & ~self.differs

    @property
    def is_clean(self) -> bool:
        """So little differs that no other alignment could be better."""
        return bool(self.differs.sum() < 0.05 * self.agrees.sum())

    def under(self, region: Region) -> Mask:
        """The part of the reference that lies well inside a region of the suspect."""
        return self.alignment.visible & _within(self.alignment.places, np.array(region, np.float32))

    def lies_with(self, other: Comparison) -> bool:
        """Whether both put the reference in the same place."""
        own, theirs = self.alignment, other.alignment
        if own.visible.shape != theirs.visible.shape or not (shared := self.kept & other.kept).any():
            return False
        apart = np.median(np.abs(own.places[shared] - theirs.places[shared]).max(axis=1))
        return bool(apart < 0.03 * np.ptp(own.places[shared], axis=0).max() + 2)

    @cached_property
    def region(self) -> Region:
        """A convex polygon round the suspect's part that shows the reference, in its image's pixels."""
        kept = self.kept if self.agrees.any() else self.alignment.visible
        pieces = cv2.connectedComponents(
            cv2.morphologyEx(kept.view(np.uint8), cv2.MORPH_OPEN, np.ones((9, 9)))
        )[1]
        votes = np.bincount(pieces[self.agrees & (pieces > 0)], minlength=pieces.max() + 1)
        shown = (votes >= 0.1 * votes.max())[pieces] & (pieces > 0)
        shown = shown if shown.any() else self.alignment.visible
        edge = shown & ~cv2.erode(shown.view(np.uint8), None, borderValue=0).view(bool)
        hull = cv2.convexHull(self.alignment.places[edge])
        length = cv2.arcLength(hull, True) + 1e-6
        # A long strip must keep its width.
        corners = cv2.approxPolyDP(hull, min(0.004 * length, 0.2 * cv2.contourArea(hull) / length), True)
        return tuple((round(x, 1), round(y, 1)) for x, y in corners.reshape(-1, 2).tolist())


def likeness(suspect: Suspect, reference: Reference) -> Likeness:
    """`identical` has the very same pixels, and `edited` shows at least a part of the reference."""
    if suspect.raster.size == reference.size and pixel_digest(suspect.raster) == reference.digest:
        return "identical"
    return "edited" if next(sightings(suspect, reference), None) else "different"


def sightings(
    suspect: Suspect,
    reference: Reference,
    details: Iterable[int] = range(Suspect.DETAILS),
    *,
    plainly: bool = False,
) -> Iterator[Comparison]:
    """Each alignment under which the suspect shows the reference, the likeliest first.

    With `plainly`, doubtful matches are not followed up, which spares most of the time on another picture.
    """
    return _alike(suspect, reference, _guesses(suspect, reference, details, plainly))


def sightings_of_mark(suspect: Suspect, reference: Reference, mark: Detection) -> Iterator[Comparison]:
    """The same for the place where a mark was read, which alone is judged."""
    return _alike(suspect, reference, _from_mark(suspect, reference, mark), np.array(mark.region, np.float32))


def placed_by_mark(suspect: Suspect, reference: Reference, mark: Detection) -> Iterator[Alignment]:
    """As the mark alone would have it, whatever the picture shows."""
    tries = (each for each in _from_mark(suspect, reference, mark) if not each.is_negative)
    return filter(None, (align(reference, suspect, each, refines=False) for each in tries))


def small_sightings(page: Suspect, reference: Reference) -> Iterator[Comparison]:
    """Where a page shows all of the reference, upright, and too small to have features."""
    return _alike(page, reference, _by_template(page, reference))


def _by_template(page: Suspect, reference: Reference) -> Iterator[Guess]:
    def detail(plane: Floats) -> Floats:
        return blurred(plane, 0.7) - blurred(plane, 3)

    seen, known, size = grey(page.pixels), grey(reference.pixels), np.array(reference.pixels.shape[1::-1])
    views = {
        step: detail(cv2.resize(seen, None, None, 1 / step, 1 / step, cv2.INTER_AREA)) for step in (1, 2)
    }
    best = _LEAST_TEMPLATE_MATCH, np.eye(3)
    for side in _TEMPLATE_SIDES:
        step = 2 if side > 2 * _TEMPLATE_SIDES[0] else 1
        small = np.maximum(np.rint(size * side / step / math.sqrt(size.prod())), 8).astype(int)
        if (small < views[step].shape[::-1]).all():
            template = detail(cv2.resize(known, small.tolist(), interpolation=cv2.INTER_AREA))[2:-2, 2:-2]
            _, match, _, corner = cv2.minMaxLoc(
                cv2.matchTemplate(views[step], template, cv2.TM_CCOEFF_NORMED)
            )
            if match > best[0]:
                scales = step * small / size
                shift = step * np.subtract(corner, 2) + (scales - 1) / 2
                best = match, np.vstack([np.column_stack([np.diag(scales), shift]), (0, 0, 1)])
    if best[0] > _LEAST_TEMPLATE_MATCH:
        yield Guess(best[1], (size[0] / 2, size[1] / 2), False)


def _alike(
    suspect: Suspect, reference: Reference, tries: Iterable[Guess], region: Floats | None = None
) -> Iterator[Comparison]:
    for guess in tries:
        alignment = align(reference, suspect, guess)
        if alignment and region is not None and len(region):
            alignment = replace(alignment, visible=alignment.visible & _within(alignment.places, region))
        if alignment and alignment.visible.any():
            comparison = compare(reference, alignment)
            if comparison.is_alike:
                yield comparison


def _within(places: Floats, polygon: Floats) -> Mask:
    """Well inside a convex polygon, since a mark's region is known only roughly."""
    centre = polygon.mean(axis=0)
    corners = centre + 0.85 * (polygon - centre)
    inside = np.ones(places.shape[:2], bool)
    for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        normal = (end - start)[::-1] * np.array((1, -1), np.float32)
        inside &= (places @ normal - start @ normal) * ((centre - start) @ normal) >= 0
    return inside


def _from_mark(suspect: Suspect, reference: Reference, mark: Detection) -> Iterator[Guess]:
    """A reader knows where the grid lies only up to the carriers' period, and does not report a negative."""
    seen = mark.transform
    cosine, sine = math.cos(math.radians(seen.rotation)), math.sin(math.radians(seen.rotation))
    to_image = Affine(cosine, sine, seen.centre_x, -sine, cosine, seen.centre_y) @ Affine(
        xx=-seen.scale_x if seen.mirrored else seen.scale_x, yy=seen.scale_y
    )
    middle = np.mean(mark.region or [np.divide(suspect.raster.size, 2)], axis=0).tolist()
    height, width = reference.pixels.shape[:2]
    for across, down in itertools.product((0, -1, 1, -2, 2), repeat=2):
        shift = Affine.scaling(1, across * FORMAT_1.torus, down * FORMAT_1.torus)
        placed = to_image @ shift @ reference.from_grid.inverse()
        x, y = placed.inverse()(*middle)
        if 0 <= x < width and 0 <= y < height:
            matrix = np.reshape((*(Affine.scaling(1 / suspect.pitch, -0.5, -0.5) @ placed), 0, 0, 1), (3, 3))
            yield from (Guess(matrix, (x, y), is_negative) for is_negative in (False, True))


def _guesses(
    suspect: Suspect, reference: Reference, details: Iterable[int], plainly: bool
) -> Iterator[Guess]:
    for detail in details:
        if detail == 0 or plainly:
            yield from _whole(suspect, reference)
        doubtful = []
        for guess in guesses(reference.features, suspect.features(detail)):
            if guess.support >= _CLEAR_SUPPORT:
                yield guess
            elif not plainly or guess.support >= _PLAIN_SUPPORT:
                doubtful.append(guess)
        yield from sorted(doubtful, key=lambda guess: -guess.support)[:2]


def _whole(suspect: Suspect, reference: Reference, side: int = 48) -> Iterator[Guess]:
    """The whole picture, resized and perhaps flipped. That needs no features, which a smooth one lacks."""

    def thumbnail(pixels: Rgb) -> Floats:
        small = cv2.resize(grey(pixels), (side, side), interpolation=cv2.INTER_AREA)
        small -= blurred(small, 2)
        unit: Floats = small / (np.linalg.norm(small) + 1e-3)
        return unit

    seen, known = thumbnail(suspect.pixels), thumbnail(reference.pixels)
    for pose in POSES:
        match = float((known.transpose(pose[0])[:: pose[2], :: pose[1]] * seen).sum())
        if abs(match) > 0.9:
            yield whole_guess(suspect, reference, pose)._replace(is_negative=match < 0)


def whole_guess(suspect: Suspect, reference: Reference, pose: Pose) -> Guess:
    signs, spans = pose[1:], np.divide(reference.size, reference.reduction)
    own, known = (np.array(each.pixels.shape[1::-1]) for each in (suspect, reference))
    linear = np.diag(own * np.array(signs) / spans[pose[0]])[:, pose[0]]
    matrix = np.vstack([np.column_stack([linear, (own - 1) / 2 - linear @ (known - 1) / 2]), (0, 0, 1)])
    return Guess(matrix, (known[0] / 2, known[1] / 2), False)


def compare(reference: Reference, alignment: Alignment) -> Comparison:
    height, width = alignment.visible.shape
    size = (math.ceil(width / _STEP), math.ceil(height / _STEP))
    known, seen = (
        cv2.resize(each.pixels, size, interpolation=cv2.INTER_AREA) for each in (reference, alignment)
    )
    visible = cv2.resize(alignment.visible.view(np.uint8), size, interpolation=cv2.INTER_NEAREST) > 0
    agrees, unlike = _structure(grey(known), grey(seen), visible, alignment)
    differs = unlike | (visible & ~agrees & _other_colour(known, seen, agrees if agrees.any() else visible))

    # With next to no structure on either side nothing tells the two apart, and that counts as alike.
    telling = agrees.sum() + unlike.sum()
    is_alike = agrees.sum() >= _LEAST_AGREEMENT * telling or unlike.sum() < 0.02 * visible.sum()
    enlarged = (
        cv2.resize(mask.view(np.uint8), (width, height), interpolation=cv2.INTER_NEAREST).view(bool)
        for mask in (agrees, differs)
    )
    return Comparison(bool(is_alike), alignment, *enlarged)


def _structure(known: Floats, seen: Floats, visible: Mask, alignment: Alignment) -> tuple[Mask, Mask]:
    """Where the two surely agree, and where they do not."""
    finest = max(0.8, 0.7 / (_STEP * alignment.detail))
    share = visible.astype(np.float32)
    near, far = (blurred(share, deviation) + 1e-6 for deviation in (finest, 3 * finest))
    first, second = (
        share * (blurred(share * plane, finest) / near - blurred(share * plane, 3 * finest) / far)
        for plane in (known, -seen if alignment.is_negative else seen)
    )
    window = (2 * round(_WINDOW * finest / 1.6) + 1,) * 2
    both, own, theirs = (
        cv2.blur(cv2.blur(product, window), window) for product in (first * second, first**2, second**2)
    )
    correlation = both / np.sqrt(np.abs(own * theirs) + 1e-3)
    agrees = visible & (correlation > _SURE) & (own > _FLAT**2) & (both > _FAINTEST * own)
    is_ghost = both < _FAINTEST / 2 * own
    return agrees, visible & ((correlation < _UNLIKE) | is_ghost) & (
        np.maximum(own, theirs) > (2 * _FLAT) ** 2
    )


def _other_colour(known: Rgb, seen: Rgb, trusted: Mask) -> Mask:
    colours, targets = (blurred(each.astype(np.float32), 1.5).reshape(-1, 3) for each in (known, seen))
    colours = colours / np.float32(128) - np.float32(1)
    terms = np.column_stack(
        [colours, colours**2, colours.max(axis=1), colours.min(axis=1), np.ones_like(colours[:, 0])]
    )
    chosen = np.flatnonzero(trusted)[:: max(1, int(trusted.sum()) // 3000)]
    sample = terms[chosen].astype(np.float64)
    trust: NDArray[np.float64] = np.ones(len(chosen))
    for _ in range(3):
        weighted = sample.T * trust
        tone = np.linalg.solve(weighted @ sample + 1e-3 * np.eye(terms.shape[1]), weighted @ targets[chosen])
        trust = 1 / (1 + np.square(sample @ tone - targets[chosen]).mean(axis=1) / 100)
    misses = np.square(terms @ tone.astype(np.float32) - targets).sum(axis=1)
    other: Mask = (misses > 3 * _COLOUR_TOLERANCE**2).reshape(trusted.shape)
    return other
