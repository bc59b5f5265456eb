"""The most robust watermark, and the core's two loops."""

import numpy as np
import pytest
import scipy.optimize

from sidemark import _core

SEED = bytes(32)


def objective(point, word, tan2):
    """The paper's, but for the sign of the projection."""
    along = point @ word / np.linalg.norm(word)
    return along**2 * (1 + np.sign(along) * tan2) - point @ point


@pytest.mark.parametrize("tan2", [0.2, 1.13, 6])
@pytest.mark.parametrize(
    ("along", "across"),
    [(0, 0), (2, 0), (-3, 0), (0, 0.1), (0.5, 1), (-0.5, 1), (-1.1, 0.4), (-4, 2), (1, 30)],
)
def test_no_watermark_on_the_sphere_is_more_robust(along, across, tan2):
    random = np.random.default_rng(0)
    word, power = random.choice([-1.0, 1.0], 5), 1.3
    host, radius = along * word + across * random.normal(size=5), np.sqrt(5 * power)

    def loss(direction):
        return -objective(host + radius * direction / np.linalg.norm(direction), word, tan2)

    best = -min(scipy.optimize.minimize(loss, start).fun for start in random.normal(size=(4, 5)))
    watermark = _core.max_robustness(host, word, power, tan2)
    assert np.linalg.norm(watermark) == pytest.approx(radius, rel=1e-5)
    assert objective(host + watermark, word, tan2) == pytest.approx(best, rel=1e-4, abs=1e-4)
    assert _core.robustness(host + watermark, word, tan2) == pytest.approx(best, rel=1e-4, abs=1e-4)


def test_a_host_all_but_parallel_to_the_codeword_keeps_the_power():
    random = np.random.default_rng(1)
    word = random.choice([-1.0, 1.0], 132)
    for along in -7.3, -1, 0.3, 1e4:
        watermark = _core.max_robustness(along * word + 1e-7 * random.normal(size=132), word, 1, 1)
        np.testing.assert_allclose(watermark, word, atol=1e-3)


def leaky_channel(samples, seed):
    """A code, the interference of uneven gains, and the same as a matrix."""
    code = _core.DirtyPaperCode((0o133, 0o171), 64, 16, 140)
    carriers = _core.DenseCarriers(SEED, samples, code.length)
    gains = np.random.default_rng(seed).random(samples)
    matrix = np.stack([carriers.spread(unit) for unit in np.eye(code.length)], axis=1)
    return code, _core.Interference(carriers, gains), matrix.T @ (gains[:, None] * matrix) / gains.sum()


@pytest.mark.parametrize("samples", [1000, 20000])
def test_algorithm_2_lands_every_channel_on_its_target(samples):
    random = np.random.default_rng(2)
    code, first, first_matrix = leaky_channel(samples, 3)
    _, second, second_matrix = leaky_channel(samples, 4)
    hosts, message = random.normal(0, 0.4, (2, code.length)), random.integers(0, 2, 64)
    channels = [(hosts[0], 1, 1, first), (hosts[1], 4, 0.5, second)]
    result = _core.embed(code, message, channels, code.cone_tan2, 100, 1e-5)
    assert result.steps[-1] <= 1e-5 < result.steps[-2]
    np.testing.assert_array_equal(result.path.message, message)
    for host, matrix, power, watermark, target in zip(
        hosts, (first_matrix, second_matrix), (1, 4), result.watermarks, result.targets, strict=True
    ):
        assert np.mean(watermark**2) == pytest.approx(power, rel=1e-4)
        np.testing.assert_allclose(host + matrix @ watermark, target, atol=1e-3)
        best = _core.max_robustness(target - watermark, result.path.codeword, power, code.cone_tan2)
        np.testing.assert_allclose(watermark, best, atol=1e-3)


def test_votes_choose_the_codeword_and_no_interference_takes_no_round():
    random = np.random.default_rng(5)
    code = _core.DirtyPaperCode((0o133, 0o171), 64, 32, 140)
    hosts, message = random.normal(size=(2, 140)), random.integers(0, 2, 64)
    result = _core.embed(code, message, [(hosts[0], 1, 0.2, None), (hosts[1], 1, 3, None)], 1, 10, 1e-3)
    assert result.steps == []
    np.testing.assert_array_equal(
        result.path.codeword, code.closest(np.array([0.2, 3]) @ hosts, message).codeword
    )


def test_algorithm_1_finds_the_gain_and_rescues_words():
    random = np.random.default_rng(6)
    code, interference, matrix = leaky_channel(350, 7)
    plain = cancelled = 0
    for _ in range(100):
        word = code.encode(random.integers(0, 2, 64), random.integers(0, 2, 16))
        received = 37 * matrix @ word
        result = _core.decode_cancelling(code, received, interference, 10)
        plain += np.array_equal(code.decode(received).codeword, word)
        if np.array_equal(result.path.codeword, word):
            cancelled += 1
            assert result.gain == pytest.approx(37, rel=1e-4)
            np.testing.assert_allclose(result.cleaned, 37 * word, atol=0.01)
    assert cancelled > plain
    assert cancelled >= 95
