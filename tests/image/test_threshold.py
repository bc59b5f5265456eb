"""A margin of 0 dB means that half of all messages are read, for every code."""

import numpy as np
import pytest

from image.pictures import KEY
from sidemark._format import FORMAT_1, TryBudget, tables_for
from sidemark._reading import Decoder, needed_snr
from sidemark._reading.decoding import list_size
from sidemark._tuning import TUNING


def noisy(code, message, random, length):
    symbols = random.standard_normal(length)
    codeword = code.encode(message, random.integers(0, 2, code.index_bits))
    symbols[: code.length] += codeword * needed_snr(code, TUNING) ** 0.5
    return symbols


@pytest.mark.parametrize("size", FORMAT_1.sizes)
def test_half_of_all_messages_are_in_the_list(size):
    random, trials = np.random.default_rng([7, size]), 80
    for code in FORMAT_1.codes(size):
        count = list_size(size, code)
        listed = 0
        for message in random.integers(0, 2, (trials, code.message_bits), np.uint8):
            messages, _ = code.decode_list(noisy(code, message, random, code.length), count)
            listed += (messages == message).all(axis=1).any()
        assert 0.28 < listed / trials < 0.72, code.index_bits


@pytest.mark.parametrize(("size", "choice"), [(8, 0), (128, 2)])
def test_the_whole_decoder_reads_half(size, choice):
    code, packer = FORMAT_1.codes(size)[choice], tables_for(KEY).packer
    random, trials, read = np.random.default_rng([8, size]), 40, 0
    symbols = np.zeros((len(FORMAT_1.channels), FORMAT_1.buckets), np.float32)
    for _ in range(trials):
        payload = random.bytes(size)
        message = np.unpackbits(np.frombuffer(packer.pack(payload), np.uint8))
        symbols[2] = noisy(code, message, random, FORMAT_1.buckets)
        found = Decoder(symbols, FORMAT_1, TUNING).decode(packer, TryBudget())
        read += found is not None and found.payload == payload
    assert 0.25 < read / trials < 0.75
