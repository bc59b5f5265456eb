"""Finds which frame of a film each frame of a suspect shows, and aligns the two.

A search looks for the whole frame among the film's thumbnails, and failing that for features. After that the
next frame is expected a moment later under the same geometry, which is cheap to check.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._scheme import Floats
from .comparing import POSES, Comparison, compare, sightings, whole_guess
from .features import Guess
from .films import THUMBNAIL_SIDE, Film, thumbnail, unit_rows
from .opencv import cv2
from .pictures import Reference, Rgb, Suspect, blurred, grey
from .registering import Alignment, align

_STEP = 3  # pixels of the reference for each sample in which frames are told apart
_LIKE_THE_WHOLE = 0.93  # a correlation of thumbnails
# Mismatches, as 1 less the correlation of the two frames' detail.
_EXACT, _WORST = 0.03, 0.6
_DRIFT = 1.5, 0.004  # a frame may be this many times as unlike as those before, and by this much more
_NEARBY_FRAMES, _NEARBY_SECONDS, _PASSAGE_SECONDS = 2, 0.25, 1.3
_MOST_CANDIDATES = 3
_STRIDE_SECONDS, _MOST_STRIDES, _NO_WORSE = 0.1, 12, 1.1


class Match(NamedTuple):
    film: int
    frame: int
    reference: Reference
    comparison: Comparison
    mismatch: float


class _Try(NamedTuple):
    mismatch: float
    film: int
    frame: int
    guess: Guess
    is_exact: bool  # the guess needs no refining
    alignment: Alignment


class Follower:
    """Takes a suspect's frames in their order. After a search that fails, it waits `patience` seconds."""

    def __init__(self, films: Sequence[Film], patience: float = 0.4) -> None:
        self._films, self._patience = films, patience
        self._last: tuple[_Try, float, tuple[int, ...]] | None = None  # with its time and the suspect's shape
        self._next_search = -np.inf

    def match(self, suspect: Suspect, time: float) -> Match | None:
        best = self._onward(suspect, time)
        is_steady = best and self._last and _is_as_good(best, self._last[0])
        if not is_steady and time >= self._next_search:
            best = _best([best, self._search(suspect)])
            self._next_search = time + self._patience * (1 if best is None or best.mismatch > _WORST else 0.5)
        if best is None or best.mismatch > _WORST:
            return None
        reference = self._films[best.film].reference(best.frame)
        comparison = compare(reference, best.alignment)
        if not comparison.is_alike:
            return None
        self._last = best, time, suspect.pixels.shape
        return Match(best.film, best.frame, reference, comparison, best.mismatch)

    def _onward(self, suspect: Suspect, time: float) -> _Try | None:
        if self._last is None or self._last[2] != suspect.pixels.shape:
            return None
        last, then, _ = self._last
        film = self._films[last.film]
        frames = film.around(film.frame_at(film.times[last.frame] + time - then), _NEARBY_FRAMES)
        kept = self._tried(suspect, last.film, frames, last.guess, is_exact=True)
        if kept and last.is_exact and _is_as_good(kept, last):
            return kept
        # A camera has moved, or a picture that was put in place by its features can be placed better.
        moved = kept and self._tried(
            suspect, last.film, frames, self._shifted(kept, frames)[1], is_exact=False
        )
        return _best([kept and kept._replace(is_exact=last.is_exact), moved])

    def _search(self, suspect: Suspect) -> _Try | None:
        best = _best(self._whole(suspect))
        for detail in range(Suspect.DETAILS):
            if best and best.mismatch < (_WORST / 2 if detail else _EXACT):
                break
            best = _best([best, *self._by_features(suspect, detail)])
        return best

    def _whole(self, suspect: Suspect) -> Iterator[_Try | None]:
        """Resized, and perhaps turned or mirrored."""
        small = thumbnail(suspect.pixels)
        views = np.array([small[::down, ::across].transpose(axes) for axes, across, down in POSES])
        for number, film in enumerate(self._films):
            for match, frame, pose in itertools.islice(film.alike(views), _MOST_CANDIDATES):
                if match > _LIKE_THE_WHOLE:
                    guess = whole_guess(suspect, film.reference(frame), POSES[pose])
                    yield self._tried(
                        suspect, number, film.within(frame, _NEARBY_SECONDS), guess, is_exact=True
                    )

    def _by_features(self, suspect: Suspect, detail: int) -> Iterator[_Try | None]:
        votes = sorted(
            ((*film.votes(suspect.features(detail)), number) for number, film in enumerate(self._films)),
            reverse=True,
        )
        for frame, number in [(frame, number) for _, frames, number in votes[:2] for frame in frames]:
            film = self._films[number]
            if not (seen := next(sightings(suspect, film.reference(frame), [detail], plainly=True), None)):
                continue
            rough = _Try(1, number, frame, _guess_of(seen.alignment, suspect), False, seen.alignment)
            # A fixed camera shows much the same for hours, so the whole film is searched again.
            shown = cv2.resize(
                seen.alignment.visible.astype(np.float32), (THUMBNAIL_SIDE,) * 2, interpolation=cv2.INTER_AREA
            )
            others = (
                film.alike(thumbnail(seen.alignment.pixels)[None], shown > 0.99)
                if (shown > 0.99).sum() > 8
                else ()
            )
            near = (
                film.within(each[1], _NEARBY_SECONDS) for each in itertools.islice(others, _MOST_CANDIDATES)
            )
            best, guess = self._shifted(
                rough, sorted({*film.within(frame, _PASSAGE_SECONDS), *itertools.chain(*near)})
            )
            found = self._tried(suspect, number, film.around(best, _NEARBY_FRAMES), guess, is_exact=False)
            yield found and self._walked(suspect, found)
            return

    def _walked(self, suspect: Suspect, start: _Try) -> _Try:
        """In a zoom every frame fits fairly well at some scale, so it walks on while the fit gains."""
        film, best = self._films[start.film], start
        for direction in (-1, 1):
            last, stride = start, max(len(film.within(start.frame, _STRIDE_SECONDS)) // 2, 1)
            for _ in range(_MOST_STRIDES):
                frame = last.frame + direction * stride
                frames = range(frame, frame + 1)
                new = 0 <= frame < len(film.times) and self._tried(
                    suspect, start.film, frames, last.guess, is_exact=False
                )
                if not new or new.mismatch > _NO_WORSE * best.mismatch:
                    break
                last, best = new, min(best, new, key=lambda each: each.mismatch)
        return best

    def _tried(
        self, suspect: Suspect, number: int, frames: range, guess: Guess, *, is_exact: bool
    ) -> _Try | None:
        """The best of some frames under one guess."""
        film = self._films[number]
        alignment = align(film.reference(frames[0]), suspect, guess, refines=False)
        for is_refined in (False,) if is_exact else (False, True):
            if alignment is None:
                return None
            seen, shown = _detail(alignment.pixels, alignment), _shown(alignment)
            mismatch, frame = min(
                (_mismatch(seen, _detail(film.pixels(each)), shown), each) for each in frames
            )
            if not (is_exact or is_refined):
                alignment = align(film.reference(frame), suspect, guess)
        assert alignment is not None
        return _Try(
            mismatch, number, frame, guess if is_exact else _guess_of(alignment, suspect), is_exact, alignment
        )

    def _shifted(self, rough: _Try, frames: Iterable[int]) -> tuple[int, Guess]:
        """The frame that fits best after any shift, as in a pan, and the guess with that shift."""
        film, shown = self._films[rough.film], _shown(rough.alignment)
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
    return 1 - float(unit_rows(seen[shown]) @ unit_rows(known[shown])) if shown.any() else 1.0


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
