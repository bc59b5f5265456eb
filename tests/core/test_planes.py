"""Geometry, filters and statistics of float planes, against NumPy, SciPy and PyWavelets."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

from core.targets import on_every_target
from sidemark import _core
from sidemark._scheme import wavelet

SHAPES = [(1, 1), (1, 19), (19, 1), (4, 4), (15, 17), (16, 64), (33, 83), (70, 131)]
every_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def noise(shape):
    return np.random.default_rng(shape).normal(0, 10, shape).astype(np.float32)


def filtered(plane, taps, spacing=1):
    spaced = np.zeros((len(taps) - 1) * spacing + 1)
    spaced[::spacing] = taps
    rows = ndimage.correlate1d(plane.astype(float), spaced, -1, mode="nearest")
    return ndimage.correlate1d(rows, spaced, -2, mode="nearest")


def mapped(terms, width, height):
    y, x = np.indices((height, width))
    return terms[0] * x + terms[1] * y + terms[2], terms[3] * x + terms[4] * y + terms[5]


def lanczos_matrix(size, count, step, origin):
    width = np.clip(abs(step), 1, size)
    matrix = np.zeros((count, size))
    for row, centre in zip(matrix, origin + step * np.arange(count), strict=True):
        places = np.arange(np.ceil(centre - 3 * width), centre + 3 * width)
        distance = (places - centre) / width
        np.add.at(row, places.clip(0, size - 1).astype(int), np.sinc(distance) * np.sinc(distance / 3))
    return matrix / matrix.sum(1, keepdims=True)


def keys_cubic(places, size, a=-0.75):
    """Each source sample's weight. Places stop one sample inside the edges, where four samples still fit."""
    d = np.abs(places.clip(1, size - 2)[..., None] - np.arange(size))
    return np.select([d < 1, d < 2], [(a + 2) * d**3 - (a + 3) * d**2 + 1, a * (d**3 - 5 * d**2 + 8 * d - 4)])


@every_shape
def test_a_sparse_product_is_the_dense_one(shape):
    random = np.random.default_rng(shape)
    sparse = [
        (random.integers(0, side, (rows, 5), np.int32), noise((rows, 5)) / 10)
        for side, rows in zip(shape, (23, 18), strict=True)
    ]
    down, across = dense = [
        np.zeros((len(columns), side)) for (columns, _), side in zip(sparse, shape, strict=True)
    ]
    for matrix, (columns, weights) in zip(dense, sparse, strict=True):
        np.add.at(matrix, (np.arange(len(columns))[:, None], columns), weights)
    out = on_every_target(_core.multiply_both_sides, sparse[0], noise(shape), sparse[1])
    assert_allclose(out, down @ noise(shape) @ across.T, atol=1e-4)


@every_shape
@pytest.mark.parametrize(("across", "down"), [(1, 1), (0.37, 2.6), (-1.3, 0.9), (40, -0.2), (0, 0)])
def test_resizing_is_lanczos(shape, across, down):
    out = on_every_target(_core.resample, noise(shape), (across, 0, 2.3, 0, down, -1.6), 37, 18)
    rows, columns = lanczos_matrix(shape[0], 18, down, -1.6), lanczos_matrix(shape[1], 37, across, 2.3)
    assert_allclose(out, rows @ noise(shape) @ columns.T, atol=1e-3)


@pytest.mark.parametrize("shape", SHAPES[3:], ids=str)
@pytest.mark.parametrize(
    "terms", [(0.8, 0.6, -3, -0.6, 0.8, 9.5), (0, 1, 0, 1, 0, 0), (3, 0.01, -9, 0, -2, 30)]
)
def test_turning_is_bicubic(shape, terms):
    x, y = mapped(terms, 35, 21)
    wanted = np.sum(keys_cubic(y, shape[0]) @ noise(shape) * keys_cubic(x, shape[1]), axis=-1)
    assert_allclose(on_every_target(_core.resample, noise(shape), terms, 35, 21), wanted, atol=1e-3)


@every_shape
def test_clear_outside(shape):
    random = np.random.default_rng(0)
    for _ in range(40):
        terms = random.integers(-2, 3, 6) * [0.5, 0.5, 6, 0.5, 0.5, 6]  # exact, so that edges are hit exactly
        bands = np.ones((2, *shape), np.float32)
        _core.clear_outside(bands, terms, 20, 9.5)
        x, y = mapped(terms, *shape[::-1])
        assert_array_equal(bands, [(x >= 0) & (x <= 20) & (y >= 0) & (y <= 9.5)] * 2)


def test_clear_outside_refuses_what_it_cannot_change_in_place():
    unaligned = np.zeros(4 * 8 + 1, np.uint8)[1:].view(np.float32).reshape(2, 2, 2)
    for bands in unaligned, np.ones((2, 2, 2)), np.ones((2, 2, 4), np.float32)[..., ::2]:
        with pytest.raises((TypeError, ValueError)):
            _core.clear_outside(bands, (1, 0, 0, 0, 1, 0), 1, 1)


@every_shape
@pytest.mark.parametrize(("count", "spacing"), [(1, 1), (3, 1), (5, 4), (63, 1), (3, 64)])
def test_blur(shape, count, spacing):
    taps = np.random.default_rng(count).dirichlet(np.ones(count))  # lopsided, so that a flip would show
    out = on_every_target(_core.blur, noise(shape), taps, spacing)
    assert_allclose(out, filtered(noise(shape), taps, spacing), atol=1e-4)


@every_shape
def test_erode(shape):
    out = on_every_target(_core.erode, noise(shape))
    assert_array_equal(out, ndimage.minimum_filter(noise(shape), 3, mode="nearest"))


@every_shape
@pytest.mark.parametrize("count", [1, 3])
def test_local_variance(shape, count):
    bands, taps = noise((count, *shape)), [0.1, 0.2, 0.4, 0.2, 0.1]
    assert_allclose(on_every_target(_core.local_variance, bands, taps), filtered(bands**2, taps), rtol=1e-5)


@every_shape
@pytest.mark.parametrize("exponent", [-1, -0.85, -0.3, 0])
@pytest.mark.parametrize("has_mark", [False, True])
def test_weights_are_a_power_of_the_local_variance(shape, exponent, has_mark):
    bands = noise((3, *shape))
    deviations = bands[::-1] / 2 if has_mark else None
    variance = filtered(bands**2, [0.2, 0.6, 0.2]) + 2.5 + (deviations**2 if has_mark else 0)
    fraction, power = np.frexp(variance)
    whole, part = np.divmod(exponent * (power + 2 * fraction - 2), 1)
    weights = on_every_target(_core.weigh, bands, deviations, 0.2, 2.5, exponent)
    assert_allclose(weights, 2**whole * (1 + part), rtol=1e-4)
    assert_allclose(weights, variance**exponent, rtol=0.13)


@every_shape
def test_levelling_divides_each_difference_by_its_local_energy(shape):
    plane, wanted = noise(shape), np.zeros(shape)
    for cell in ([[1, -1], [1, -1]], [[1, 1], [-1, -1]], [[1, -1], [-1, 1]]) if min(shape) > 1 else ():
        detail = signal.correlate2d(plane, np.divide(cell, 2), "valid")
        energy = ndimage.correlate1d(detail**2, [0.25, 0.5, 0.25], 1, mode="constant")
        energy = ndimage.correlate1d(energy, [0.25, 0.5, 0.25], 0, mode="nearest") + 0.4
        # Logarithm and power of two are both straight between whole octaves.
        fraction, exponent = np.frexp(energy)
        whole, part = np.divmod(-0.875 * (exponent + 2 * fraction - 2), 1)
        assert_allclose(2**whole * (1 + part), energy**-0.875, rtol=0.13)
        wanted += signal.convolve2d(detail * 2**whole * (1 + part), np.divide(cell, 2))
    assert_allclose(on_every_target(_core.level_out, plane, 0.4), wanted, atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES[3:], ids=str)
def test_a_view_is_bilinear_and_zero_outside(shape):
    terms = (0.9, 0.2, -2.13, -0.1, 1.1, 0.47, 0.004, -0.002, 1.0)
    depth = mapped((*terms[6:], 0, 0, 0), 45, 21)[0]
    x, y = mapped(terms, 45, 21) / depth
    wanted = ndimage.map_coordinates(noise(shape), (y, x), order=1, mode="constant")
    assert_allclose(on_every_target(_core.sample_view, noise(shape), terms, 45, 21), wanted, atol=1e-3)


@pytest.mark.parametrize("shape", SHAPES[3:], ids=str)
def test_a_mesh_is_followed_in_straight_lines_with_the_cubic_filter(shape):
    mesh = np.random.default_rng(shape).uniform(-3, np.array(shape)[:, None, None] + 3, (2, 3, 4))
    y, x = (ndimage.map_coordinates(own, np.indices((21, 45)) / _core.MESH_CELL, order=1) for own in mesh)
    wanted = np.einsum(
        "ijk,kl,ijl->ij", keys_cubic(y, shape[0]), noise(shape), keys_cubic(x, shape[1]), optimize=True
    )
    assert_allclose(on_every_target(_core.sample_mesh, noise(shape), *mesh[::-1], 45, 21), wanted, atol=2e-3)


@every_shape
def test_variance_bins_and_their_tables(shape):
    edges = np.outer(2.0 ** np.arange(-6, 27), 1 + np.arange(8) / 8).ravel()[:257]
    assert_array_equal(_core.bin_variances(), (edges[:-1] + edges[1:]) / 2)
    variance = np.append(np.exp(noise(shape)), [*edges, 0, -1, np.inf]).astype(np.float32)
    bins = on_every_target(_core.variance_bins, variance)
    assert_array_equal(bins, np.digitize(variance, edges[1:-1]))
    table, weights = noise((256,)), noise(bins.shape)
    assert_array_equal(on_every_target(_core.look_up, bins, table), table[bins])
    assert_array_equal(on_every_target(_core.histogram, bins, None), np.bincount(bins, None, 256))
    assert_allclose(on_every_target(_core.histogram, bins, weights), np.bincount(bins, weights, 256))


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(("shape", "levels"), [((2, 2), 1), ((8, 24), 3), ((36, 68), 2), ((136, 72), 3)])
def test_the_wavelet_transform_is_that_of_pywavelets(shape, levels):
    details, approximation = on_every_target(wavelet.analyse, noise(shape), levels, "sym4")
    coarsest, *bands = pywt.wavedec2(noise(shape), "sym4", "periodization", levels)
    for ours, theirs in zip([approximation, *details[::-1]], [coarsest, *bands], strict=True):
        assert_allclose(ours, theirs, atol=1e-4)
    assert_allclose(wavelet.synthesise(details, "sym4", approximation), noise(shape), atol=1e-4)
    alone = pywt.waverec2([0 * coarsest, *bands], "sym4", "periodization")
    assert_allclose(on_every_target(wavelet.synthesise, details, "sym4"), alone, atol=1e-4)


@every_shape
def test_elementwise_passes_match_numpy(shape):
    first, second = noise(shape), noise(shape)[::-1] + 1
    assert on_every_target(_core.sum_of_products, first, second) == pytest.approx(
        (first.astype(float) * second).sum(), abs=1e-3 * first.size
    )
    assert on_every_target(_core.sum_of_products, second, None) == pytest.approx(second.sum(), abs=0.01)
    assert_allclose(on_every_target(_core.add_scaled, first, second, 0.3), first + 0.3 * second, atol=1e-5)
    assert_allclose(on_every_target(_core.band_energy, np.stack([first, second])), first**2 + second**2, 1e-6)
    bands, gains = np.stack([first, second, first * 2]), np.float32([1, 2, 3])[:, None, None]
    faded = np.minimum(bands, 4) / 4 * gains
    wanted = (
        faded * first * second,
        bands * first * second / 2,
        first**2 * second * (faded**2).sum(0),
        first**2 * second,
    )
    shaped = on_every_target(_core.shape_level, first, second, bands, 4.0, (1, 2, 3), bands, 0.5)
    for own, literal in zip(shaped, wanted, strict=True):
        assert_allclose(own, literal, 1e-5)
    assert_allclose(on_every_target(_core.mix_rows, second.T, first), second.T @ first, atol=0.01)
    even, other = (np.tile(each, (2, 2)) for each in (first, second))
    cells = (shape[0], 2, shape[1], 2)
    assert_array_equal(_core.least_in_cells(even), even.reshape(cells).min(axis=(1, 3)))
    assert_allclose(
        _core.squared_error_in_cells(even, other),
        np.square(even - other).reshape(cells).sum(axis=(1, 3)),
        1e-5,
    )
