"""The five methods, end to end on a vector."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from sidemark import scheme
from sidemark._keys import Key

KEY = Key(bytes(32))
MESSAGE = np.random.default_rng(0).integers(0, 2, 64)
SETUPS = [
    (method, carriers)
    for method in scheme.METHODS
    for carriers in ("dense", "hadamard", "disjoint")
    if method != "disjoint" or carriers == "disjoint"
]


def clean_ebn0_db(host, allocation, **options):
    embedding = scheme.embed(host, MESSAGE, KEY, allocation=allocation, **options)
    return embedding.ebn0_db(scheme.extract(embedding.marked, KEY, allocation=allocation, **options))


@pytest.mark.parametrize(("method", "carriers"), SETUPS)
def test_round_trip_within_the_budget_and_at_any_scale(allocation, host, method, carriers):
    options = {"allocation": allocation, "method": method, "carriers": carriers}
    before = host.copy()
    embedding = scheme.embed(host, MESSAGE, KEY, **options)
    np.testing.assert_array_equal(host, before)
    distortion = scheme.distortion(host, embedding.marked, perceptual_weight=allocation.perceptual_weight)
    assert distortion == pytest.approx(3, rel=0.04)
    noise = np.random.default_rng(3).normal(size=host.size)
    np.testing.assert_array_equal(
        scheme.extract(embedding.marked + 5 * noise, KEY, **options).message, MESSAGE
    )

    # Wrong decisions are close calls, and so the ones that a scale could tip.
    drowned = embedding.marked + 100 * noise
    found = scheme.extract(drowned, KEY, **options)
    assert (found.message != MESSAGE).any()
    for scale in 1e-60, 0.37, 1e20:
        scaled = scheme.extract(scale * drowned, KEY, **options)
        np.testing.assert_array_equal(scaled.message, found.message)
        assert embedding.ebn0_db(scaled) == pytest.approx(embedding.ebn0_db(found), abs=1e-3)


def test_blind_embedding_is_the_papers_equation(allocation, host):
    embedding = scheme.embed(host, MESSAGE, KEY, allocation=allocation, method="blind")
    deviation, variance = allocation.watermark_deviation, allocation.host_variance
    gain = variance / (variance + deviation**2)
    power = np.sum(allocation.perceptual_weight * gain * deviation) ** 2 / 140
    spread = scheme.Carriers(KEY, samples=host.size, symbols=140).spread(
        np.sqrt(power) * scheme.Code().encode(MESSAGE)
    )
    assert embedding.power == pytest.approx(power)
    np.testing.assert_allclose(
        embedding.marked, gain * (host + deviation / np.sqrt(140 * power) * spread), atol=1e-3
    )


def test_each_cancellation_removes_its_interference(allocation, host):
    db = {method: clean_ebn0_db(host, allocation, method=method) for method in scheme.METHODS}
    assert db["blind"] + 6 < db["informed"] < db["decoder-cancel"] - 6
    assert min(db["embedder-cancel"], db["disjoint"]) > 70


def test_cancellation_is_exact_only_under_the_assumed_gain(allocation, host):
    options = {"allocation": allocation, "assume": "optimal-attack"}
    embedding = scheme.embed(host, MESSAGE, KEY, **options)
    filtered = embedding.marked * allocation.attack_gain / allocation.wiener_gain
    assert embedding.ebn0_db(scheme.extract(filtered, KEY, **options)) > 70
    assert embedding.ebn0_db(scheme.extract(embedding.marked, KEY, **options)) < 45


def test_algorithm_2_reports_its_rounds_and_residual(allocation, host):
    settled = scheme.embed(host, MESSAGE, KEY, allocation=allocation)
    assert 1 < settled.rounds <= 3
    assert settled.residual <= 1e-3 < settled.steps[0]
    assert settled.notices == ()
    cut_short = scheme.embed(host, MESSAGE, KEY, allocation=allocation, max_rounds=1)
    assert (cut_short.rounds, cut_short.residual) == (1, settled.steps[0])
    assert "not settled" in cut_short.notices[0]


def test_a_wrong_key_reads_noise(allocation, host):
    marked = scheme.embed(host, MESSAGE, KEY, allocation=allocation).marked
    assert 16 < np.sum(scheme.extract(marked, Key(b"x" * 32), allocation=allocation).message != MESSAGE) < 48


@pytest.mark.parametrize("method", scheme.METHODS)
def test_zero_signals_and_zero_variances(method):
    allocation = scheme.allocate(np.tile([0, 50.0], 5000), embedding_distortion=2, attack_distortion=5)
    options = {"allocation": allocation, "method": method}
    embedding = scheme.embed(np.zeros(10000), MESSAGE, KEY, **options)
    assert not embedding.marked[::2].any()
    np.testing.assert_array_equal(scheme.extract(embedding.marked, KEY, **options).message, MESSAGE)
    assert embedding.ebn0_db(scheme.extract(np.zeros(10000), KEY, **options)) == -np.inf


@pytest.mark.parametrize("unit", [1e-30, 1e12])
def test_the_signals_unit_changes_nothing(allocation, host, unit):
    scaled = scheme.allocate(
        allocation.host_variance * unit**2, embedding_distortion=3 * unit**2, attack_distortion=9 * unit**2
    )
    marked = scheme.embed(host * unit, MESSAGE, KEY, allocation=scaled).marked
    np.testing.assert_allclose(
        marked / unit, scheme.embed(host, MESSAGE, KEY, allocation=allocation).marked, atol=0.01
    )


@pytest.mark.parametrize(("host_over_power", "fewest", "most"), [(0.02, 0, 0), (1.7, 16, 48)])
def test_a_set_of_index_counts_suits_any_host(host_over_power, fewest, most):
    codes = [scheme.Code(index_bits=bits) for bits in (0, 16, 32, 48)]
    random, samples = np.random.default_rng(4), 14000
    budget = 140 / samples / host_over_power
    allocation = scheme.allocate(np.ones(samples), embedding_distortion=budget, attack_distortion=2 * budget)
    options = {"allocation": allocation, "code": codes}
    read = 0
    for host in random.normal(size=(20, samples)):
        embedding = scheme.embed(host, MESSAGE, KEY, **options)
        assert fewest <= embedding.word.index.size <= most
        found = scheme.extract(embedding.marked + random.normal(0, 0.05, samples), KEY, **options)
        read += np.array_equal(found.word.codeword, embedding.word.codeword)
    assert read >= 19


def test_the_example_reads_its_message(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/signal_1d.py"), run_name="__main__")
    assert "b'sensor-7'" in capsys.readouterr().out
