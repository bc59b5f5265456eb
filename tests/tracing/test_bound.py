"""The bound on naming an innocent, by experiment and by its own arithmetic."""

import math

import numpy as np
import pytest

from sidemark._format import FORMAT_1
from sidemark._tracing import Inquiry, Residual
from sidemark._tracing.scoring import log_tail, scorer_for

CODES = FORMAT_1.codes(8)
LENGTH = CODES[0].length


def random_messages(random, count):
    messages = random.integers(0, 256, (count, 14), np.uint8)
    messages[:, 5] &= 0xFE  # the payload fills its class
    return messages


def codeword(message, code=CODES[0]):
    return code.encode(np.unpackbits(message), np.ones(code.index_bits, np.uint8))


def residual_of(random, signal, common=0.0):
    """Two channels of unit noise, each with the signal and with so much of what all copies share."""
    symbols, shared = random.normal(size=(2, 4096)), random.normal(size=(2, 2, 4096))
    symbols[:, :LENGTH] += signal + common * shared[:, 0, :LENGTH]
    return Residual(symbols, np.ones(2), shared)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("kind", ["noise", "a codeword"])
def test_innocents_pass_no_more_often_than_the_bound_says(code, kind):
    random = np.random.default_rng(0)
    symbols = (
        random.normal(size=LENGTH).clip(-4, 4)
        if kind == "noise"
        else codeword(random_messages(random, 1)[0], code)
    )
    symbols = symbols.astype(np.float32)
    tails = log_tail(code, symbols, scorer_for(code).score(symbols, random_messages(random, 100_000)))
    shares = {chance: (tails <= math.log(chance)).mean() for chance in (1e-1, 1e-2, 1e-3)}
    assert all(share <= chance for chance, share in shares.items())
    if not code.index_bits:  # and the bound is no empty one
        assert all(share > chance / 30 for chance, share in shares.items())


def test_a_gaussian_tail_would_be_no_bound():
    """Symbols depend on each other. The exact moments see that, so a codeword's own bound is 2^-111."""
    message = random_messages(np.random.default_rng(1), 1)
    word = codeword(message[0])
    (tail,) = log_tail(CODES[0], word, scorer_for(CODES[0]).score(word, message))
    assert -LENGTH / 2 < -111 * math.log(2) <= tail < -110.9 * math.log(2)


def test_every_look_recipient_and_code_is_paid_for():
    random = np.random.default_rng(2)
    messages, inquiry = random_messages(random, 50), Inquiry()
    word = codeword(messages[7])
    residual = Residual(
        np.pad(word, (0, 4096 - LENGTH), constant_values=1)[None], np.ones(1), np.zeros((1, 2, 4096))
    )
    # The first call takes details 1 to 3: one that names, and one for each weighting that finds nobody else.
    for detail in (1, 4):
        scores = inquiry.score(residual, messages)
        assert scores.named == (7,)
        price = detail * (detail + 1) * 3 * 50
        assert scores.log_bounds[7] == pytest.approx(math.log(price * 2.0**-111), abs=0.01)
        assert (scores.deviations > scores.threshold).nonzero()[0].tolist() == [7]


def test_subtracting_one_colluder_exposes_the_next_and_nobody_else():
    random = np.random.default_rng(3)
    messages = random_messages(random, 1000)
    signal = (
        30 * codeword(messages[5])
        + 5 * codeword(messages[6], CODES[2])
        + 0.8 * codeword(messages[7], CODES[1])
    )
    assert Inquiry().score(residual_of(random, signal, common=20), messages).named == (5, 6, 7)


def test_whole_inquiries_keep_a_loose_allowance():
    random, wrong = np.random.default_rng(4), 0
    for _ in range(30):
        messages = random_messages(random, 300)
        named = (
            Inquiry(0.3)
            .score(residual_of(random, codeword(messages[0]) + codeword(messages[1])), messages)
            .named
        )
        assert set(named) >= {0, 1}
        wrong += len(named) > 2
    assert wrong <= 0.3 * 30
