"""The generator behind every carrier."""

import hashlib
import struct

import numpy as np
import pytest

from sidemark import _core

SEED = bytes(range(32))
STREAM_BYTES = 64 << 32


def literal_block(seed, nonce, counter):
    """RFC 8439, section 2.3, one word at a time."""
    start = list(struct.unpack("<16I", b"expand 32-byte k" + seed + struct.pack("<4I", counter, *nonce)))
    x = start.copy()
    columns = [(i, 4 + i, 8 + i, 12 + i) for i in range(4)]
    diagonals = [(i, 4 + (i + 1) % 4, 8 + (i + 2) % 4, 12 + (i + 3) % 4) for i in range(4)]
    for a, b, c, d in (columns + diagonals) * 10:
        for total, term, mixed, turn in (a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7):
            x[total] = (x[total] + x[term]) % 2**32
            word = x[mixed] ^ x[total]
            x[mixed] = (word << turn | word >> (32 - turn)) % 2**32
    return struct.pack("<16I", *((u + v) % 2**32 for u, v in zip(x, start, strict=True)))


@pytest.mark.parametrize(
    ("seed", "nonce", "counter", "expected"),
    [
        pytest.param(
            SEED,
            (0x09000000, 0x4A000000, 0),
            1,
            "10f1e7e4d13b5915500fdd1fa32071c4c7d1f4c733c068030422aa9ac3d46c4e"
            "d2826446079faa0914c2d705d98b02a2b5129cd1de164eb9cbd083e8a2503c4e",
            id="section 2.3.2",
        ),
        pytest.param(
            bytes(32),
            (0, 0, 0),
            0,
            "76b8e0ada0f13d90405d6ae55386bd28bdd219b8a08ded1aa836efcc8b770dc7"
            "da41597c5157488d7724e03fb8d84a376a43b8f41518a11cc387b669b2ee6586",
            id="appendix A.1",
        ),
    ],
)
def test_rfc_8439_vectors(seed, nonce, counter, expected):
    assert _core.keystream(seed, nonce, 64 * counter, 64).tobytes().hex() == expected
    assert literal_block(seed, nonce, counter).hex() == expected


@pytest.mark.parametrize("position", [0, 1, 63, 1023, 1024, 2**32 - 5, 2**37 + 77, STREAM_BYTES - 2100])
def test_any_position_gives_the_literal_stream(position):
    nonce, count = (1, 2**32 - 1, 3), 2100
    blocks = range(position // 64, (position + count + 63) // 64)
    expected = b"".join(literal_block(SEED, nonce, block) for block in blocks)[position % 64 :][:count]
    assert _core.keystream(SEED, nonce, position, count).tobytes() == expected


def test_the_stream_ends_and_does_not_wrap():
    assert _core.keystream(SEED, (0, 0, 0), STREAM_BYTES, 0).size == 0
    with pytest.raises(ValueError, match="past the end"):
        _core.keystream(SEED, (0, 0, 0), STREAM_BYTES - 1, 2)


@pytest.mark.parametrize("count", [0, 1, 2, 300])
def test_permutation_is_the_documented_shuffle(count):
    words = _core.keystream(SEED, (4, 5, 6), 0, 4 * count).view("<u4").tolist()
    items = list(range(count))
    for i, word in enumerate(words):
        other = word * (i + 1) >> 32
        items[i], items[other] = items[other], items[i]
    assert _core.keyed_permutation(SEED, (4, 5, 6), count).tolist() == items


def test_slots_are_balanced_and_follow_their_two_streams():
    slots = _core.keyed_slots(SEED, 9, 1001, 12)
    signs = np.unpackbits(_core.keystream(SEED, (9, 2, 0), 0, 126), bitorder="little")[:1001]
    np.testing.assert_array_equal(slots, 2 * (_core.keyed_permutation(SEED, (9, 1, 0), 1001) % 12) + signs)
    assert set(np.bincount(slots // 2)) == {83, 84}


def test_output_is_pinned():
    """Marks already made depend on these bits."""
    outputs = {
        "permutation": _core.keyed_permutation(SEED, (1, 2, 3), 5000).astype("<u4"),
        "slots": _core.keyed_slots(SEED, 7, 5000, 256).astype("<u2"),
        "dense": _core.DenseCarriers(SEED, 9000, 5).spread([1, 2, 4, 8, 16]).astype("i1"),
    }
    assert {name: hashlib.sha256(array).hexdigest()[:16] for name, array in outputs.items()} == {
        "permutation": "41457c583dd33789",
        "slots": "e8e2593e161b7ba3",
        "dense": "fa5c9bc02cd57f99",
    }
