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
_BLUR, _WORD = 1.3, (21, 5)  # two pages are compared over about a word
# Correlations: of a clear change, and of what is outlined with it. `bench/look_alikes.py` tries both sides.
_ALIKE, _FRINGE = 0.45, 0.65
_FAINT = 0.6  # levels
_OTHER_TONES, _THICK = (14, 70), 9  # levels; a difference must be this wide to be no line's weight
_LEAST_PLACE = 30  # pixels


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


def _scale_of(alignment: Alignment) -> float:
    return max(1.0, 0.9 / alignment.detail)


def _inner_part(alignment: Alignment) -> Mask:
    return reshaped(alignment.framed, cv2.MORPH_ERODE, 2 * round(3 * _scale_of(alignment)) + 1)


def other_shapes(page: Reference, alignment: Alignment) -> Mask:
    """Where letters or drawings differ by more than a small shift or a heavier stroke.

    The mixed derivative sees the corners and diagonals of letters. It is blind to rules and to the edges of
    lines of text, which viewers snap, and in which any two texts agree.
    """
    scale, inner = _scale_of(alignment), _inner_part(alignment)
    window, step = [round(each * scale) | 1 for each in _WORD], round(scale)

    def near(values: Floats) -> Floats:
        means: Floats = cv2.blur(cv2.blur(values, window), window) + _FAINT**2
        return means

    known, seen = (
        cv2.Sobel(blurred(grey(each.pixels), _BLUR * scale), -1, 1, 1, scale=scale**2 / 4) * inner
        for each in (page, alignment)
    )
    seen *= -1 if alignment.is_negative else 1
    known_power, seen_power, best = near(known**2), near(seen**2), np.zeros_like(known)
    for shift in itertools.product((0, -step, step), repeat=2):
        moved, moved_power = (np.roll(each, shift, (0, 1)) for each in (known, known_power))
        best = np.maximum(best, near(moved * seen) / np.sqrt(moved_power * seen_power))
    count, pieces = cv2.connectedComponents(((best < _FRINGE) & inner).view(np.uint8))
    is_clear = np.bincount(pieces[best < _ALIKE], minlength=count) >= _LEAST_PLACE * scale**2
    return reshaped(is_clear[pieces] & (pieces > 0), cv2.MORPH_DILATE, 5)


def other_tones(page: Reference, alignment: Alignment) -> tuple[Mask, Mask]:
    """Where colours differ after a gain and an offset: by what uneven light might explain, and by more."""
    known, seen = (each.astype(np.float32) for each in (page.pixels, alignment.pixels))
    inner = _inner_part(alignment)
    difference = np.zeros(inner.shape, np.float32)
    for own, theirs in zip(cv2.split(known), cv2.split(seen), strict=True) if inner.any() else ():
        first, second = (blurred(each, 2)[inner][::7] for each in (own, theirs))
        gain = float(np.cov(first, second, bias=True)[0, 1] + 1) / float(first.var() + 1)
        left = theirs - gain * own
        difference = np.maximum(difference, np.abs(left - np.median(left[inner])) * inner)
    slight, plain = (reshaped(difference > each, cv2.MORPH_OPEN, _THICK) for each in _OTHER_TONES)
    return reshaped(slight, cv2.MORPH_DILATE, _THICK), plain
