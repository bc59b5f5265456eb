"""Names recipients by scoring their messages against a residual, under a bound on naming an innocent.

A message's score is the correlation of its best codeword with the residual's symbols. An innocent's message
is random and owes nothing to the suspect, so the chance that it scores t or more is at most 2^(index bits) *
M(s) * exp(-s t) for every slope s. M is the moment generating function of a random codeword's correlation
with these very symbols, and the core computes it exactly. Nothing is assumed about the picture.

One *test* scores every recipient against one vector. A trace makes several: for other weightings, alignments
and originals, and again after each subtraction of those found. Test number j may spend 1 / (j (j + 1)) of the
allowance, which adds up to less than 1, and shares that among recipients and codes. A vector may depend on
who has been named, but on nobody else's message. So until an innocent is named, a trace makes the same tests
as if the innocents had no messages at all, and the bound holds for each of those.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import FORMAT_1, TryBudget
from .._scheme import Floats
from .residual import Residual, Vector

Messages = NDArray[np.uint8]  # a row of bytes for each, all of one size class

FALSE_ALARM = 1e-6

# What each channel's expected strength is worth. Codecs take the mark from the finest level and from chroma
# sooner than they take the picture. An attacker goes for the other channels, which the second row is for.
_WEIGHTINGS = ((0.3, 0.3, 0.8, 0.6, 1.3, 1.3, 0.15, 0.3), (1.0, 1.0, 0.5, 0.5, 0.5, 0.5, 1.0, 1.0))
# A thumbnail keeps less of the middle level too, and takes this for the first row. It is from the table of
# `bench/tracing.py --parts weights`.
_THUMBNAIL_WEIGHTING, _THUMBNAIL_PITCH = (0.0, 0.0, 0.5, 0.35, 1.3, 1.0, 0.0, 0.1), 0.55
_SLOPES = np.geomspace(0.08, 2, 16)  # for symbols of unit power
_CLIP = 4.0
_STEP = 2.0**-8  # sums of its multiples are exact in single precision, so no rounding can break the bound
_MOST_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Scores:
    """By message."""

    log_bounds: Vector  # of the chance that a trace gives any innocent such a score
    named: tuple[int, ...]  # the messages under the allowance, in the order found
    log_allowance: float

    @property
    def _log_chances(self) -> float:
        """The price of the first test."""
        return math.log(2 * len(FORMAT_1.index_eighths) * len(self.log_bounds))

    @property
    def deviations(self) -> Vector:
        """For plotting: x stands for a bound of exp(-x^2 / 2), for one message, code and test."""
        deviations: Vector = np.sqrt(2 * np.maximum(self._log_chances - self.log_bounds, 0))
        return deviations

    @property
    def threshold(self) -> float:
        return math.sqrt(2 * max(self._log_chances - self.log_allowance, 0))


@functools.lru_cache(16)
def scorer_for(code: _core.DirtyPaperCode) -> _core.Scorer:
    # Issued payloads fill their size class, so the header's last bit is always 0.
    return _core.Scorer(code, [8 * FORMAT_1.header_bytes - 1])


def log_tail(code: _core.DirtyPaperCode, symbols: Floats, scores: Floats) -> Vector:
    """For each score, Chernoff's bound on the chance that a random message's best codeword reaches it."""
    moments = scorer_for(code).log_moments(symbols, _SLOPES) + code.index_bits * math.log(2)
    # Any slope gives a bound. The best changes from one to the next at these scores.
    best = np.searchsorted(np.diff(moments) / np.diff(_SLOPES), scores)
    return np.minimum(moments[best] - _SLOPES[best] * scores, 0)


def chance_of_reading(message_bytes: int, issued: int) -> float:
    """A bound on the chance that any innocent's message is among those that a trace decodes.

    It has one budget of tries for reading blind, and one for reading with the original.
    """
    return issued * 2 * TryBudget().left * 2.0 ** (1 - 8 * message_bytes)


class Inquiry:
    """One trace's account of the tests that it has made."""

    def __init__(self, allowance: float = FALSE_ALARM, share: float = 1.0) -> None:
        """A trace that keeps several accounts gives each a `share` of the allowance."""
        self._log_allowance, self._share, self._tests = math.log(allowance), share, 0

    def chance_of(self, symbols: NDArray[np.generic], messages: Messages, row: int) -> float | None:
        """One more test, of any vector that owes nothing to an innocent. None unless it names that row."""
        bound = self._test(_codes_of(messages), _in_steps(symbols.astype(np.float64)), messages)[:, row].min()
        return math.exp(bound) if bound <= self._log_allowance else None

    def score(self, residual: Residual, messages: Messages) -> Scores:
        """Tests, subtracts whoever it has named, and tests again, until no weighting shows anybody new."""
        codes = _codes_of(messages)
        least = np.full(len(messages), np.inf)
        named: list[int] = []
        codewords: list[Floats] = []
        first = _THUMBNAIL_WEIGHTING if residual.pitch < _THUMBNAIL_PITCH else _WEIGHTINGS[0]
        for weighting in (first, *_WEIGHTINGS[1:]):
            for _ in range(_MOST_ROUNDS):
                if len(named) == len(messages):
                    break
                symbols = combined(residual, codes[0].length, weighting, codewords)
                bounds = self._test(codes, symbols, messages)
                bounds[:, named] = np.inf
                best = bounds.min(axis=0)
                np.minimum(least, best, out=least)
                found = np.flatnonzero(best <= self._log_allowance)
                for number in found[np.argsort(best[found])].tolist():
                    code = codes[int(bounds[:, number].argmin())]
                    codewords.append(code.closest(symbols, np.unpackbits(messages[number])).codeword)
                    named.append(number)
                if not len(found):
                    break
        return Scores(least, tuple(named), self._log_allowance)

    def _test(self, codes: tuple[_core.DirtyPaperCode, ...], symbols: Floats, messages: Messages) -> Vector:
        """By code and message."""
        self._tests += 1
        price = math.log(self._tests * (self._tests + 1) * len(codes) * len(messages) / self._share)
        tails = [log_tail(code, symbols, scorer_for(code).score(symbols, messages)) for code in codes]
        return np.array(tails) + price


def combined(residual: Residual, length: int, weighting: tuple[float, ...], known: list[Floats]) -> Floats:
    """One vector of unit power from all channels, less what all copies share and the `known` codewords."""
    longest = FORMAT_1.codes(FORMAT_1.sizes[-1])[0].length
    total = np.zeros(length)
    for symbols, common, expected, worth in zip(
        residual.symbols, residual.common, residual.expected, weighting, strict=False
    ):
        noise = float(np.square(symbols[longest:]).mean())  # no code reaches these
        if noise > 0:
            explained = np.array([*common[:, :length], *known]).T
            explained /= np.linalg.norm(explained, axis=0) + 1e-30
            amounts = np.linalg.lstsq(explained, symbols[:length], rcond=None)[0]
            total += worth * expected / noise * (symbols[:length] - explained @ amounts)
    return _in_steps(total)


def soft_symbols(residual: Residual, messages: Messages) -> Floats:
    return combined(residual, _codes_of(messages)[0].length, _WEIGHTINGS[0], [])


def codeword_of(message: NDArray[np.uint8]) -> Floats:
    """As a film carries it, with no index bits."""
    return _codes_of(message[None])[0].encode(np.unpackbits(message), np.zeros(0, np.uint8))


def _codes_of(messages: Messages) -> tuple[_core.DirtyPaperCode, ...]:
    return FORMAT_1.codes(messages.shape[1] - FORMAT_1.header_bytes)


def _in_steps(symbols: Vector) -> Floats:
    unit = symbols / (np.sqrt(np.square(symbols).mean()) + 1e-300)
    rounded: Floats = (np.rint(unit.clip(-_CLIP, _CLIP) / _STEP) * _STEP).astype(np.float32)
    return rounded
