"""Finds which frame of a film each frame of a suspect shows, and aligns the two.

A search looks for the whole frame among the film's thumbnails, and failing that for features. After that the
next frame is expected a moment later under the same geometry, which is cheap to check.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._picture import Raster
from .._scheme import Floats
from .comparing import POSES, Comparison, compare, sightings, whole_guess
from .features import Guess
from .films import THUMBNAIL_SIDE, Film, thumbnail, unit_rows
from .opencv import cv2
from .pictures import Reference, Rgb, Suspect, blurred, grey
from .registering import Alignment, align

_STEP = 3  # pixels of the reference for each sample in which frames are told apart
_LIKE_THE_WHOLE = (0.93, 0.6)  # a correlation of thumbnails: for any frame, and in a search
_BAR = 12  # levels, within which a line is plain
# Mismatches, as 1 less the correlation of the two frames' detail.
_EXACT, _WORST = 0.03, 0.6
_OF_BLANKS, _FAINT = (
    0.35,
    6.0,
)  # two frames with no detail over so many levels are alike, but give no foothold
_DRIFT = 1.5, 0.004  # a frame may be this many times as unlike as those before, and by this much more
_NEARBY_FRAMES, _NEARBY_SECONDS, _PASSAGE_SECONDS = 2, 0.25, 1.3
_MOST_CANDIDATES = 3
_LOST_SECONDS = 3.0  # after which the old geometry is given up
_STRIDE_SECONDS, _MOST_STRIDES, _NO_WORSE = 0.1, 12, 1.1


class Match(NamedTuple):
    frame: int
    reference: Reference
    comparison: Comparison
    mismatch: float


class _Try(NamedTuple):
    mismatch: float
    frame: int
    guess: Guess
    is_exact: bool  # the guess needs no refining
    alignment: Alignment


class Follower:
    """Takes a suspect's frames in their order. With `is_part`, the film is known not to fill them."""

    def __init__(self, film: Film, *, is_part: bool = False) -> None:
        self._film, self._is_part = film, is_part
        self._last: tuple[_Try, float, tuple[int, ...]] | None = None  # with its time and the suspect's shape
        self._searched_at = -np.inf

    def match(self, suspect: Suspect, time: float, patience: float = 0) -> Match | None:
        """It looks for features at most once in `patience` seconds."""
        best = self._onward(suspect, time)
        if not (best and self._last and _is_as_good(best, self._last[0])):
            may_search = time >= self._searched_at + patience
            best = _best(
                [best, *(() if self._is_part else self._whole(suspect, _LIKE_THE_WHOLE[may_search]))]
            )
            if may_search and not (best and best.mismatch < _EXACT):
                best, self._searched_at = self._searched(suspect, best), time
        if best is None or best.mismatch > _WORST:
            if self._last and time > self._last[1] + _LOST_SECONDS:
                self._last = None
            return None
        reference = self._film.reference(best.frame)
        comparison = compare(reference, best.alignment)
        if not comparison.is_alike:
            return None
        self._last = best, time, suspect.pixels.shape
        return Match(best.frame, reference, comparison, best.mismatch)

    def _onward(self, suspect: Suspect, time: float) -> _Try | None:
        if self._last is None or self._last[2] != suspect.pixels.shape:
            return None
        (last, then, _), film = self._last, self._film
        frames = film.around(film.frame_at(film.times[last.frame] + time - then), _NEARBY_FRAMES)
        kept = self._tried(suspect, frames, last.guess, is_exact=True)
        if kept is None or (last.is_exact and _is_as_good(kept, last)):
            return kept
        # A camera has moved, or a picture that was put in place by its features can be placed better.
        moved = self._tried(suspect, frames, self._shifted(kept, frames)[1], is_exact=False)
        return _best([kept._replace(is_exact=last.is_exact), moved])

    def _searched(self, suspect: Suspect, best: _Try | None) -> _Try | None:
        best = _best([best, *(() if self._is_part else self._within_bars(suspect))])
        for detail in range(Suspect.DETAILS if best is None or best.mismatch >= _EXACT else 0):
            if not (detail and best and best.mismatch < _WORST / 2):
                best = _best([best, self._by_features(suspect, detail)])
        return best

    def _whole(self, suspect: Suspect, least: float) -> Iterator[_Try | None]:
        """Resized, and perhaps turned or mirrored."""
        film, small = self._film, thumbnail(suspect.pixels)
        if is_blank(suspect):
            candidates = [(film.nearest(small), 0)]
        else:
            views = np.array([small[::down, ::across].transpose(axes) for axes, across, down in POSES])
            best = itertools.islice(film.alike(views), _MOST_CANDIDATES)
            candidates = [(frame, pose) for match, frame, pose in best if match > least]
        for frame, pose in candidates:
            guess = whole_guess(suspect, film.reference(frame), POSES[pose])
            yield self._tried(suspect, film.within(frame, _NEARBY_SECONDS), guess, is_exact=True)

    def _within_bars(self, suspect: Suspect) -> Iterator[_Try | None]:
        """The whole frame in a letterbox. Fast motion blurs its features away."""
        luma = grey(suspect.pixels)
        columns, rows = (np.flatnonzero(np.ptp(luma, axis=axis) > _BAR) for axis in (0, 1))
        if min(len(rows), len(columns)) < THUMBNAIL_SIDE or len(rows) * len(columns) > 0.96 * luma.size:
            return
        inner = Suspect(Raster(suspect.pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]))
        if found := _best(self._whole(inner, _LIKE_THE_WHOLE[1])):
            corner = np.array([[1, 0, columns[0]], [0, 1, rows[0]], [0, 0, 1]])
            guess = found.guess._replace(to_suspect=corner @ found.guess.to_suspect)
            yield self._tried(suspect, self._film.around(found.frame, _NEARBY_FRAMES), guess, is_exact=False)

    def _by_features(self, suspect: Suspect, detail: int) -> _Try | None:
        film = self._film
        for frame in film.votes(suspect.features(detail))[1]:
            if seen := next(sightings(suspect, film.reference(frame), [detail], plainly=True), None):
                rough = _Try(1, frame, _guess_of(seen.alignment, suspect), False, seen.alignment)
                frames = {*film.within(frame, _PASSAGE_SECONDS), *self._like(seen.alignment)}
                best, guess = self._shifted(rough, sorted(frames))
                found = self._tried(suspect, film.around(best, _NEARBY_FRAMES), guess, is_exact=False)
                return found and self._walked(suspect, found)
        return None

    def _like(self, alignment: Alignment) -> Iterator[int]:
        """A fixed camera shows much the same for hours, so all the film's thumbnails are compared again."""
        side = (THUMBNAIL_SIDE,) * 2
        shown = cv2.resize(alignment.visible.astype(np.float32), side, interpolation=cv2.INTER_AREA) > 0.99
        if shown.sum() > THUMBNAIL_SIDE / 2:
            alike = self._film.alike(thumbnail(alignment.pixels)[None], shown)
            for _, frame, _ in itertools.islice(alike, _MOST_CANDIDATES):
                yield from self._film.within(frame, _NEARBY_SECONDS)

    def _walked(self, suspect: Suspect, start: _Try) -> _Try:
        """In a zoom every frame fits fairly well at some scale, so it walks on while the fit gains."""
        film, best = self._film, start
        stride = max(len(film.within(start.frame, _STRIDE_SECONDS)) // 2, 1)
        for end, step in ((-1, -stride), (len(film.times), stride)):
            last = start
            for frame in range(start.frame + step, end, step)[:_MOST_STRIDES]:
                new = self._tried(suspect, film.around(frame, 0), last.guess, is_exact=False)
                if not new or new.mismatch > _NO_WORSE * best.mismatch:
                    break
                last, best = new, min(best, new, key=lambda each: each.mismatch)
        return best

    def _tried(self, suspect: Suspect, frames: range, guess: Guess, *, is_exact: bool) -> _Try | None:
        """The best of some frames under one guess."""

        def best(alignment: Alignment) -> tuple[float, int]:
            seen, shown = _detail(alignment.pixels, alignment), _shown(alignment)
            in_order = sorted(frames, key=lambda each: abs(2 * each + 1 - frames.start - frames.stop))
            fits = ((_mismatch(seen, _detail(self._film.pixels(each)), shown), each) for each in in_order)
            return min(fits, key=lambda pair: pair[0])  # of equals, the one that was expected

        alignment = align(self._film.reference(frames[0]), suspect, guess, refines=False)
        if alignment and not is_exact:
            alignment = align(self._film.reference(best(alignment)[1]), suspect, guess)
        if alignment is None:
            return None
        return _Try(
            *best(alignment), guess if is_exact else _guess_of(alignment, suspect), is_exact, alignment
        )

    def _shifted(self, rough: _Try, frames: Iterable[int]) -> tuple[int, Guess]:
        """The frame that fits best after any shift, as in a pan, and the guess with that shift."""
        film, shown = self._film, _shown(rough.alignment)
        seen = _detail(rough.alignment.pixels, rough.alignment) * shown
        spectrum, tries = np.fft.rfft2(seen), []
        for frame in frames:
            known = _detail(film.pixels(frame))
            products = np.fft.irfft2(spectrum * np.fft.rfft2(known).conj(), known.shape)
            peak = np.array(np.unravel_index(products.argmax(), known.shape))
            down, across = (peak - np.array(known.shape) * (2 * peak > known.shape)).tolist()
            back = np.array([[1, 0, -across], [0, 1, -down]], np.float32)
            moved, mask = (
                cv2.warpAffine(each, back, known.shape[::-1]) for each in (seen, shown.astype(np.float32))
            )
            # What the shift leaves out is unexplained too.
            lost = 1 - mask.sum() / max(shown.sum(), 1)
            tries.append((_mismatch(moved, known, mask > 0.5) + lost / 2, frame, across, down))
        _, frame, across, down = min(tries)
        shift = np.array([[1, 0, _STEP * across], [0, 1, _STEP * down], [0, 0, 1]])
        return frame, rough.guess._replace(to_suspect=rough.guess.to_suspect @ shift)


def is_blank(suspect: Suspect) -> bool:
    return bool(np.ptp(thumbnail(suspect.pixels)) < _FAINT)


def _best(tries: Iterable[_Try | None]) -> _Try | None:
    """An exact geometry is preferred, since a fitted one also fits some of the noise."""
    return min(
        filter(None, tries), key=lambda each: each.mismatch * (1 if each.is_exact else 1.15), default=None
    )


def _is_as_good(new: _Try, old: _Try) -> bool:
    return new.mismatch <= min(_DRIFT[0] * old.mismatch + _DRIFT[1], _WORST / 2)


def _detail(pixels: Rgb, alignment: Alignment | None = None) -> Floats:
    small = cv2.resize(grey(pixels), None, None, 1 / _STEP, 1 / _STEP, cv2.INTER_AREA)
    small = np.pad(small[1:-1, 1:-1], 1, "edge")  # a black bar may reach into the outermost samples
    detail = blurred(small, 0.6) - blurred(small, 3)
    return -detail if alignment and alignment.is_negative else detail


def _shown(alignment: Alignment) -> NDArray[np.bool_]:
    small = cv2.resize(alignment.visible.view(np.uint8), None, None, 1 / _STEP, 1 / _STEP, cv2.INTER_AREA)
    shown: NDArray[np.bool_] = cv2.erode(small, np.ones((5, 5))) > 0
    return shown


def _mismatch(seen: Floats, known: Floats, shown: NDArray[np.bool_]) -> float:
    if not shown.any():
        return 1.0
    seen, known = seen[shown], known[shown]
    mismatch = 1 - float(unit_rows(seen) @ unit_rows(known))
    are_blank = max(2 * known.std(), seen.std()) < _FAINT / 6 and np.abs(seen).max() < _FAINT
    return _OF_BLANKS if are_blank and mismatch > _OF_BLANKS else mismatch


def _guess_of(alignment: Alignment, suspect: Suspect) -> Guess:
    """The perspective that is nearest to an alignment."""
    rows, columns = np.nonzero(
        alignment.visible[::8, ::8]
        if alignment.visible[::8, ::8].sum() > 16
        else np.ones_like(alignment.visible[::8, ::8])
    )
    points = 8 * np.column_stack([columns, rows]).astype(np.float32)
    matrix = cv2.findHomography(points, alignment.places[8 * rows, 8 * columns] / suspect.pitch - 0.5)[0]
    x, y = points.mean(axis=0).tolist()
    return Guess(np.zeros((3, 3)) if matrix is None else matrix, (x, y), alignment.is_negative)
