"""The coarse layer's core, against dense linear algebra and exhaustive search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from core.targets import on_every_target
from format.second_coarse_reader import functions
from sidemark import _core

SEED, SIZE, ORDERS = bytes(range(32)), 256, 24
BAND = _core.Band(
    4, _core.keyed_slots(SEED, 0, SIZE, SIZE), _core.keyed_permutation(SEED, (0, 3, 0), SIZE)[:48]
)
RANDOM = np.random.default_rng(0)
MINIATURE = (128 + 200 * ndimage.gaussian_filter(RANDOM.normal(size=(128, 128)), 1.5)).astype(np.float32)


def transformed(miniature, with_slopes=False):
    return _core.cosine_transform(np.ascontiguousarray(miniature, np.float32), ORDERS, with_slopes)


def literal(right=0.0, down=0.0, wider=0.0, taller=0.0):
    across, downwards = (
        functions((np.arange(128) - 63.5 - shift) / (128 + growth) + 0.5)[1:ORDERS] / (128 + growth)
        for shift, growth in ((right, wider), (down, taller))
    )
    return downwards @ (MINIATURE - MINIATURE.mean()) @ across.T


def test_the_transform_and_its_slopes_are_those_of_the_formula():
    sets = on_every_target(transformed, MINIATURE, True)[:, 1:ORDERS, 1:ORDERS]
    assert_allclose(sets[0], literal(), atol=2e-3)
    for slope, step in zip(sets[1:], 0.1 * np.eye(4), strict=True):
        assert_allclose(slope, (literal(*step) - literal(*-step)) / 0.2, atol=0.02 * np.abs(slope).max())


def test_a_pose_undoes_a_mirror_or_a_turn():
    upright = BAND.project(transformed(MINIATURE), 0)[0]
    for pose in range(8):
        copy = (MINIATURE.T if pose & 4 else MINIATURE)[:: -1 if pose & 2 else 1, :: -1 if pose & 1 else 1]
        assert_allclose(on_every_target(BAND.project, transformed(copy), pose)[0], upright, atol=1e-4)


def test_contrast_and_blur_barely_move_the_projections():
    host = transformed(MINIATURE)
    for copy in map(transformed, (0.6 * MINIATURE + 30, ndimage.gaussian_filter(MINIATURE, 2))):
        before, under_old_weights = BAND.project(np.concatenate([host, copy]), 0)[0]
        assert np.std(BAND.project(copy, 0)[0] - before) < 0.7 * np.std(under_old_weights - before)


def test_the_least_change_makes_its_moves_and_follows_its_mask():
    host, wanted = transformed(MINIATURE), 1e-3 * RANDOM.normal(size=48).astype(np.float32)
    mask = np.ones((128, 128), np.float32)
    change, moves = on_every_target(BAND.least_change, host, mask, wanted, 1.0)
    assert np.std(moves - wanted / 2) < 0.1 * np.std(wanted)
    mask[:, :64] = 0
    change, moves = on_every_target(BAND.least_change, host, mask, wanted, 0.1)
    assert not change[:, :64].any()
    assert_allclose(BAND.project(np.concatenate([host, transformed(change)]), 0)[0][1], moves, atol=1e-7)
    assert np.corrcoef(moves, wanted)[0, 1] > 0.97


def test_the_ladder_has_three_rungs_to_a_doubling():
    assert [_core.step_of(rung) for rung in (-6, 0, 1)] == pytest.approx([0.25, 1, 2 ** (1 / 3)])
    assert [_core.nearest_rung(step) for step in (0.26, 1.12, 1.13)] == [-6, 0, 1]


def test_the_search_finds_what_trying_every_offset_does():
    projections, dither = RANDOM.normal(size=(6, 32)).astype(np.float32), RANDOM.random(32, np.float32)
    offsets, bonuses = RANDOM.normal(0, 0.1, (37, 5)), RANDOM.normal(size=37)
    words = RANDOM.choice(np.float32([-1, 1]), (3, 32))
    table = _core.Offsets(offsets.tolist(), bonuses.tolist())
    matches = on_every_target(table.match, projections, dither, words, (-2, 1), -99.0)
    assert len(matches) == 4 * 3
    for score, rung, word, place in matches:
        soft = np.cos(2 * np.pi * ((projections[0] + offsets @ projections[1:]) / 2 ** (rung / 3) - dither))
        scores = soft @ words[word] + bonuses
        assert (score, place) == (pytest.approx(scores.max(), abs=0.03), scores.argmax())
        own = on_every_target(_core.lattice_symbols, projections, offsets[place].tolist(), rung, dither)
        assert_allclose(own, soft[place], atol=3e-3)
    least = float(np.median([match[0] for match in matches]))
    assert table.match(projections, dither, words, (-2, 1), least) == [m for m in matches if m[0] >= least]
