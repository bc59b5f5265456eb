"""Files written by version 2 of the mark, which every later release must read. Never change the folder v2.

The pictures are generated landscapes, under the public key of the folder v1. All but one are so small that
only the coarse layer is left.
"""

import json
from pathlib import Path

import pytest

import sidemark
from core.targets import on_every_target
from sidemark._reading import CoarseReader

FOLDER = Path(__file__).with_name("v2")
KEY = sidemark.Key.load(FOLDER.with_name("v1") / "sample.key")
SAMPLES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))["images"]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample["file"])
def test_it_reads_alike_on_every_simd_target(sample, monkeypatch):
    path = FOLDER / sample["file"]
    assert on_every_target(sidemark.extract_file, path, KEY).payload.hex() == sample["hex"]
    monkeypatch.setattr(CoarseReader, "read", lambda *_, **__: None)
    assert bool(sidemark.extract_file(path, KEY)) == (sample["file"] == "both-layers.jpg")
