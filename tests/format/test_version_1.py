"""Files written by format 1, which every later version must read. Never regenerate or edit the folder v1.

The pictures are generated landscapes, and the key and the passphrase are public.
"""

import json
from pathlib import Path

import pytest

import sidemark
from sidemark import _core

FOLDER = Path(__file__).with_name("v1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def keys():
    return {
        "file": sidemark.Key.load(FOLDER / "sample.key"),
        "passphrase": sidemark.Key.from_passphrase(EXPECTED["passphrase"]),
    }


@pytest.mark.parametrize("sample", EXPECTED["images"], ids=lambda sample: sample["file"])
def test_it_reads_on_every_simd_target(sample, keys):
    fastest = _core.simd_target()
    try:
        for target in _core.simd_targets():
            _core.set_simd_target(target)
            assert (
                sidemark.extract_file(FOLDER / sample["file"], keys[sample["key"]]).payload.hex()
                == sample["hex"]
            )
    finally:
        _core.set_simd_target(fastest)


def test_the_transform_keeps_its_meaning(keys):
    # A 640 x 480 picture was mirrored, turned by 17 degrees, and cropped from (170, 90).
    seen = sidemark.extract_file(FOLDER / "cropped-turned-mirrored.jpg", keys["file"]).transform
    assert seen.mirrored
    assert seen.rotation == pytest.approx(17, abs=0.2)
    assert (seen.scale_x, seen.scale_y) == pytest.approx(((640 * 480) ** 0.5 / 512,) * 2, rel=0.005)
    assert (seen.centre_x, seen.centre_y) == pytest.approx((320 - 170, 240 - 90), abs=1)
