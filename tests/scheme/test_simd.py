"""Every vector build of the scheme's kernels gives the bits of its scalar twin."""

import numpy as np
import pytest

from sidemark import _core

SEED = bytes(range(32))


def keystreams(random):
    for position, count in (0, 1), (63, 2), (1000, 1049), (2**38 - 3000, 3000):
        yield _core.keystream(SEED, (1, 2, 3), position, count)
    yield _core.keyed_slots(SEED, 1, 4099, 37)


def transforms(carriers, random):
    word, values = random.normal(size=carriers.symbols), random.normal(size=carriers.samples)
    weights = random.random(carriers.samples)
    yield carriers.spread(word)
    yield carriers.despread(values)
    yield carriers.despread(values, weights)
    yield _core.Interference(carriers, weights).apply(word)


def dense(random):
    for samples, symbols in (1, 1), (15, 2), (517, 7), (8191, 3), (8193, 17), (24577, 5):
        yield from transforms(_core.DenseCarriers(SEED, samples, symbols), random)


def hadamard(random):
    for buckets in 2 ** np.arange(16):
        rows = random.permutation(buckets)[: buckets * 2 // 3 + 1]
        yield from transforms(
            _core.HadamardCarriers(_core.keyed_slots(SEED, 0, 3001, buckets), buckets, rows), random
        )


def viterbi(random):
    for memory in range(1, 12):
        for outputs in 2, 3, 4, 8:
            generators = [1 << memory | int(taps) | 1 for taps in random.integers(1 << memory, size=outputs)]
            code = _core.DirtyPaperCode(generators, 23, 6, (29 + memory) * outputs - 3)
            soft = random.normal(size=code.length)
            for received in soft, np.rint(soft), 0 * soft:  # ties must break the same way too
                yield code.decode(received).codeword
                yield code.closest(received, random.integers(0, 2, 23)).codeword
                yield np.hstack(code.decode_list(received, 9))


def loops(random):
    code = _core.DirtyPaperCode((0o133, 0o171), 64, 16, 140)
    leak = _core.Interference(_core.DenseCarriers(SEED, 2001, 140), random.random(2001))
    result = _core.embed(code, random.integers(0, 2, 64), [(random.normal(size=140), 1, 1, leak)], 1, 8, 0)
    yield from (*result.watermarks, np.array(result.steps))
    yield _core.decode_cancelling(code, result.targets[0], leak, 5).cleaned


def outputs_on(target, kernel):
    before = _core.simd_target()
    _core.set_simd_target(target)
    try:
        assert _core.simd_target() == target
        return [array.tobytes() for array in kernel(np.random.default_rng(0))]
    finally:
        _core.set_simd_target(before)


@pytest.mark.parametrize("kernel", [keystreams, dense, hadamard, viterbi, loops])
@pytest.mark.parametrize("target", [name for name in _core.simd_targets() if name != "scalar"])
def test_target_matches_the_scalar_twin(target, kernel):
    pairs = zip(outputs_on(target, kernel), outputs_on("scalar", kernel), strict=True)
    assert [number for number, (fast, slow) in enumerate(pairs) if fast != slow] == []


def test_there_is_a_vector_target_and_an_unknown_one_is_refused():
    assert _core.simd_targets()[0] == "scalar" != _core.simd_targets()[-1]
    with pytest.raises(ValueError, match="abacus"):
        _core.set_simd_target("abacus")
