"""From each channel's despread symbols to a payload.

The reader knows neither the payload's length, nor the number of index bits, nor which channels survived.
Every channel carries the same codeword, so where they agree over the first n symbols, n is likely its length.
The channels are added with likely weights, and the Viterbi decoder lists the nearest codewords. Only the tag
says whether one of them is a message: everything else here just decides what is worth trying.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import MarkFormat, Packer, TryBudget
from .._scheme import Floats
from .._tuning import Tuning

Vector = NDArray[np.float64]

_LIST_SIZE, _CHEAP_CLASS = 512, 16
# In deviations. An unmarked image seldom passes 3; a mark that can just be read shows about 5.
# One that is left in a single channel shows less, and so even a hint is worth a second set of weights.
_HINT, _SOME_EVIDENCE, _GOOD_EVIDENCE = 2.5, 2.8, 4.0
_HIGHEST_SNR = 1e6
_PLENTY = 24576  # while this many are left, a promising list is twice as long


class Decoded(NamedTuple):
    payload: bytes
    margin_db: float
    code: _core.DirtyPaperCode
    codeword: Floats
    weights: Vector  # by channel: the best for adding its symbols
    snrs: Vector  # by channel, of a symbol


def needed_snr(code: _core.DirtyPaperCode, tuning: Tuning) -> float:
    """The signal-to-noise ratio of a symbol at which half of all messages are read."""
    return tuning.threshold.needed_snr(code.message_bits, code.index_bits, code.length)


def margin_db(snrs: Vector, code: _core.DirtyPaperCode, tuning: Tuning) -> float:
    return 10 * math.log10(max(float(snrs.sum()), 1e-6) / needed_snr(code, tuning))


def open_best(
    code: _core.DirtyPaperCode, soft: Vector, count: int, packer: Packer, budget: TryBudget, tried: set[bytes]
) -> tuple[bytes, Floats] | None:
    """The payload and codeword of the first true message among the `count` nearest. Adds to `tried`."""
    bits, indices = code.decode_list(soft, count)
    messages, size = np.packbits(bits).tobytes(), code.message_bits // 8
    for rank in range(len(bits)):
        message = messages[rank * size : (rank + 1) * size]
        if message not in tried and (payload := packer.unpack(message, budget)):
            return payload, code.encode(bits[rank], indices[rank])
        tried.add(message)
    return None


def list_size(size_class: int, code: _core.DirtyPaperCode) -> int:
    """The words to try where a mark seems to be. Few marks have index bits, and a long list costs more."""
    return _LIST_SIZE * _CHEAP_CLASS // max(size_class, _CHEAP_CLASS) // (4 if code.index_bits else 1)


def weighted(weights: Vector, symbols: Vector) -> Vector:
    """weights @ symbols, in a fixed order of additions: BLAS picks its own by CPU and thread count."""
    total: Vector = (weights[..., None] * symbols).sum(axis=-2)
    return total


def fit(symbols: Vector, codeword: Floats | Vector) -> tuple[Vector, Vector]:
    """The best weights for the channels if they carry `codeword`, and each one's SNR. SNRs add up."""
    gains = np.maximum((symbols * codeword).mean(axis=1), 0)
    noise = (symbols * symbols).mean(axis=1) - gains**2
    weights = gains / np.maximum(noise, gains**2 / _HIGHEST_SNR + 1e-30)
    return weights, weights * gains


@functools.cache
def _spans(lengths: tuple[int, ...]) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    """From each length of codeword to the next."""
    ends = np.unique(lengths)
    return np.append(0, ends[:-1]), ends


def _powers(symbols: Floats, weightings: Vector, starts: NDArray[np.int_]) -> tuple[Vector, Vector]:
    """By weighting and span: the channels' own powers added up, and the power of their sum."""
    own = weighted(weightings**2, np.add.reduceat(symbols * symbols, starts, axis=1))
    sums = _core.mix_rows(weightings, symbols)
    return own, np.add.reduceat(sums * sums, starts, axis=1).astype(np.float64)


class _Guess(NamedTuple):
    """A size class, with the weighting under which its symbols agree best."""

    evidence: float  # in deviations of an unmarked image's
    size_class: int
    symbols: Vector
    weights: Vector


class Decoder:
    """Ranks the size classes by how far their symbols agree across channels, and then decodes."""

    def __init__(self, symbols: Floats, mark_format: MarkFormat, tuning: Tuning) -> None:
        self.symbols, self._format, self._tuning = symbols, mark_format, tuning
        self.lengths = lengths = np.array(mark_format.code_lengths)
        # No code reaches the last symbols, so they measure each channel's noise.
        noise = np.sqrt(np.square(symbols[:, lengths[-1] :], dtype=np.float64).mean(axis=1, keepdims=True))
        self._noise = noise[:, 0] + 1e-20
        self.values = values = symbols[:, : lengths[-1]] / self._noise[:, None]
        priors = np.array(tuning.reading.weightings)[:, : len(values)] * (noise.T > 0) + 1e-9
        self._priors = priors = priors / np.sqrt(np.square(priors).sum(axis=1, keepdims=True))
        # Products of different channels show the codeword. A channel's own power says less, since cancelling
        # the host lowers it.
        own_power = tuning.reading.own_power
        starts, ends = _spans(tuple(mark_format.code_lengths))
        own, whole = _powers(symbols[:, : lengths[-1]], priors / self._noise, starts)
        agreement = whole - own + own_power * (own - (ends - starts))
        deviation = np.sqrt(2 - 2 * (1 - own_power**2) * (priors**4).sum(axis=1, keepdims=True))
        evidence = agreement.cumsum(axis=1)[:, np.searchsorted(ends, lengths)] / (
            deviation * np.sqrt(lengths)
        )
        guesses = [
            _Guess(float(scores.max()), size, values[:, :length], priors[scores.argmax()])
            for size, length, scores in zip(mark_format.sizes, lengths, evidence.T, strict=True)
        ]
        self._guesses = sorted(guesses, key=lambda guess: -guess.evidence)
        self.evidence, self.size_class = self._guesses[0].evidence, self._guesses[0].size_class
        self.is_promising, self.has_hint = self.evidence >= _GOOD_EVIDENCE, self.evidence >= _HINT

    def soft_symbols(self) -> Vector:
        """The channels' sum under the likeliest weighting, with noise of variance 1."""
        return weighted(self._guesses[0].weights, self.values)

    def closeness(self) -> dict[int, float]:
        """How near each short size class's nearest codeword is. That shows a mark which evidence misses."""
        closeness = {}
        for guess in (each for each in self._guesses if each.size_class <= _CHEAP_CLASS):
            code = self._format.codes(guess.size_class)[0]
            soft = weighted(self._reweighted(guess.symbols, code, guess.weights), guess.symbols)
            product = float((code.decode(soft).codeword * soft).sum())
            closeness[guess.size_class] = product / math.sqrt(float((soft * soft).sum()) + 1e-30)
        return closeness

    def favour(self, size_classes: list[int]) -> None:
        """Treats those classes as promising, in that order, whatever their evidence."""
        self.evidence, self.size_class = max(self.evidence, _GOOD_EVIDENCE), size_classes[0]
        guesses = {guess.size_class: guess for guess in self._guesses}
        favoured = [guesses.pop(size)._replace(evidence=self.evidence) for size in size_classes]
        self._guesses = [*favoured, *guesses.values()]
        self.is_promising = self.has_hint = True

    def decode(self, packer: Packer, budget: TryBudget, *, lists: bool = True) -> Decoded | None:
        """Without `lists`, only each code's best word is tried."""
        tried: set[bytes] = set()  # lists under similar weights overlap
        has_plenty = budget.left > _PLENTY
        for guess, code, weights, count in self._attempts():
            if count > 1 and not (lists and budget.has_room_for_lists):
                break
            if count > 1 and self.is_promising and guess is self._guesses[0] and has_plenty:
                count *= 2
            if found := open_best(code, weighted(weights, guess.symbols), count, packer, budget, tried):
                return self.measure(found[0], code, found[1])
        return None

    def measure(self, payload: bytes, code: _core.DirtyPaperCode, codeword: Floats) -> Decoded:
        """How clearly the symbols hold a codeword that is known."""
        best, snrs = fit(self.values[:, : code.length], codeword)
        return Decoded(payload, margin_db(snrs, code, self._tuning), code, codeword, best / self._noise, snrs)

    def _attempts(self) -> Iterator[tuple[_Guess, _core.DirtyPaperCode, Vector, int]]:
        """Cheapest first: each code's best word, and then runners-up, as far as the evidence repays."""
        for guess in self._guesses:
            # A long message that can be read always shows some evidence; a short one may not.
            if guess.evidence >= _SOME_EVIDENCE or guess.size_class <= _CHEAP_CLASS:
                for code in self._format.codes(guess.size_class):
                    yield guess, code, guess.weights, 1
        if self.evidence < _SOME_EVIDENCE:
            return
        is_promising = self.is_promising
        for place, guess in enumerate(self._guesses[: 3 if is_promising else 1]):
            if guess.evidence < 0.6 * self.evidence:
                break
            for code in self._format.codes(guess.size_class):
                count = list_size(guess.size_class, code) // (1 if is_promising else 4)
                yield guess, code, guess.weights, count
                for start in self._priors if place == 0 and is_promising else [guess.weights]:
                    yield guess, code, self._reweighted(guess.symbols, code, start), count

    def _reweighted(self, symbols: Vector, code: _core.DirtyPaperCode, weights: Vector) -> Vector:
        """Even a failed decision is mostly right, so it shows which channels survived."""
        for _ in range(self._tuning.reading.reweighting_rounds):
            weights = fit(symbols, code.decode(weighted(weights, symbols)).codeword)[0]
        return weights
