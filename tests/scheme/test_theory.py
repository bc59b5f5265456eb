"""The theory against hand-worked values, and against signals that follow its model."""

import math

import numpy as np
import pytest

from sidemark import scheme
from sidemark._keys import Key

KEYS = [Key(bytes([number]) * 32) for number in range(24)]


def test_formulas_on_round_numbers():
    channel = scheme.Channel(power=6, host=32, noise=2, interference=4)
    assert channel.classical_capacity == pytest.approx(math.log2(40 / 34) / 2)
    assert channel.costa_capacity == pytest.approx(1)
    assert channel.alpha == pytest.approx(0.75)
    assert channel.index_bits(132) == pytest.approx(132)
    assert 10 ** (channel.snr_db / 10) == pytest.approx(6 * 40 / (2 * 8))
    ratios = [10 ** (channel.ebn0_db(method) / 10) for method in scheme.METHODS]
    assert ratios == pytest.approx([6 / 38, 1, 3, 3, 3])


def test_limits_need_no_special_care():
    noiseless, silent = scheme.Channel(power=1, host=3, noise=0), scheme.Channel(power=0, host=0, noise=0)
    assert (noiseless.costa_capacity, noiseless.ebn0_db(), noiseless.alpha) == (math.inf, math.inf, 1)
    assert (silent.costa_capacity, silent.ebn0_db(), silent.index_bits(10)) == (0, -math.inf, 0)


def test_wpsnr_and_distortion():
    assert scheme.wpsnr(7) == pytest.approx(39.68, abs=0.005)
    assert scheme.wpsnr(0.01, peak=1) == pytest.approx(20)
    assert scheme.wpsnr(0) == math.inf
    assert scheme.distortion(np.uint8([1, 5]), np.uint8([2, 2]), perceptual_weight=[4, 1]) == (16 + 9) / 2


def channel_under(allocation, gain, noise, weights=None):
    return scheme.Channel.from_signal(
        allocation.host_variance,
        watermark_deviation=allocation.watermark_deviation,
        gain=gain,
        noise_deviation=noise,
        symbols=140,
        weights=weights,
    )


def test_phi_is_the_best_weight_under_the_optimal_attack(allocation):
    gain, noise = allocation.attack_gain, allocation.noise_deviation
    expected = 10 * np.log10(np.sum((gain * allocation.watermark_deviation / noise) ** 2) / 140)
    assert channel_under(allocation, gain, noise).ebn0_db() == pytest.approx(expected)
    assert channel_under(allocation, gain, noise, allocation.perceptual_weight).ebn0_db() == pytest.approx(
        expected
    )
    assert channel_under(allocation, gain, noise, 1).ebn0_db() < expected - 0.01


def test_measured_powers_agree_with_the_formulas(allocation, host):
    gain, weight = allocation.attack_gain, allocation.perceptual_weight
    channel = channel_under(allocation, gain, allocation.noise_deviation, weight)
    random, measured = np.random.default_rng(2), []
    for key in KEYS:
        carriers = scheme.Carriers(key, samples=host.size, symbols=140)
        word = random.choice([-1.0, 1.0], 140)
        parts = allocation.watermark_deviation * carriers.spread(word) / math.sqrt(140), host
        echo, projected = (carriers.despread(gain * part, weights=weight) for part in parts)
        noise = carriers.despread(random.normal(0, allocation.noise_deviation), weights=weight)
        amplitude = np.mean(echo * word)
        measured.append([np.mean(part**2) for part in (amplitude, projected, noise, echo - amplitude * word)])
    formulas = channel.power, channel.host, channel.noise, channel.interference
    np.testing.assert_array_less(np.abs(np.mean(measured, axis=0) / formulas - 1), [0.01, 0.1, 0.1, 0.1])


@pytest.mark.parametrize("method", scheme.METHODS)
def test_measured_ebn0_under_the_optimal_attack_is_the_predicted_one(allocation, host, method):
    options = {"allocation": allocation, "method": method, "assume": "optimal-attack"}
    measured = []
    for seed, key in enumerate(KEYS[:8]):
        embedding = scheme.embed(host, b"12345678", key, **options)
        attack = scheme.optimal_attack(embedding.marked, allocation=allocation, seed=seed)
        measured.append(embedding.ebn0_db(scheme.extract(attack.attacked, key, **options)))
    channel = channel_under(allocation, allocation.attack_gain, allocation.noise_deviation)
    assert np.mean(measured) == pytest.approx(channel.ebn0_db(method), abs=0.6)


@pytest.mark.parametrize("distortion", [None, 4, 15, 30])
def test_the_optimal_attack_spends_its_budget_better_than_white_noise(allocation, host, distortion):
    weight = allocation.perceptual_weight
    marked = scheme.embed(host, b"12345678", KEYS[0], allocation=allocation).marked
    attack = scheme.optimal_attack(marked, allocation=allocation, distortion=distortion)
    assert (attack.distortion, attack.notices) == (distortion or 9, ())
    assert scheme.distortion(host, attack.attacked, perceptual_weight=weight) == pytest.approx(
        attack.distortion, rel=0.04
    )
    white = math.sqrt((attack.distortion - 3) / np.mean(weight**2))
    under_noise = channel_under(allocation, allocation.wiener_gain, white)
    assert channel_under(allocation, attack.gain, attack.noise_deviation).ebn0_db() < under_noise.ebn0_db()


def test_the_attacks_noise_is_independent_of_a_host_from_the_same_seed(allocation):
    noise = scheme.optimal_attack(np.zeros(40000), allocation=allocation, seed=0).attacked
    assert abs(np.corrcoef(noise, np.random.default_rng(0).normal(size=40000))[0, 1]) < 0.03


def test_the_optimal_attack_saturates(allocation, host):
    attack = scheme.optimal_attack(host, allocation=allocation, distortion=1e6)
    assert "erasing the whole signal" in attack.notices[0]
    assert attack.distortion == pytest.approx(
        np.mean(allocation.perceptual_weight**2 * allocation.host_variance), rel=0.01
    )
    assert np.std(attack.attacked) < 0.3 * np.std(host)
