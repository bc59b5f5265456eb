"""Running one call on every SIMD target."""

import pickle

from sidemark import _core


def on_every_target(function, *arguments):
    """The scalar twin's result, once every other target has given the same bits."""
    before = _core.simd_target()
    results = {}
    try:
        for target in _core.simd_targets():
            _core.set_simd_target(target)
            results[target] = function(*arguments)
    finally:
        _core.set_simd_target(before)
    twin = pickle.dumps(results["scalar"])
    assert [target for target, result in results.items() if pickle.dumps(result) != twin] == []
    return results["scalar"]
