"""What the reader does for a mark that is nearly out of reach."""

from dataclasses import replace

import numpy as np
import pytest

import sidemark
from image.pictures import KEY, PAYLOAD, photo
from sidemark import edits
from sidemark._format import FORMAT_1, TryBudget, tables_for
from sidemark._locating import Placement, plans, seeds
from sidemark._picture import Affine, Planes, Raster, aligned
from sidemark._reading import Decoder, Observation, attempt, last_try
from sidemark._reading.whitening import fitted_filter, whiten
from sidemark._tuning import TUNING

TABLES = tables_for(KEY)


def test_the_filter_is_the_sum_of_what_each_patch_gives():
    planes = np.random.default_rng(0).normal(0, 9, (3, 6, 1400)).astype(np.float32)  # several strips
    own, padded = fitted_filter(), np.pad(planes.astype(float), ((0, 0), (2, 2), (2, 2)), "edge")
    sums = np.zeros_like(padded[:2])
    for y, x in np.ndindex(4, 701):
        place = np.s_[:, 2 * y : 2 * y + 4, 2 * x : 2 * x + 4]
        components = own.analysis @ padded[place].ravel()
        deviations = np.sqrt(own.pooling @ components**2 + own.floors[:, 0])
        hidden = (own.hidden @ np.r_[components / deviations, 2 / deviations**0.5] + own.biases[:, 0]).clip(0)
        gated = components / deviations * (1 + own.gates @ hidden) + own.corrections @ hidden
        sums[place] += (own.synthesis @ (gated / deviations)).reshape(2, 4, 4)
    np.testing.assert_allclose(whiten(planes, own), sums[:, 2:-2, 2:-2], atol=1e-4)


def faint_part(name, strength, correction):
    """A quarter of each side of a marked picture, under a geometry that is wrong by `correction`."""
    planes = Planes(Raster(sidemark.embed(photo(name), PAYLOAD, KEY, strength=strength)), FORMAT_1, 1)
    whole = Placement.whole(planes, aligned(planes.size, 512))
    window = whole.window._replace(left=-64, top=-64, width=128, height=128)
    return replace(whole, to_image=whole.to_image.after(correction), window=window, score=8.0)


def margin_of(seen):
    code = FORMAT_1.codes(len(PAYLOAD))[0]
    word = code.encode(np.unpackbits(np.frombuffer(TABLES.packer.pack(PAYLOAD), np.uint8)), [])
    return Decoder(seen.despread(TABLES), FORMAT_1, TUNING).measure(PAYLOAD, code, word).margin_db


@pytest.mark.parametrize("name", ["astronaut", "coffee", "immunohistochemistry"])
def test_whitening_raises_the_margin_of_a_crop(name):
    place = faint_part(name, 1.0, Affine())
    seen = Observation(place.planes, place, TUNING.reading)
    assert margin_of(last_try.Whitened(seen)) > margin_of(seen) + 1.5


def test_a_geometry_that_is_a_sample_out_is_corrected():
    place = faint_part("coffee", 1.0, Affine(1.015, 0.01, 0.7, -0.012, 0.99, -0.6))
    rough, better = last_try.whitened_views(place, TABLES, last_try.tuned_for_whitening(TUNING))
    error = np.subtract(aligned(place.planes.size, 512) @ better.placement.to_image, Affine())
    assert np.abs(error * (40, 40, 1, 40, 40, 1)).max() < 0.35
    assert margin_of(better) > margin_of(rough) + 0.5


def test_only_a_clear_pilot_or_payload_gets_a_last_try(monkeypatch):
    place, tried = faint_part("coffee", 0.3, Affine(x0=30)), []
    monkeypatch.setattr(attempt, "whitened_views", lambda own, *_: tried.append(own.score) or [])
    reading = attempt.Attempt(0, TABLES, TryBudget(), TUNING)
    for score in (6.0, 8.0, 11.0, 9.0, 10.0):
        assert not list(
            reading.findings(Observation(place.planes, replace(place, score=score), TUNING.reading))
        )
        assert not list(reading.last_findings())
    assert (tried[:1], set(tried[-3:])) == ([8.0], {9.0, 10.0, 11.0})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "strength", "part"),
    [
        ("coffee", 0.5, (attempt.Attempt, "last_findings", lambda _: [])),
        ("immunohistochemistry", 0.8, (seeds, "_scalings", lambda *_: [Affine.scaling(5)])),
    ],
)
def test_the_last_try_and_the_upright_maps_each_read_more_small_crops(monkeypatch, name, strength, part):
    marked = sidemark.embed(photo(name), PAYLOAD, KEY, strength=strength)

    def crops_read():
        found = [
            sidemark.extract(edits.apply("crop5", marked, seed=seed), KEY, search="deep")
            for seed in range(24)
        ]
        assert all(each.payload == PAYLOAD for each in found if each)
        return sum(map(bool, found))

    with_it = crops_read()
    monkeypatch.setattr(*part)
    assert with_it >= crops_read() + 3


@pytest.mark.slow
def test_a_rough_outline_is_not_hidden_by_moire(monkeypatch):
    marked = sidemark.embed(photo("astronaut"), PAYLOAD, KEY, strength=0.35)
    screens = [edits.apply("screen", marked, seed=seed) for seed in (11, 12, 13)]
    assert all(sidemark.extract(screen, KEY, search="deep") for screen in screens)
    monkeypatch.setattr(plans, "_ROUGH_OUTLINE_SIDE", 1)
    assert not any(sidemark.extract(screen, KEY, search="deep") for screen in screens)
