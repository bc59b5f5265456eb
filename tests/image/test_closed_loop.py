"""The embedder's informed parts, and its loop over the real output."""

import contextlib

import numpy as np
import pytest

import sidemark
from image.pictures import KEY, PAYLOAD, jpeg, payload_in, photo, psnr
from sidemark import _core
from sidemark._marking.loop import mark, mark_planned
from sidemark._marking.plan import Plan
from sidemark._marking.recipe import Recipe
from sidemark._picture.raster import Raster
from sidemark._tuning import Tuning, VisibilityBudget


def margin(picture, **switches):
    return mark(Raster(np.atleast_3d(picture)), PAYLOAD, KEY, psnr=42, recipe=Recipe(**switches)).margin_db


def test_cancelling_the_host_adds_margin_on_texture():
    assert margin(photo("gravel")) > margin(photo("gravel"), cancel_host=False) + 1


def test_algorithm_2_adds_margin_where_interference_is_all_the_noise():
    flat = np.full((128, 128), 0.5, np.float32)
    assert margin(flat) > margin(flat, cancel_interference=False) + 0.3


def test_the_last_delivery_is_the_result_and_strength_rises_when_a_codec_eats_the_mark():
    picture, deliveries = np.asarray(jpeg(photo("rocket"), 25)), []

    def deliver(pixels):
        deliveries.append(pixels.copy())
        return Raster(np.asarray(jpeg(pixels, 25)))

    marked = mark(Raster(picture), PAYLOAD, KEY, deliver=deliver)
    assert len(deliveries) > 1
    assert marked.strength > 1
    assert (deliveries[-1] == marked.pixels).all()
    assert marked.psnr_db == pytest.approx(psnr(picture, marked.pixels), abs=1e-3)
    assert payload_in(jpeg(marked.pixels, 25)) == PAYLOAD


def test_an_error_that_the_codec_repeats_is_fed_back_and_cancelled():
    picture = photo("camera", (256, 256))[..., None]
    pattern = np.random.default_rng(0).normal(0, 14, picture.shape)  # as an ordered dither adds

    def deliver(pixels):
        return Raster((pixels + pattern).clip(0, 255).astype(np.uint8))

    for payload in (bytes(8), bytes([1]) * 8):
        closed = mark(Raster(picture), payload, KEY, deliver=deliver)
        blind = mark(Raster(picture), payload, KEY, deliver=deliver, recipe=Recipe(feed_back_errors=False))
        assert closed.psnr_db > blind.psnr_db - 0.3
        assert closed.margin_db > blind.margin_db + 1.5


def requantised(**switches):
    """A JPEG, marked in two rounds and saved with its own tables."""
    picture = Raster(np.asarray(jpeg(photo(), 80)))
    marked = mark(
        picture,
        PAYLOAD,
        KEY,
        deliver=lambda each: Raster(np.asarray(jpeg(each, 80))),
        recipe=Recipe(**switches),
    )
    assert marked.strength > 1
    return marked


def test_colour_that_a_codec_wipes_is_left_out_and_costs_no_margin():
    unmarked = np.asarray(jpeg(jpeg(photo(), 80), 80), float)
    dropped, kept = requantised(), requantised(drop_wiped_colour=False)
    blotches = [
        ((np.asarray(jpeg(each.pixels, 80)) - unmarked) @ (-0.168736, -0.331264, 0.5)).std()
        for each in (dropped, kept)
    ]
    assert blotches[0] < 0.75 * blotches[1]
    assert dropped.margin_db > kept.margin_db - 0.3


def test_lumas_pilot_is_raised_once_colour_is_left_out():
    level = Tuning(budget=VisibilityBudget(lone_pilot_gain=1))
    raised, plain = (requantised(tuning=each).pixels.astype(float) for each in (Tuning(), level))
    other_payload = sidemark.embed(photo(), bytes(8), KEY).astype(float) - photo()  # shares only the pilot
    assert np.corrcoef((raised - plain).ravel(), other_payload.ravel())[0, 1] > 0.1


def test_a_picture_that_counts_as_busy_keeps_its_colour_and_gets_a_stronger_mark():
    busy, calm = requantised(tuning=Tuning(budget=VisibilityBudget(busy=1))), requantised()
    assert busy.strength > 1.1 * calm.strength
    source = np.asarray(jpeg(photo(), 80), float)
    colour = [((each.pixels - source) @ (-0.168736, -0.331264, 0.5)).std() for each in (busy, calm)]
    assert colour[0] > 2 * colour[1]


def test_errors_are_not_fed_back_into_a_mark_that_reads_well():
    assert np.array_equal(requantised().pixels, requantised(feed_back_errors=False).pixels)


def test_a_codec_that_removes_everything_is_an_error_after_a_bounded_effort():
    errors = []

    def deliver(pixels):
        errors.append(psnr(photo(), pixels))
        return Raster(photo())

    with pytest.raises(sidemark.EmbedError, match="higher output quality"):
        mark(Raster(photo()), PAYLOAD, KEY, deliver=deliver)
    assert errors[0] - min(errors) < 12


def test_a_psnr_that_leaves_nothing_to_read_is_an_error_and_is_not_lowered():
    with pytest.raises(sidemark.EmbedError, match="lower psnr"):
        sidemark.embed(photo("gravel"), bytes(128), KEY, psnr=65)


def test_every_simd_target_marks_and_reads_alike():
    results, fastest = [], _core.simd_target()
    try:
        for target in _core.simd_targets():
            _core.set_simd_target(target)
            marked = sidemark.embed(photo(), PAYLOAD, KEY)
            results.append((marked.tobytes(), sidemark.extract(marked[40:, 90:], KEY)))
    finally:
        _core.set_simd_target(fastest)
    assert results[0][1].payload == PAYLOAD
    assert all(result == results[0] for result in results)


def test_an_output_that_reads_as_another_payload_is_not_accepted():
    other = Raster(sidemark.embed(photo(), "another", KEY))
    with pytest.raises(sidemark.EmbedError, match="could not be read back"):
        mark(Raster(photo()), PAYLOAD, KEY, deliver=lambda _: other, recipe=Recipe(coarse_layer=False))


def test_a_coarse_layer_never_costs_the_psnr_that_was_asked_for():
    plan = Plan(Raster(photo()), 8, KEY, psnr=46)
    plan.coarse_move *= 5
    rounds = []
    marked = mark_planned(plan, PAYLOAD, lambda pixels: rounds.append(1) or Raster(pixels))
    assert len(rounds) == 2  # one with that layer, and one without
    assert (marked.psnr_db >= 46, "thumbnails" in marked.warnings[-1]) == (True, True)


def test_a_mark_that_reads_is_not_made_plainly_visible_for_more_margin(monkeypatch):
    monkeypatch.setattr("sidemark._marking.loop._GOOD_MARGIN_DB", 60)
    marked = mark(Raster(photo("chelsea")), PAYLOAD, KEY)
    assert (marked.strength > 1.5, marked.psnr_db > 35) == (True, True)


def test_a_thin_margin_gets_a_warning():
    picture, seen = Raster(photo("camera", (256, 256))[..., None]), set()
    noise = np.random.default_rng(0).normal(0, 1, (40, *picture.pixels.shape))
    for level in range(4, 40, 2):
        noisy = lambda pixels, own=level * noise[level]: Raster((pixels + own).clip(0, 255).astype(np.uint8))  # noqa: E731
        with contextlib.suppress(sidemark.EmbedError):
            marked = mark(picture, PAYLOAD, KEY, psnr=42, deliver=noisy)
            seen.add((marked.margin_db < 3, any("margin is under 3 dB" in each for each in marked.warnings)))
    assert seen == {(False, False), (True, True)}
