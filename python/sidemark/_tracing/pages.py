"""Tells a document's pages apart. They share a template and a grid of lines, and so all look alike."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._scheme import Floats
from .opencv import cv2
from .pictures import Reference, Rgb, blurred, grey
from .registering import Alignment

_SIDE = 64  # of a thumbnail. Ledgers store them, so it never changes.
_OWN_LEVELS = 5  # from the template, in a thumbnail
_NOTHING_OF_ITS_OWN = 0.01  # of a page's visible detail
_SHOWN, _REACH = 0.5, 5.0  # a correlation, over so many pixels
_LEAST_SHOWN = 0.25  # of a page's own detail. `bench/look_alikes.py` shows both sides of it.
_SAME_LEVELS = 12
_FLAT = 0.3  # levels a pixel: slopes under this may be only a mark


def page_thumbnail(pixels: Rgb) -> NDArray[np.uint8]:
    small: NDArray[np.uint8] = np.rint(_reduced(grey(pixels))).astype(np.uint8)
    return small


def _reduced(plane: Floats) -> Floats:
    small: Floats = cv2.resize(plane, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA)
    return small


class Thumbnails:
    """Of all of a document's pages, which count from 1."""

    def __init__(self, stored: Sequence[bytes]) -> None:
        self._levels = np.frombuffer(b"".join(stored), np.uint8).reshape(len(stored), _SIDE, _SIDE)

    def nearest(self, pixels: Rgb, visible: NDArray[np.bool_] | None, count: int) -> list[int]:
        """The pages most like a picture that is laid out as they are, whatever its light."""
        shown = (
            np.ones((_SIDE, _SIDE), bool) if visible is None else _reduced(visible.astype(np.float32)) > 0.99
        )

        def detail(levels: Floats) -> Floats:
            near = blurred(levels * shown, 2) / (blurred(shown.astype(np.float32), 2) + 1e-6)
            return np.asarray((levels - near)[shown], np.float32)

        seen = detail(_reduced(grey(pixels)))
        misfits = [_misfit([seen], [detail(each.astype(np.float32))]) for each in self._levels]
        return [1 + place for place in np.argsort(misfits, kind="stable")[:count].tolist()]

    @cached_property
    def _template(self) -> NDArray[np.float64]:
        """What most pages show. A lone page has none."""
        levels = self._levels[:: len(self._levels) // 200 + 1]
        return np.median(levels, axis=0) if len(levels) > 1 else np.full((_SIDE, _SIDE), np.inf)

    def own_part(self, page: int) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self._levels[page - 1] - self._template) > _OWN_LEVELS)


def _misfit(first: Sequence[Floats], second: Sequence[Floats]) -> float:
    """0 if one is a multiple of the other or both are flat, and 1 if they have nothing in common."""
    both, own, theirs = (
        sum(float((a * b).sum(dtype=np.float64)) + _FLAT**2 * a.size for a, b in zip(*pair, strict=True))
        for pair in ((first, second), (first, first), (second, second))
    )
    return 1 - both / (float(np.sqrt(own * theirs)) + 1e-9)


class AlignedPage:
    """A suspect that was aligned with one page, to be held against any page of that size."""

    def __init__(self, alignment: Alignment) -> None:
        self._blur = max(1.0, 0.9 / alignment.detail)
        reach = 2 * round(2 * self._blur) + 1
        self._inner = cv2.erode(alignment.visible.view(np.uint8), np.ones((reach, reach)), borderValue=0) > 0
        self._slopes = [
            -each if alignment.is_negative else each for each in self._slopes_of(alignment.pixels)
        ]

    def _slopes_of(self, pixels: Rgb) -> list[Floats]:
        smooth = blurred(grey(pixels), self._blur)
        return [cv2.Sobel(smooth, -1, *axis, ksize=1, scale=0.5) * self._inner for axis in ((1, 0), (0, 1))]

    def misfit(self, page: Reference) -> float:
        return _misfit(self._slopes, self._slopes_of(page.pixels))

    def shown_share(self, page: Reference, own_part: NDArray[np.bool_]) -> float:
        """Of the detail that the page has beyond its template.

        Any two pages of text agree across their lines, so the poorer direction counts.
        """
        own = (
            cv2.resize(own_part.view(np.uint8), self._inner.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
        )
        shares, slopes = [1.0], self._slopes_of(page.pixels)
        least = _NOTHING_OF_ITS_OWN * sum(float(np.square(each).sum()) for each in slopes) + 1e3
        for seen, known in zip(self._slopes, slopes, strict=True):
            both, first, second = (
                blurred(each, _REACH * self._blur) for each in (seen * known, seen**2, known**2)
            )
            energy = np.square(known) * own
            if energy.sum() > least:
                shares.append(float(energy[both > _SHOWN * np.sqrt(first * second)].sum() / energy.sum()))
        return min(shares)

    def shows(self, page: Reference, own_part: NDArray[np.bool_]) -> bool:
        return self.shown_share(page, own_part) >= _LEAST_SHOWN

    def cannot_tell(self, first: Reference, second: Reference) -> bool:
        """Whether two pages are the same as far as the suspect shows them."""
        difference = blurred(grey(first.pixels) - grey(second.pixels), self._blur)
        return not (np.abs(difference[self._inner]) > _SAME_LEVELS).any()


def difference_from(page: Reference, pixels: Rgb) -> float:
    """The largest, in levels, of a whole page that was drawn in the same way. A tint makes none."""
    known = blurred(grey(page.pixels), 1)
    seen = blurred(cv2.resize(grey(pixels), known.shape[::-1], interpolation=cv2.INTER_AREA), 1)
    left, known = seen - known, known - known.mean()
    left -= left.mean() + known * (float((left * known).sum()) / (float(np.square(known).sum()) + 1))
    return float(np.abs(left).max())
