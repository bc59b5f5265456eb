"""Seeded properties of the message, and the budget that bounds false alarms."""

from dataclasses import replace

import numpy as np
import pytest
import skimage.data

import sidemark
from format import second_reader
from sidemark._format import FORMAT_1
from sidemark._format.message import MAX_TRIES, Packer, TryBudget, as_payload
from sidemark._picture.raster import Raster
from sidemark._reading import Reader

SECRET = bytes(range(32))
KEY = sidemark.Key(SECRET)
PACKER = Packer(KEY, FORMAT_1)


def opened(message, packer=PACKER):
    return packer.unpack(message, TryBudget())


def test_every_length_round_trips_in_the_smallest_class():
    random = np.random.default_rng(1)
    for length in range(1, 129):
        size = min(size for size in second_reader.CLASSES if size >= length)
        # The last three end in bytes that look like padding.
        for payload in (random.bytes(length), *(bytes([byte]) * length for byte in (0, 1, size - length))):
            message = PACKER.pack(payload)
            assert len(message) == 6 + size
            assert opened(message) == second_reader.unpack_message(SECRET, message) == payload


@pytest.mark.parametrize("size", FORMAT_1.sizes)
@pytest.mark.parametrize("spare", [0, 1])
def test_any_flipped_bit_is_rejected(size, spare):
    message = PACKER.pack(np.random.default_rng(size).bytes(size - spare))
    for bit in range(8 * len(message)):
        assert opened((int.from_bytes(message) ^ 1 << bit).to_bytes(len(message))) is None


def test_a_key_that_differs_in_any_bit_is_rejected():
    message = PACKER.pack(b"order-81")
    for bit in range(256):
        assert (
            opened(message, Packer(sidemark.Key((int.from_bytes(SECRET) ^ 1 << bit).to_bytes(32)), FORMAT_1))
            is None
        )


def test_a_cut_or_extended_message_is_rejected():
    message = PACKER.pack(bytes(32))
    for length in set(range(140)) - {len(message)}:
        assert opened(message.ljust(140, b"\0")[:length]) is None


def test_random_messages_are_rejected():
    random = np.random.default_rng(2)
    for length in [*range(200), *(6 + random.choice(FORMAT_1.sizes, 5000)).tolist()]:
        assert opened(random.bytes(length)) is None


def test_similar_payloads_give_unrelated_messages():
    messages = np.array([list(PACKER.pack(b"order-%010d" % number)) for number in range(1000)], np.uint8)
    ones = np.delete(np.unpackbits(messages, axis=1).mean(axis=0), 47)  # all but the `short` bit
    assert np.abs(ones - 0.5).max() < 0.07


def test_a_short_tag_passes_as_often_as_its_length_predicts():
    random, packer = np.random.default_rng(3), Packer(KEY, replace(FORMAT_1, tag_bits=6))
    messages = [bytearray(random.bytes(14)) for _ in range(20_000)]
    for message in messages:
        message[5] &= 0xFE  # not short, so that no message is lost to its padding
    passed = sum(opened(bytes(message), packer) is not None for message in messages)
    assert passed == pytest.approx(20_000 / 64, abs=4 * (20_000 / 64) ** 0.5)


def test_a_spent_budget_refuses_even_a_true_message():
    message, budget = PACKER.pack(b"order-81"), TryBudget(3)
    tries = [message, bytes(len(message)), message, message]
    assert [PACKER.unpack(each, budget) for each in tries] == [b"order-81", None, b"order-81", None]


def test_no_budget_allows_more_than_the_false_alarm_bound():
    for budget in (TryBudget(), TryBudget(10**9)):
        assert sum(budget.spend() for _ in range(2 * MAX_TRIES)) == 2**15
    assert MAX_TRIES / 2**FORMAT_1.tag_bits < 1e-9


def test_the_reader_charges_every_try_to_one_budget(monkeypatch):
    image = sidemark.embed(skimage.data.chelsea(), b"order-81", KEY)
    reader = Reader(KEY)
    reader.budgets[0].left = 1
    assert reader.first(Raster(image)).payload == b"order-81"
    assert reader.first(Raster(image)) is None

    budgets = []

    def refuse(self, message, budget):
        budgets.append(budget)

    monkeypatch.setattr(Packer, "unpack", refuse)
    assert sidemark.extract(image, KEY) is None
    assert len(budgets) > 100
    assert all(budget is budgets[0] for budget in budgets)


@pytest.mark.parametrize("payload", [b"", "", bytes(129), "é" * 65, "\ud800", None, 7, [1]], ids=ascii)
def test_a_payload_that_cannot_be_packed_is_refused(payload):
    with pytest.raises(sidemark.SidemarkError, match="payload"):
        as_payload(payload)
