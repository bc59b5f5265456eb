"""What two viewers draw differently on one page, and so is no alteration.

Each snaps lines and letters to its own pixels, gives them its own weight, and has its own links and fields.
"""

from __future__ import annotations

import itertools

import numpy as np

from .._scheme import Floats
from .comparing import Mask
from .opencv import cv2
from .pictures import Reference, blurred, grey
from .registering import Alignment
from .remainder import reshaped

# Lengths are in pixels of the reference.
_RIM = 0.03  # of a side. A photograph's alignment is a guess out there, since no text holds it.
_MARGIN = 4  # round what a viewer draws
_REACH = 3.0  # over which two pictures are compared
_ALIKE = 0.6  # a correlation
_FAINT, _MINOR = 2.5, 0.15  # slopes that do not count: in levels a pixel, and as a share of the power there
_OTHER_TONE, _THICK = 14.0, 9  # levels; a difference must be this wide to be no line's weight
_LEAST_PLACE, _SPREAD = 5, 21


def judged_part(reference: Reference) -> Mask:
    height, width = reference.pixels.shape[:2]
    judged = np.full((height, width), not reference.is_page)
    rim = round(_RIM * min(height, width))
    judged[rim : height - rim, rim : width - rim] = True
    for box in reference.viewers_parts or ():
        edges = np.multiply(box, (width, height) * 2) + _MARGIN * np.array((-1, -1, 1, 1))
        left, top, right, bottom = np.rint(edges).clip(0, 10**6).astype(int).tolist()
        judged[top:bottom, left:right] = False
    return judged


def beyond_rendering(page: Reference, alignment: Alignment) -> Mask:
    """The surroundings of places that differ by more than a small shift or a heavier stroke."""
    scale = max(1.0, 0.9 / alignment.detail)
    inner = reshaped(alignment.framed, cv2.MORPH_ERODE, 2 * round(3 * scale) + 1)
    differs = (_other_shapes(page, alignment, scale, inner) | _other_tones(page, alignment, inner)) & inner
    return reshaped(reshaped(differs, cv2.MORPH_OPEN, _LEAST_PLACE), cv2.MORPH_DILATE, _SPREAD)


def _other_shapes(page: Reference, alignment: Alignment, scale: float, inner: Mask) -> Mask:
    """Any two lines of text agree across their height, so each direction is judged alone."""

    def slopes(plane: Floats) -> list[Floats]:
        smooth = blurred(plane, scale)
        return [cv2.Sobel(smooth, -1, *axis, ksize=1, scale=0.5) * inner for axis in ((1, 0), (0, 1))]

    def near(values: Floats) -> Floats:
        return blurred(values, _REACH * scale)

    known, seen = (
        slopes(grey(page.pixels)),
        slopes(grey(alignment.pixels) * (-1 if alignment.is_negative else 1)),
    )
    known_powers, seen_powers = ([near(each * each) for each in own] for own in (known, seen))
    floor = _FAINT**2 + _MINOR * np.maximum(np.add(*known_powers), np.add(*seen_powers))
    best = np.zeros(inner.shape, np.float32)
    for shift in itertools.product((0, -round(1.5 * scale), round(1.5 * scale)), repeat=2):
        likeness = [
            (near(np.roll(own, shift, (0, 1)) * theirs) + floor)
            / np.sqrt((np.roll(own_power, shift, (0, 1)) + floor) * (their_power + floor))
            for own, theirs, own_power, their_power in zip(
                known, seen, known_powers, seen_powers, strict=True
            )
        ]
        best = np.maximum(best, np.minimum(*likeness))
    return best < _ALIKE


def _other_tones(page: Reference, alignment: Alignment, inner: Mask) -> Mask:
    """After a gain and an offset for each colour. Uneven light is left for `surprises` to excuse."""
    known, seen = (each.astype(np.float32) for each in (page.pixels, alignment.pixels))
    differs = np.zeros(inner.shape, bool)
    for own, theirs in zip(cv2.split(known), cv2.split(seen), strict=True) if inner.any() else ():
        first, second = (blurred(each, 2)[inner][::7] for each in (own, theirs))
        gain = float(np.cov(first, second, bias=True)[0, 1] + 1) / float(first.var() + 1)
        left = theirs - gain * own
        differs |= np.abs(left - np.median(left[inner])) > _OTHER_TONE
    return reshaped(differs, cv2.MORPH_OPEN, _THICK)
