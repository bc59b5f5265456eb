"""The two passes over every pixel, against their formulas."""

import numpy as np
import pytest
from scipy import ndimage

from core.calls import BLUE, WEIGHTS
from core.targets import on_every_target
from sidemark import _core

FULL_SCALE = {np.uint8: 255, np.uint16: 65535, np.float32: 1}
# Height, width and factor: under one vector, either side of a whole one, and boxes that overhang.
SIZES = [(1, 1, 1), (1, 1, 7), (3, 15, 1), (17, 33, 2), (10, 65, 3), (13, 127, 4), (23, 49, 5), (37, 70, 16)]
SIZES += [(2, 1056, 1), (3, 2101, 2), (35, 40, 17)]  # rows of several pieces, and sums too large for 16 bits

every_depth = pytest.mark.parametrize("dtype", FULL_SCALE)
every_layout = pytest.mark.parametrize(
    ("channels", "has_alpha"), [(1, False), (2, False), (2, True), (3, False), (4, False), (4, True)]
)


def picture(random, shape, dtype):
    """Random samples, a tenth of them at each end of the range, in rows that are padded and run upwards."""
    height, width, channels = shape
    samples = random.uniform(-0.125, 1.125, (height, width + 3, channels)).clip(0, 1)
    return (samples * FULL_SCALE[dtype]).astype(dtype)[::-1, 1:-2]


def box_means(plane, factor):
    """The last column repeats to fill its box; the last box of rows is only shorter."""
    padded = np.pad(plane, ((0, 0), (0, -plane.shape[1] % factor)), "edge")
    rows = np.array([padded[top : top + factor].mean(0) for top in range(0, len(plane), factor)])
    return rows.reshape(len(rows), -1, factor).mean(2)


def enlarged(plane, factor, shape):
    return ndimage.map_coordinates(
        plane.astype(float), (np.indices(shape) + 0.5) / factor - 0.5, order=1, mode="nearest"
    )


def changed(pixels, has_alpha, luma, chroma, factor, dither, threads=1):
    out = np.empty(pixels.shape, pixels.dtype)
    return out, _core.add_change(pixels, has_alpha, luma, chroma, BLUE, factor, dither, out, threads)


@every_depth
@every_layout
def test_flatten_gives_box_means_of_luma_chroma_and_alpha(dtype, channels, has_alpha):
    random = np.random.default_rng(0)
    for height, width, factor in SIZES:
        pixels = picture(random, (height, width, channels), dtype)
        luma, chroma, opacity = on_every_target(
            _core.flatten, pixels, has_alpha, 0.3, factor, WEIGHTS, True, 1
        )
        unit = pixels.astype(float) / FULL_SCALE[dtype]
        alpha = unit[..., -1:] if has_alpha else 1
        rgb = 255 * (alpha * unit[..., [0, 1, 2] if channels >= 3 else [0, 0, 0]] + (1 - alpha) * 0.3)
        wanted = rgb @ [0.299, 0.587, 0.114]
        np.testing.assert_allclose(luma, box_means(wanted, factor), atol=1e-3)
        np.testing.assert_allclose(chroma, box_means((rgb[..., 2] - wanted) / 1.772, factor), atol=1e-3)
        if has_alpha:
            np.testing.assert_allclose(opacity, box_means(unit[..., -1], factor), atol=1e-5)
        else:
            assert opacity is None


@pytest.mark.parametrize("factor", [16, 17])
@pytest.mark.parametrize("channels", [3, 4])
def test_the_sum_of_a_white_box_does_not_overflow(factor, channels):
    white = np.full((factor, 3 * factor, channels), 255, np.uint8)
    luma, chroma, _ = on_every_target(_core.flatten, white, False, 0, factor, WEIGHTS, True, 1)
    np.testing.assert_allclose([luma, chroma], [[[255] * 3], [[0] * 3]], atol=1e-3)


@every_depth
@every_layout
@pytest.mark.parametrize("dither", [0, 1])
def test_add_change_enlarges_adds_and_clips(dtype, channels, has_alpha, dither):
    random = np.random.default_rng(1)
    full = FULL_SCALE[dtype]
    for height, width, factor in SIZES:
        pixels = picture(random, (height, width, channels), dtype)
        planes = random.normal(0, 6, (2, -(-height // factor), -(-width // factor))).astype(np.float32)
        out, error = on_every_target(changed, pixels, has_alpha, *planes, factor, dither)
        luma, chroma = (enlarged(plane, factor, (height, width)) for plane in planes)
        change = np.zeros(pixels.shape)
        for channel, share in enumerate([0, -0.344136, 1.772] if channels >= 3 else [0]):
            change[..., channel] = (luma + share * chroma) * full / 255
        if has_alpha:
            change[pixels[..., -1] == 0] = 0
        rounding = 1e-6 if dtype is np.float32 else 0.52 + dither / 2
        np.testing.assert_allclose(out, (pixels + change).clip(0, full), atol=rounding, rtol=0)
        np.testing.assert_array_equal(out[change == 0], pixels[change == 0])
        assert error == pytest.approx(np.sum(((out.astype(float) - pixels) * 255 / full) ** 2), rel=1e-4)


@pytest.mark.parametrize("factor", [1, 3])
def test_dither_keeps_a_change_far_under_one_level_and_grey_stays_grey(factor):
    grey = np.full((198, 201, 3), 100, np.uint8)
    change = np.full((198 // factor, 201 // factor), 0.2, np.float32)
    assert (changed(grey, False, change, None, factor, 0)[0] == grey).all()
    out, _ = changed(grey, False, change, None, factor, 1)
    assert out.mean() == pytest.approx(100.2, abs=0.01)
    assert (out == out[..., :1]).all()


@pytest.mark.parametrize("factor", [1, 2])
def test_the_error_of_a_long_row_does_not_overflow(factor):
    black, change = np.zeros((1, 70002, 1), np.uint8), np.full((1, 70002 // factor), 3000, np.float32)
    _, error = on_every_target(changed, black, False, change, None, factor, 1)
    assert error == 70002 * 255**2


@pytest.mark.parametrize("has_alpha", [False, True])
def test_threads_change_no_bit(has_alpha):
    pixels = np.random.default_rng(2).integers(0, 256, (1231, 1229, 2), np.uint8)
    results = set()
    for threads in 1, 2, 3, 2**63:
        luma, _, opacity = _core.flatten(pixels, has_alpha, 0.5, 3, WEIGHTS, False, threads)
        out, error = changed(pixels, has_alpha, luma / 50, None, 3, 1, threads)
        results.add((luma.tobytes(), has_alpha and opacity.tobytes(), out.tobytes(), error))
    assert len(results) == 1


@pytest.mark.parametrize("rows", [np.s_[4:8], np.s_[1:5], np.s_[7:11], np.s_[10:6:-1], np.s_[0:12:3]])
def test_an_output_that_overlaps_the_image_is_refused(rows):
    memory = np.zeros((12, 5, 3), np.uint8)
    change = np.ones((4, 5), np.float32)
    with pytest.raises(ValueError, match="another packed array"):
        _core.add_change(memory[rows], False, change, None, BLUE, 1, 0, memory[4:8], 1)
    for neighbour in memory[:4], memory[8:], memory[:7:-1]:
        assert _core.add_change(neighbour, False, change, None, BLUE, 1, 0, memory[4:8], 1) == 60
