"""From each channel's despread symbols to a payload: weighs the channels, decodes, and asks the tag."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._frame import SIZE_CLASSES, Framer, TryBudget
from ._format import codes
from ._wavelet import Floats

Vector = NDArray[np.float64]

_LIST_SIZE = 512
_WORTH_A_LIST = 3.0  # deviations of evidence
_HIGHEST_SNR = 1e6


class Decoded(NamedTuple):
    payload: bytes
    margin_db: float


def needed_snr(code: _core.DirtyPaperCode) -> float:
    """The signal-to-noise ratio of a symbol at which about half of all frames are read."""
    rate = (code.message_bits + code.index_bits) / code.length
    return float(2 ** (2 * rate) - 1) * (code.message_bits / 112) ** 0.11


def fit(symbols: Vector, codeword: Floats) -> tuple[Vector, float]:
    """The best weights for the channels if they carry `codeword`, and the SNR that these give."""
    gains = np.maximum(symbols @ codeword / len(codeword), 0)
    noise = (symbols * symbols).mean(axis=1) - gains**2
    weights = gains / np.maximum(noise, gains**2 / _HIGHEST_SNR + 1e-30)
    return weights, float(weights @ gains)


def margin_db(symbols: Vector, code: _core.DirtyPaperCode, codeword: Floats) -> float:
    return 10 * math.log10(max(fit(symbols, codeword)[1], 1e-6) / needed_snr(code))


class _Guess(NamedTuple):
    evidence: float  # in deviations of an unmarked image's
    size_class: int
    symbols: Vector
    weights: Vector


class Decoder:
    """Ranks the size classes by how much their symbols agree across channels, and then decodes."""

    def __init__(self, symbols: Floats) -> None:
        lengths = [codes(size)[0].length for size in SIZE_CLASSES]
        values = symbols.astype(np.float64)
        # No code reaches the last symbols, so they measure each channel's noise.
        values /= np.sqrt((values[:, max(lengths) :] ** 2).mean(axis=1, keepdims=True)) + 1e-20
        covariances = np.array([values[:, :n] @ values[:, :n].T / n for n in lengths])
        spreads, directions = np.linalg.eigh(covariances)
        weights = directions[:, :, -1] * np.sign(directions[:, :, -1].sum(axis=1, keepdims=True))
        chance = (1 + np.sqrt((len(values) - 1) / np.array(lengths))) ** 2  # noise's largest eigenvalue
        evidence = (spreads[:, -1] - chance) * np.sqrt(np.array(lengths) / 2)
        self._guesses = sorted(
            (
                _Guess(float(evidence[k]), size, values[:, : lengths[k]], np.maximum(weights[k], 0))
                for k, size in enumerate(SIZE_CLASSES)
            ),
            key=lambda guess: -guess.evidence,
        )
        self.evidence = self._guesses[0].evidence

    def decode(self, framer: Framer, budget: TryBudget, *, thorough: bool = True) -> Decoded | None:
        for guess in self._guesses:
            for code in codes(guess.size_class):
                path = code.decode(guess.weights @ guess.symbols)
                if payload := framer.open(np.packbits(path.message).tobytes(), budget):
                    return Decoded(payload, margin_db(guess.symbols, code, path.codeword))
        if not thorough:
            return None
        for guess in self._guesses[:3]:
            if guess.evidence >= max(self.evidence * 0.7, _WORTH_A_LIST):
                for code in codes(guess.size_class):
                    if found := _decode_list(guess, code, framer, budget):
                        return found
        return None


def _decode_list(guess: _Guess, code: _core.DirtyPaperCode, framer: Framer, budget: TryBudget) -> Decoded | None:
    """Reweights from a first decision, which is mostly right even when it fails, then tries the runners-up."""
    weights = guess.weights
    for _ in range(2):
        weights, _ = fit(guess.symbols, code.decode(weights @ guess.symbols).codeword)
    messages, indices = code.decode_list(weights @ guess.symbols, _LIST_SIZE)
    for rank, frame in enumerate(np.packbits(messages, axis=1)):
        if payload := framer.open(frame.tobytes(), budget):
            return Decoded(payload, margin_db(guess.symbols, code, code.encode(messages[rank], indices[rank])))
    return None
