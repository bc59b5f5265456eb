"""One valid call of every binding, as a function and its arguments."""

import numpy as np

from sidemark import _core

_random = np.random.default_rng(0)
SEED = bytes(32)
MAP = (0.9, 0.1, 1.0, -0.1, 0.9, 2.0)
WEIGHTS, BLUE = [(0.299, 0.587, 0.114), (-0.168736, -0.331264, 0.5)], (0.0, -0.344136, 1.772)
TAPS = [0.25, 0.5, 0.25]
PLANE = _random.normal(size=(9, 21)).astype(np.float32)
BANDS = np.stack([PLANE, -PLANE])
BINS = _random.integers(0, 256, PLANE.shape, np.uint8)
PIXELS = _random.integers(0, 256, (17, 41, 4), np.uint8)
TONES = [(fx, fy, 0.5) for fx in (-20, -9, 11, 23) for fy in (10, 19)]
WORD = _random.normal(size=24).astype(np.float32)
VALUES = _random.random(100).astype(np.float32)
MESSAGE, INDEX = _random.integers(0, 2, 8, np.uint8), np.array([1, 0], np.uint8)
SLOTS, ROWS = _core.keyed_slots(SEED, 0, 100, 32), np.arange(24, dtype=np.uint32)
CODE = _core.DirtyPaperCode((0o7, 0o5), 8, 2, 24)
SCORER = _core.Scorer(CODE, [3])
CARRIERS = [
    _core.DenseCarriers(SEED, 100, 24),
    _core.HadamardCarriers(SLOTS, 32, ROWS),
    _core.DisjointCarriers(SLOTS % 48, 24),
]
LEAK = _core.Interference(CARRIERS[1], VALUES)
SPECTRUM = _core.Spectrum(PLANE, 64)
PILOT = _core.Pilot([TONES, TONES], 128)
MATRIX = (*MAP, 0.001, 0.002, 1.0)
SPARSE = _random.integers(0, 9, (5, 3), np.int32), _random.random((5, 3), np.float32)
EVEN_SPARSE = SPARSE[0][:4], SPARSE[1][:4]
FIELD = _random.normal(size=(70, 90)).astype(np.float32)
MESH = 9 * _random.random((2, 3), np.float32)
MINIATURE = _random.random((128, 128), np.float32)
COSINES = _core.cosine_transform(MINIATURE, 20, True)
BAND_TERMS = (4, _core.keyed_slots(SEED, 0, 128, 128), ROWS)
BAND = _core.Band(*BAND_TERMS)
PROJECTIONS = BAND.project(COSINES, 0)[0]
OFFSET_TERMS = ([(0.0, 0.1, 0.0, -0.1, 0.0), (0.2, 0.0, 0.1, 0.0, 0.0)], [0.0, -1.0])
OFFSETS = _core.Offsets(*OFFSET_TERMS)
EVEN_PLANE = PLANE[:8, :20].copy()
SEARCH = ([SPECTRUM], (1.0, 1.05), 40.0, [MAP], 1.2, True, 2, 1, 0.0)

CALLS = {
    "simd_targets": [()],
    "simd_target": [()],
    "set_simd_target": [(_core.simd_target(),)],
    "keystream": [(SEED, (1, 2, 3), 5, 70)],
    "keyed_permutation": [(SEED, (1, 2, 3), 70)],
    "keyed_slots": [(SEED, 1, 70, 8)],
    "DenseCarriers": [(SEED, 100, 24)],
    "HadamardCarriers": [(SLOTS, 32, ROWS)],
    "DisjointCarriers": [(SLOTS, 32)],
    "Carriers.spread": [(carriers, WORD) for carriers in CARRIERS],
    "Carriers.despread": [(carriers, VALUES, VALUES) for carriers in CARRIERS],
    "Interference": [(carriers, VALUES) for carriers in CARRIERS],
    "Interference.apply": [(LEAK, WORD)],
    "DirtyPaperCode": [((0o7, 0o5), 8, 2, 24)],
    "DirtyPaperCode.encode": [(CODE, MESSAGE, INDEX)],
    "DirtyPaperCode.decode": [(CODE, WORD)],
    "DirtyPaperCode.decode_list": [(CODE, WORD, 5)],
    "DirtyPaperCode.closest": [(CODE, WORD, MESSAGE)],
    "Scorer": [(CODE, [3])],
    "Scorer.score": [(SCORER, WORD, BINS[:, :1])],
    "Scorer.log_moments": [(SCORER, WORD, np.array([0.1, 1.0]))],
    "robustness": [(WORD, np.sign(WORD), 1.0)],
    "max_robustness": [(WORD, -np.sign(WORD), 1.0, 1.0)],
    "embed": [(CODE, MESSAGE, [(WORD, 1.0, 1.0, LEAK), (WORD, 2.0, 0.5, None)], [1.0, 2.0], 3, 1e-3)],
    "decode_cancelling": [(CODE, WORD, LEAK, 3)],
    "flatten": [
        (PIXELS, True, 0.5, 2, WEIGHTS, True, 1),
        (PIXELS[..., :3].astype(np.float32), False, 0.5, 5, WEIGHTS, True, 1),
        (PIXELS, False, 0.5, 3, WEIGHTS, True, 1),
    ],
    "add_change": [
        (PIXELS.astype(dtype), has_alpha, PLANE, PLANE, BLUE, 2, 1.0, PIXELS.astype(dtype), 1)
        for dtype in (np.uint8, np.uint16, np.float32)
        for has_alpha in (True, False)[: 2 if dtype is np.uint8 else 1]
    ],
    "paeth_rows": [(PIXELS, 3), (PIXELS, 4)],
    "huffman_blocks": [(PIXELS,)],
    "resample": [(PLANE, MAP, 19, 7), (PLANE, (0.9, 0.0, 1.0, 0.0, 1.7, 2.0), 19, 7)],
    "multiply_both_sides": [(SPARSE, PLANE, SPARSE)],
    "multiply_into_quarters": [(EVEN_SPARSE, PLANE, EVEN_SPARSE)],
    "multiply_quarters": [(SPARSE, PLANE, np.stack([PLANE] * 3), SPARSE)],
    "clear_outside": [(BANDS.copy(), MAP, 10.0, 5.0)],
    "blur": [(PLANE, TAPS, 2)],
    "erode": [(PLANE,)],
    "local_variance": [(BANDS, TAPS)],
    "weigh": [(BANDS, BANDS, 0.2, 3.0, -0.85)],
    "sum_of_products": [(PLANE, PLANE), (PLANE, None)],
    "band_energy": [(BANDS,)],
    "add_scaled": [(PLANE, PLANE, 0.5)],
    "shape_level": [(PLANE, PLANE, np.stack([PLANE] * 3), 0.5, (1.0, 2.0, 3.0), np.stack([PLANE] * 3), 0.2)],
    "mix_rows": [(PLANE[:2, :9], PLANE)],
    "least_in_cells": [(EVEN_PLANE,)],
    "squared_error_in_cells": [(EVEN_PLANE, EVEN_PLANE)],
    "bin_variances": [()],
    "variance_bins": [(PLANE,)],
    "look_up": [(BINS, _core.bin_variances())],
    "histogram": [(BINS, PLANE)],
    "Spectrum": [(PLANE, 64), (PLANE, 64, 9.0)],
    "Spectrum.value": [(SPECTRUM, 3.5, -7.25)],
    "Pilot": [([TONES, TONES], 128)],
    "Pilot.judge": [(PILOT, [SPECTRUM, SPECTRUM], MAP)],
    "Pilot.best_shift": [(PILOT, [SPECTRUM], MAP)],
    "Pilot.scan_together": [(PILOT, [SPECTRUM, SPECTRUM], (1.0, 1.05), 40.0, 1.2, 2)],
    "Pilot.find": [(PILOT, *SEARCH)],
    "Pilot.examine": [(PILOT, [SPECTRUM], [MAP] * 3, 1, 0.0, each) for each in (False, True)],
    "track_pattern": [([(FIELD, 1.0, FIELD[:32, :32].copy())], MATRIX, (30.0, 30.0), 50.0, (1, 1))],
    "Pilot.track": [(PILOT, [(FIELD, 1.0), (PLANE, 2.0)], MATRIX, (30.0, 30.0), 50.0, (1, -1), False, 0.0)],
    "level_out": [(PLANE, 0.5)],
    "sample_view": [(PLANE, MATRIX, 19, 7)],
    "sample_mesh": [(PLANE, MESH, MESH, 19, 7)],
    "find_outlines": [([np.pad(FIELD[:30, :40] + 50, 12)], 3)],
    "cosine_transform": [(MINIATURE, 20, True)],
    "Band": [BAND_TERMS],
    "Band.project": [(BAND, COSINES, 5)],
    "Band.least_change": [(BAND, COSINES[:1], MINIATURE, WORD, 0.5)],
    "step_of": [(-4,)],
    "nearest_rung": [(0.3,)],
    "lattice_symbols": [(PROJECTIONS, OFFSET_TERMS[0][0], -4, WORD)],
    "Offsets": [OFFSET_TERMS],
    "Offsets.match": [(OFFSETS, PROJECTIONS, WORD, np.sign(WORD)[None], (-6, -4), -9.0)],
}
