"""The dirty-paper code (section 2.2) on an i.i.d. Gaussian channel, in units of the watermark's power."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import scheme

HOST_POWERS = (0.1, 1.0, 2.0, 4.0)
INDEX_BITS = (None, 0, 16, 32, 48, 64)  # None: the embedder ignores the host
NOISE_POWERS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.2)
TRIALS = 1000
_ENOUGH_ERRORS = 100


@dataclass(frozen=True)
class WordErrors:
    """A row of word-errors.csv."""

    host_power: float
    noise_power: float
    informed: bool
    index_bits: int
    trials: int
    errors: int


def count_errors(
    host_power: float, index_bits: int | None, noise_powers: Sequence[float], trials: int
) -> list[WordErrors]:
    """Send random messages at each noise power, until there are enough errors or `trials` are done."""
    code = scheme.Code(index_bits=index_bits or 0)
    random = np.random.default_rng(0)
    tried, errors = dict.fromkeys(noise_powers, 0), dict.fromkeys(noise_powers, 0)
    for _ in range(trials):
        unsettled = [power for power in noise_powers if errors[power] < _ENOUGH_ERRORS]
        if not unsettled:
            break
        message = random.integers(0, 2, code.message_bits)
        host = random.normal(0, math.sqrt(host_power), code.length)
        sent = host + (code.encode(message) if index_bits is None else code.watermark(host, message, power=1))
        noise = random.standard_normal(code.length)
        for power in unsettled:
            tried[power] += 1
            errors[power] += not np.array_equal(code.decode(sent + math.sqrt(power) * noise).message, message)
    return [
        WordErrors(host_power, power, index_bits is not None, code.index_bits, tried[power], errors[power])
        for power in noise_powers
    ]


def costa_limit() -> float:
    """The noise power at which Costa's capacity falls to the code's rate."""
    code = scheme.Code()
    return 1 / (math.exp2(2 * code.message_bits / code.length) - 1)
