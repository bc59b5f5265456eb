"""The threshold model, from simulations of the list decoder in Gaussian noise. It needs no pictures."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from common import print_table

from sidemark._core import DirtyPaperCode
from sidemark._format import FORMAT_1
from sidemark._reading import needed_snr
from sidemark._reading.decoding import list_size
from sidemark._tuning import ThresholdModel, Tuning

from .study import Study

CODES = [code for size in FORMAT_1.sizes for code in FORMAT_1.codes(size)]

_TRIALS = 250  # for each code and unit of effort
_SETTLING = 30  # trials
_FIRST_STEP_DB, _LEAST_STEP_DB = 0.5, 0.05


def _payload_bytes(code: DirtyPaperCode) -> int:
    return code.message_bits // 8 - FORMAT_1.header_bytes


def is_read(code: DirtyPaperCode, snr: float, random: np.random.Generator) -> bool:
    """Whether a random message is in a list as long as the reader's."""
    count = list_size(_payload_bytes(code), code)
    message = random.integers(0, 2, code.message_bits, np.uint8)
    codeword = code.encode(message, random.integers(0, 2, code.index_bits))
    messages, _ = code.decode_list(codeword * math.sqrt(snr) + random.standard_normal(code.length), count)
    return bool((messages == message).all(axis=1).any())


def threshold_db(code: DirtyPaperCode, trials: int, random: np.random.Generator) -> float:
    """A staircase: down after each message that is read, and up after each that is not."""
    level, levels = -10 * math.log10(code.cone_tan2), []
    for trial in range(_SETTLING + trials):
        step = max(_FIRST_STEP_DB / (trial + 1), _LEAST_STEP_DB)
        level += -step if is_read(code, 10 ** (level / 10), random) else step
        levels.append(level)
    return float(np.mean(levels[_SETTLING:]))


def fit_model(codes: Sequence[DirtyPaperCode], thresholds_db: Sequence[float]) -> ThresholdModel:
    """In dB the model is linear in its fields, so least squares solves it outright."""
    zeros = dict.fromkeys(vars(ThresholdModel()), 0.0)

    def predicted(**fields: float) -> np.ndarray:
        tuning = Tuning(threshold=ThresholdModel(**zeros | fields))
        return 10 * np.log10([needed_snr(code, tuning) for code in codes])

    terms = np.transpose([predicted(**{name: 1.0}) - predicted() for name in zeros])
    solution = np.linalg.lstsq(terms, thresholds_db - predicted())[0]
    return ThresholdModel(**dict(zip(zeros, solution.tolist(), strict=True)))


def fit(study: Study, tuning: Tuning) -> Tuning:
    random = np.random.default_rng([study.seed, 0])
    thresholds = [threshold_db(code, _TRIALS * study.effort, random) for code in CODES]
    return dataclasses.replace(tuning, threshold=fit_model(CODES, thresholds))


def report(study: Study, tunings: dict[str, Tuning]) -> None:
    """On fresh messages, the same for each tuning."""
    trials = 50 * study.effort

    def share(code: DirtyPaperCode, tuning: Tuning) -> str:
        random = np.random.default_rng([study.seed, code.message_bits, code.index_bits])
        return f"{sum(is_read(code, needed_snr(code, tuning), random) for _ in range(trials)) / trials:.0%}"

    print(f"\nMessages read, of {trials}, at the SNR where half should be, with ever more index bits:")
    rows = [
        [size, *(" ".join(share(code, each) for code in FORMAT_1.codes(size)) for each in tunings.values())]
        for size in FORMAT_1.sizes
    ]
    print_table(["Bytes", *tunings], rows)
