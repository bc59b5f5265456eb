"""The three spread transforms, against matrices built from their documented layouts."""

import numpy as np
import pytest
import scipy.linalg

from sidemark import _core, scheme
from sidemark._keys import Key

SEED = bytes(range(100, 132))
KINDS = ["dense", "hadamard", "disjoint"]
SIZES = [(1, 1), (7, 3), (513, 16), (8191, 5), (8192, 2), (8193, 33), (17000, 132)]


def dense_matrix(samples, symbols):
    group, word, bit, lane = np.unravel_index(np.arange(samples), (samples // 8192 + 1, 16, 32, 16))
    columns = []
    for j in range(symbols):
        blocks = _core.keystream(SEED, (j, 0, 0), 0, 1024 * (group[-1] + 1)).view("<u4").reshape(-1, 16)
        columns.append(1.0 - 2 * (blocks[16 * group + lane, word] >> (31 - bit) & 1))
    return np.stack(columns, axis=1)


def build(kind, samples, symbols):
    if kind == "dense":
        return _core.DenseCarriers(SEED, samples, symbols), dense_matrix(samples, symbols)
    buckets = 2 ** int(np.ceil(np.log2(symbols))) if kind == "hadamard" else symbols
    slots = _core.keyed_slots(SEED, 0, samples, buckets)
    signs = 1.0 - 2 * (slots[:, None] % 2)
    if kind == "disjoint":
        return _core.DisjointCarriers(slots, symbols), signs * np.sqrt(symbols) * np.eye(symbols)[slots // 2]
    rows = np.random.default_rng(0).permutation(buckets)[:symbols]
    return _core.HadamardCarriers(slots, buckets, rows), signs * scipy.linalg.hadamard(buckets)[slots // 2][
        :, rows
    ]


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=2e-5 * np.abs(expected).max())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("samples", "symbols"), SIZES)
def test_spread_and_despread_are_the_matrix(kind, samples, symbols):
    carriers, matrix = build(kind, samples, symbols)
    random = np.random.default_rng(1)
    word, values, weights = random.normal(size=symbols), random.normal(size=samples), random.random(samples)
    np.testing.assert_allclose((matrix**2).sum(axis=1), symbols)
    assert_close(carriers.spread(word), matrix @ word)
    assert_close(carriers.despread(values), matrix.T @ values)
    assert_close(carriers.despread(values, weights), matrix.T @ (weights * values))


@pytest.mark.parametrize("kind", ["dense", "hadamard"])
def test_interference_is_the_sum_printed_in_algorithm_2(kind):
    samples, symbols = 300, 9
    carriers, matrix = build(kind, samples, symbols)
    random = np.random.default_rng(2)
    (beta, gamma, deviation), watermark = random.random((3, samples)), random.normal(size=symbols)
    power = np.sum(beta * gamma * deviation) ** 2 / symbols
    expected = np.zeros(symbols)
    for j in range(symbols):
        for i in range(samples):
            others = sum(watermark[k] * matrix[i, k] for k in range(symbols) if k != j)
            expected[j] += (
                beta[i] * gamma[i] * deviation[i] / np.sqrt(symbols * power) * others * matrix[i, j]
            )
    assert_close(_core.Interference(carriers, beta * gamma * deviation).apply(watermark), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_interference_is_what_a_round_trip_adds(kind):
    carriers, matrix = build(kind, 8200, 33)
    random = np.random.default_rng(3)
    gains, watermark = random.random(8200) ** 20, random.normal(size=33)
    expected = matrix.T @ (gains * (matrix @ watermark)) / gains.sum() - watermark
    assert_close(_core.Interference(carriers, gains).apply(watermark), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_despread_is_the_adjoint_of_spread(kind):
    carriers = scheme.Carriers(Key(SEED), samples=70001, symbols=300, kind=kind)
    random = np.random.default_rng(4)
    word, values, weights = random.normal(size=300), random.normal(size=70001), random.random(70001)
    spread = carriers.spread(word)
    size = np.linalg.norm(spread) * np.linalg.norm(values)
    assert abs(spread @ (weights * values) - word @ carriers.despread(values, weights=weights)) < 1e-7 * size


@pytest.mark.parametrize("kind", KINDS)
def test_carriers_depend_on_the_key_alone(kind):
    def first(secret):
        return scheme.Carriers(Key(secret), samples=40000, symbols=8, kind=kind).spread(np.eye(8)[0])

    np.testing.assert_array_equal(first(SEED), first(SEED))
    assert abs(np.corrcoef(first(SEED), first(bytes(32)))[0, 1]) < 0.03


@pytest.mark.parametrize("scale", [2.0**-400, 2.0**90])
def test_values_outside_float32_keep_their_digits(scale):
    carriers = scheme.Carriers(Key(SEED), samples=100, symbols=4)
    values = np.random.default_rng(5).normal(size=100)
    np.testing.assert_array_equal(carriers.spread(scale * values[:4]), scale * carriers.spread(values[:4]))
    np.testing.assert_array_equal(
        carriers.despread(scale * values, weights=scale), scale**2 * carriers.despread(values)
    )
