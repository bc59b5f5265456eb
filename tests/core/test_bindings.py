"""No argument can crash the extension: a call returns, or raises TypeError or ValueError.

Each test spoils a valid call. A crash ends the run, and CI repeats these under the sanitizers, which make a
crash of every stray access.
"""

import functools
import zlib

import numpy as np
import pytest

from core import calls
from sidemark import _core

# Sizes are small or absurd: the ones between are valid, and would only use up the machine.
INTEGERS = [-(2**63), -(2**31), -1, 0, 1, 2, 3, 63, 64, 65, 4097, 2**31 - 1, 2**32, 2**63, 2**64 - 1, 2**64]
FLOATS = [np.nan, np.inf, -np.inf, 0.0, -1.0, 5e-324, 1e-40, 0.05, 8.0, 9e5, -9e8, 3e38, -3e38, 1e59, 1e308]
STRANGERS = [None, "text", b"", [], object(), calls.CODE, calls.SPECTRUM]
DTYPES = [bool, np.uint8, np.int8, np.uint16, ">u2", np.int64, np.float16, np.float32, ">f4", float, object]

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, about casting


def spoilt_arrays(array):
    yield from (array[:0], array[..., :0], array[:1], array[..., :1], array[1:], array[..., 1:].copy())
    yield from (array[::-1], array[..., ::-1], array.T, np.asfortranarray(array), array.ravel(), array[None])
    yield from (np.repeat(array, 2, axis) for axis in range(array.ndim))
    yield from (np.repeat(array, 2, axis=0)[::2], np.broadcast_to(array[:1], array.shape))
    yield from (np.array(array.flat[0]), array.tolist(), [[1], [1, 2]])
    yield from (array.astype(dtype) for dtype in DTYPES)
    yield np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)  # read-only
    yield np.frombuffer(bytearray(1) + array.tobytes(), array.dtype, offset=1).reshape(array.shape)
    for value in FLOATS if array.dtype.kind == "f" else (0, 2, np.iinfo(array.dtype).max):
        yield np.full_like(array, value)
        one = array.copy()
        one.flat[-1] = value
        yield one


def spoilt(value):
    """Things that could be passed in place of `value`."""
    yield from STRANGERS
    if isinstance(value, np.ndarray):
        yield from spoilt_arrays(value)
    elif isinstance(value, bool):
        yield not value
    elif isinstance(value, int):
        yield from (*INTEGERS, value - 1, value + 1, np.nan)
    elif isinstance(value, float):
        yield from FLOATS
    elif isinstance(value, list | tuple):
        yield from (value[:1], value[1:], value * 3, value * 65)
        for place, item in enumerate(value[:6]):
            for other in spoilt(item):
                yield [*value[:place], other, *value[place + 1 :]]
    elif isinstance(value, bytes | str):
        yield from (value[1:], value * 2)


def use(result):
    """What was built from odd arguments must be safe to use too."""
    if isinstance(result, _core.Carriers) and result.samples * result.symbols < 10**6:
        result.despread(result.spread(np.ones(result.symbols)))
    elif isinstance(result, _core.DirtyPaperCode):
        result.decode_list(np.ones(result.length), 3)
    elif isinstance(result, _core.Scorer):
        result.log_moments(calls.WORD, [1.0])
    elif isinstance(result, _core.Interference):
        result.apply(calls.WORD)
    elif isinstance(result, _core.Spectrum):
        calls.PILOT.find([result], *calls.SEARCH[1:])
    elif isinstance(result, _core.Pilot):
        result.find(*calls.SEARCH)
    elif isinstance(result, _core.Band):
        result.project(calls.COSINES, 7)
        result.least_change(calls.COSINES, calls.MINIATURE, calls.WORD[:1], 0.5)
    elif isinstance(result, _core.Offsets):
        result.match(calls.PROJECTIONS, calls.WORD, calls.WORD[None], (-6, -4), -9.0)
    elif isinstance(result, _core.Track):
        assert result.bend is None or result.bend.shape[:2] == result.block_scores.shape


def accepts(name, arguments):
    try:
        use(functools.reduce(getattr, name.split("."), _core)(*arguments))
    except (TypeError, ValueError):
        return False
    return True


@pytest.mark.parametrize("name", [name for name, valid in calls.CALLS.items() if valid[0]])
def test_spoilt_arguments_are_refused_or_handled(name):
    random = np.random.default_rng(zlib.crc32(name.encode()))
    for valid in calls.CALLS[name]:
        choices = [list(spoilt(argument)) for argument in valid]
        kept = [
            [other for other in others if accepts(name, (*valid[:place], other, *valid[place + 1 :]))]
            for place, others in enumerate(choices)
        ]
        assert all(
            len(some) < len(every) or isinstance(argument, bool)
            for some, every, argument in zip(kept, choices, valid, strict=True)
        )
        # Oddities that pass one at a time get furthest together.
        pools = [[*some, argument] for some, argument in zip(kept, valid, strict=True)]
        for _ in range(60):
            pair = random.integers(len(valid), size=3)
            accepts(
                name,
                [
                    pool[random.integers(len(pool)) if place in pair else -1]
                    for place, pool in enumerate(pools)
                ],
            )
        assert accepts(name, valid)


def test_every_binding_has_a_call():
    names = set()
    for name, value in vars(_core).items():
        if isinstance(value, type):
            members = vars(value)
            names |= {f"{name}.{key}" for key in members if key[0] != "_" and callable(members[key])}
            if "(self" in (value.__init__.__doc__ or "").partition("\n")[0][:13]:
                names.add(name)
        elif callable(value):
            names.add(name)
    assert names == set(calls.CALLS)
