"""The spectrum against NumPy's FFT, and the pilot search against pilots laid under known maps."""

import numpy as np
import pytest
from scipy import ndimage

from core.targets import on_every_target
from sidemark import _core

SIDE, SIZE, PERIOD = 200, 512, 128


def turn(degrees, scale, flip=1):
    cosine, sine = scale * np.cos(np.radians(degrees)), scale * np.sin(np.radians(degrees))
    return flip * cosine, sine, 17.3, -flip * sine, cosine, 101.6


def whitened_spectrum(plane, size):
    """Rows from fy = 0, columns from fx = -size / 2, over the mean power of 3 x 3 tiles of 8 x 8."""
    padded = np.pad(plane, [(0, size - side) for side in plane.shape])
    centred = np.roll(padded, [-(side // 2) for side in plane.shape], (0, 1))
    spectrum = np.fft.fftshift(np.fft.fft2(centred), 1)[: size // 2]
    tiles = (np.abs(spectrum) ** 2).reshape(size // 16, 8, size // 8, 8).mean((1, 3))
    return spectrum / np.sqrt(np.kron(ndimage.uniform_filter(tiles, 3, mode="nearest"), np.ones((8, 8))))


def spectrum_at(plane, size, points):
    spectrum = _core.Spectrum(plane, size)
    return np.array([complex(*spectrum.value(fx, fy)) for fx, fy in points])


def tones_of(seed):
    random = np.random.default_rng(seed)
    lattice = [
        (fx, fy) for fx in range(-30, 31) for fy in range(3, 31) if abs(fx) > 2 and fx**2 + fy**2 > 144
    ]
    return [
        (*map(int, place), random.uniform(0, 6.28)) for place in random.choice(lattice, 48, replace=False)
    ]


def phases(tones, terms, x, y):
    across, down = terms[0] * x + terms[1] * y + terms[2], terms[3] * x + terms[4] * y + terms[5]
    return np.array([2 * np.pi * (fx * across + fy * down) / PERIOD + phase for fx, fy, phase in tones])


def picture(seed, terms, amplitude=0.04):
    y, x = np.indices((SIDE, SIDE + 1)) - SIDE // 2
    pilot = np.cos(phases(tones_of(seed), terms, x, y)).sum(0)
    return (np.random.default_rng(seed).normal(size=x.shape) + amplitude * pilot).astype(np.float32)


PILOT = _core.Pilot([tones_of(0), tones_of(1)], PERIOD)
UNCHANGED = (1, 0, 0, 0, 1, 0)


def spectra_of(pictures):
    return [_core.Spectrum(plane, SIZE) for plane in pictures]


def find(*pictures, corrections=(UNCHANGED,), stretch=1.0, along_axes=True, shortlist=4):
    return PILOT.find(
        spectra_of(pictures), (0.6, 1.6), 300, corrections, stretch, along_axes, shortlist, 3, 0
    )


def assert_same_map(found, terms):
    error = np.subtract(found, terms).reshape(2, 3)
    assert np.abs(error[:, :2]).max() < 0.004
    assert np.abs((error[:, 2] + PERIOD / 2) % PERIOD - PERIOD / 2).max() < 0.25


@pytest.mark.parametrize(
    ("shape", "size"), [((1, 1), 64), ((64, 64), 64), ((5, 63), 64), ((97, 33), 128), ((17, 241), 256)]
)
def test_the_spectrum_is_the_whitened_fft_under_catmull_rom(shape, size):
    random = np.random.default_rng(size)
    plane = random.normal(size=shape).astype(np.float32)
    limit = size // 2 - 3
    upper = whitened_spectrum(plane, size)
    rows = np.vstack([np.roll(upper[1, ::-1], 1).conj(), upper])  # fy = -1 mirrors fy = 1

    def weights(distance):
        d = np.abs(distance)
        return np.select([d < 1, d < 2], [1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2])

    edge = limit - 0.01
    points = np.vstack([random.uniform((-edge, 0), edge, (200, 2)), [(-edge, edge), (edge, 0.01), (3, 7)]])
    wanted = [
        weights(np.arange(-1, size // 2) - fy) @ rows @ weights(np.arange(size) - size // 2 - fx)
        for fx, fy in points
    ]
    np.testing.assert_allclose(on_every_target(spectrum_at, plane, size, points), wanted, atol=1e-3)
    np.testing.assert_allclose(spectrum_at(plane, size, -points), np.conj(wanted), atol=1e-3)
    assert not spectrum_at(plane, size, [(limit, 1), (-limit, 1), (1, limit), (np.nan, 1)]).any()


@pytest.mark.parametrize("amplitude", [0.01, 0.1])
def test_the_score_is_the_capped_agreement_of_phases(amplitude):
    terms = turn(20, 1.1)
    pictures = [picture(seed, terms, amplitude) for seed in range(2)]
    scores = []
    for seed, plane in enumerate(pictures):
        tones = tones_of(seed)
        points = np.array(tones)[:, :2] @ np.reshape(terms, (2, 3))[:, :2] * SIZE / PERIOD
        seen = spectrum_at(plane, SIZE, points) * np.exp(-1j * phases(tones, terms, 0, 0))
        seen *= np.minimum(1, np.sqrt(7) / np.abs(seen))
        scores.append(seen.real.sum() / np.sqrt(max(np.sum(np.abs(seen) ** 2), len(tones)) / 2))
    assert on_every_target(lambda: PILOT.judge(spectra_of(pictures), terms)[1]) == pytest.approx(
        np.hypot(*scores), 1e-4
    )


@pytest.mark.parametrize(
    ("terms", "planes"),
    [
        (turn(0, 1), 1),
        (turn(33, 0.7), 2),
        (turn(200, 1.4), 1),
        (turn(115, 1, flip=-1), 2),
        ((0.7, 0, 5, 0, 1.2, 60), 1),
        ((0, -1.3, 127.8, 0.9, 0, 0), 2),
    ],
)
def test_a_buried_pilot_is_found(terms, planes):
    pictures = [picture(seed, terms) for seed in range(planes)]
    poses = on_every_target(find, *pictures)
    assert_same_map(poses[0][0], terms)
    assert [pose[1] for pose in poses] == sorted((pose[1] for pose in poses), reverse=True)
    assert poses[0][1] == PILOT.judge(spectra_of(pictures), poses[0][0])[1] > 8


def composed(last, first):
    return tuple((np.reshape(last, (2, 3)) @ np.reshape((*first, 0, 0, 1), (3, 3))).ravel())


@pytest.mark.parametrize("signs", [(1, -1), (-1, 1), (-1, -1)])
def test_each_plane_may_be_inverted(signs):
    terms = turn(70, 0.9)
    found, _, seen = find(*(sign * picture(seed, terms) for seed, sign in enumerate(signs)))[0]
    assert_same_map(found, terms)
    assert tuple(seen) == signs


@pytest.mark.parametrize("flip", [1, -1])
def test_a_shear_with_a_turn_is_found_by_stretches_or_by_its_correction(flip):
    shear = (1, 0.3, 0, 0, 1, 0)
    terms = composed(turn(50, 1.1, flip), shear)
    plane = picture(0, terms)
    assert find(plane)[0][1] < 7
    assert_same_map(find(plane, stretch=1.45)[0][0], terms)
    assert on_every_target(lambda: find(plane, stretch=1.08))  # the scalar twin is slow over more stretches
    assert_same_map(on_every_target(lambda: find(plane, corrections=(UNCHANGED, shear)))[0][0], terms)


def test_the_best_shift_is_that_of_an_exhaustive_search():
    terms = turn(70, 0.9)
    spectra = spectra_of([picture(0, terms, 0.02)])
    shifts = [(*terms[:2], x, *terms[3:5], y) for y in range(PERIOD) for x in range(PERIOD)]
    best = max(shifts, key=lambda shifted: PILOT.judge(spectra, shifted)[1])
    assert on_every_target(PILOT.best_shift, spectra, terms) == PILOT.judge(spectra, best)


def test_noise_and_a_blank_hold_no_pilot():
    poses = find(picture(0, turn(0, 1), amplitude=0), shortlist=16)
    assert poses
    assert max(pose[1] for pose in poses) < 6.5
    assert find(np.zeros((50, 50), np.float32), shortlist=16) == []


def test_views_that_show_nothing_alone_show_their_common_map_together():
    terms, random = turn(40, 1.2), np.random.default_rng(0)
    views = []
    for _ in range(30):
        moved = (*terms[:2], random.uniform(0, PERIOD), *terms[3:5], random.uniform(0, PERIOD))
        pilot = np.cos(phases(tones_of(0), moved, *np.indices((96, 96))[::-1])).sum(0)
        views.append(
            _core.Spectrum((0.012 * pilot + random.normal(size=pilot.shape)).astype(np.float32), 256)
        )

    def error(some):
        [(found, _)] = on_every_target(PILOT.scan_together, some, (0.8, 1.6), 120, 1.0, 1)
        return min(np.abs(np.subtract(sign * np.array(found), terms)[[0, 1, 3, 4]]).max() for sign in (1, -1))

    assert error(views) < 0.03 < error(views[:1])
