"""Finds the encoder's setting that keeps a video near its source's size, and each second near its source.

A short clip is first encoded at the source's bit rate, which is quick and mostly enough. But one pass at a
bit rate can starve a busy second. So otherwise, and for a longer film, a quantiser is searched for.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..._codecs.video import FINENESSES, Encoding, Rate, Second, Survey

GOOD_DB = 38.0  # of luma, in every second
_AMPLE_DB = 46.0  # above this, a smaller file than the source is no reason to try again
LARGEST, _AIM, _SMALLEST = 1.2, 1.1, 0.85  # of the source's size
_CLOSE_TO_LARGEST = 0.94
_MOST_BITS_A_PIXEL = 2.0  # a lossless source's bit rate would be wasted
_RICH_BIT_RATE = 8e6  # a phone's clip has bits to spare, and an encoder overshoots in a short one
_SHORT_FRAMES = 300
_MOST_TRIES, _MOST_PREDICTIONS = 5, 3
_USUAL_FINENESS, _USUAL_BITS_A_PIXEL = 1.0, 0.08


class Outcome(NamedTuple):
    rate: Rate
    picture_bytes: int
    file_bytes: int
    worst: Second


class RateSearch:
    """`more` is a factor on the size that is allowed, and `good_db` the PSNR that is wanted."""

    def __init__(
        self, encoding: Encoding, survey: Survey, source_bytes: int, more: float, good_db: float
    ) -> None:
        self._encoding, self._survey, self._good_db = encoding, survey, good_db
        self._pixels = math.prod(encoding.canvas.size) * survey.frames
        self._usual = more * min(survey.byte_count, _MOST_BITS_A_PIXEL * self._pixels / 8)
        self._largest_file = more * LARGEST * source_bytes
        self._sizes: list[
            tuple[float, float]
        ] = []  # each fineness that was tried, and the bytes that it gave
        self._tried: list[Outcome] = []

    def first(self, predicted_bytes: Callable[[Rate], float]) -> Rate:
        is_rich = 8 * self._usual > _RICH_BIT_RATE * self._survey.seconds
        aim = self._usual * (1 if is_rich else _AIM)
        if self._survey.frames <= _SHORT_FRAMES or self._encoding.codec.quantisers is None:
            return Rate(round(8 * aim / max(self._survey.seconds, 1e-3)) or 1)
        for _ in range(_MOST_PREDICTIONS):
            rate = self._for(self._usual)
            self._sizes.append((rate.fineness, max(predicted_bytes(rate), 1)))
            if abs(math.log2(self._sizes[-1][1] / self._usual)) < 0.7:
                break
        rate, self._sizes = self._for(self._usual), []
        return rate

    def after(self, outcome: Outcome) -> Rate | None:
        """The next to try, if any."""
        self._tried.append(outcome)
        if not outcome.rate.bit_rate:
            self._sizes.append((outcome.rate.fineness, max(outcome.picture_bytes, 1)))
        size, level, largest = outcome.picture_bytes, outcome.worst.psnr_db, self._largest(outcome)
        if self._encoding.codec.quantisers is None or len(self._tried) >= _MOST_TRIES:
            return None
        if size <= largest and level >= (self._good_db if size >= _SMALLEST * self._usual else _AMPLE_DB):
            return None
        if _CLOSE_TO_LARGEST * largest <= size <= largest and self._sizes:
            return None
        most = (1 + _CLOSE_TO_LARGEST) / 2 * largest
        is_poor = any(each.worst.psnr_db < self._good_db + 1 for each in self._tried)
        rate = self._for(most if is_poor else min(_AIM * self._usual, most))
        quantisers = {self._encoding.quantiser(fineness) for fineness, _ in self._sizes}
        for step in range(6):  # a codec with few quantisers may need a larger step
            fineness = rate.fineness + math.copysign(0.06 * step, largest - size)
            if self._encoding.quantiser(fineness) not in quantisers:
                return Rate(fineness=fineness) if step == 0 or not self._is_bracketed() else None
        return None

    def is_best(self, outcome: Outcome) -> bool:
        """Among those so far: the best that is small enough, or else the smallest."""

        def merit(each: Outcome) -> tuple[bool, float]:
            fits = each.picture_bytes <= self._largest(each)
            return fits, each.worst.psnr_db if fits else -each.picture_bytes

        return all(merit(outcome) >= merit(each) for each in self._tried)

    def _is_bracketed(self) -> bool:
        return (
            len({each.picture_bytes <= self._largest(each) for each in self._tried if not each.rate.bit_rate})
            > 1
        )

    def _largest(self, outcome: Outcome) -> float:
        """Sound that grew in a new codec does not come out of the picture's bytes."""
        rest = outcome.file_bytes - outcome.picture_bytes
        return min(max(self._largest_file - rest, _AIM * self._usual), 2 * self._usual)

    def _for(self, size: float) -> Rate:
        """By the line through the two tries that came nearest."""
        guess = _USUAL_FINENESS, _USUAL_BITS_A_PIXEL * self._pixels / 8
        (fineness, own), *others = sorted(self._sizes, key=lambda each: abs(math.log(each[1] / size))) or [
            guess
        ]
        slope = 1.0
        if others and abs(others[0][0] - fineness) > 0.02:
            slope = min(max(math.log2(others[0][1] / own) / (others[0][0] - fineness), 0.3), 2)
        return Rate(
            fineness=min(max(fineness + math.log2(max(size, 1) / own) / slope, FINENESSES[0]), FINENESSES[-1])
        )
