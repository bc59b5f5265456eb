"""The marker keeps the mark findable, and each of the search's later stages is needed."""

import functools
import threading
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import sidemark
from image.pictures import KEY, PAYLOAD, jpeg, marked_photo, payload_in, photo, text_page
from sidemark import edits
from sidemark._format import FORMAT_1, tables_for
from sidemark._locating import finders, pilot_scores, plans
from sidemark._locating.ahead import in_order
from sidemark._marking import Plan, Recipe, loop, mark
from sidemark._picture import Planes, Raster
from sidemark._reading import Observation, reader
from sidemark._tuning import TUNING

UNHELPED = Recipe(keep_findable=False)


def scores(pixels, key=KEY):
    planes = Planes(Raster(np.atleast_3d(pixels)), FORMAT_1, 1)
    seen = Observation(planes, Plan(planes.raster, 8, sidemark.Key(bytes(32))).host.placement, TUNING.reading)
    return pilot_scores(seen.on_grid, seen.placement.window, tables_for(key))


@functools.cache
def lawn():
    return np.atleast_3d(photo("grass", (1500, 1100)))


def test_a_score_is_in_deviations_of_chance():
    wrong = [score for number in range(1, 40) for score in scores(photo(), sidemark.Key(number.to_bytes(32)))]
    assert np.mean(np.square(wrong)) == pytest.approx(0.5, abs=0.25)  # the negative half counts as 0
    assert min(scores(marked_photo())) > 15


@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
def test_the_score_is_predicted_where_the_host_is_the_noise(name):
    plan = Plan(Raster(np.atleast_3d(photo(name, (1500, 1100)))), 8, KEY)
    measured = scores(loop.mark_planned(plan, PAYLOAD).pixels)[0]
    assert plan.power.pilot_score * plan.amplitude == pytest.approx(measured, rel=0.25)


def test_a_picture_that_is_all_texture_gets_a_stronger_pilot():
    helped, unhelped = (
        scores(mark(Raster(lawn()), PAYLOAD, KEY, recipe=each).pixels)[0] for each in (Recipe(), UNHELPED)
    )
    assert helped > 1.2 * unhelped
    assert Plan(Raster(lawn()), 8, KEY).power.pilot_gain > 1.05
    assert Plan(Raster(photo("rocket", (1500, 1100))), 8, KEY).power.pilot_gain == 1


def test_a_busy_region_is_raised_towards_the_calm_ones():
    picture = photo("rocket", (1500, 1100)).copy()
    picture[:, :500] = lawn()[:, :500]
    shares = []
    for recipe in (Recipe(), UNHELPED):
        main = Plan(Raster(picture), 8, KEY, recipe=recipe).power.deviations[1]
        shares.append(main[..., :40].mean() / main[..., -80:].mean())
    assert shares[0] > 1.3 * shares[1]


def test_a_page_gets_none_of_that():
    page = Raster(np.asarray(text_page(1240, 1754)))
    spared, treated = (mark(page, PAYLOAD, KEY, recipe=Recipe(spare_pages=each)) for each in (True, False))
    assert spared.psnr_db > treated.psnr_db + 1


def test_a_pilot_that_falls_short_in_the_output_is_raised(monkeypatch):
    """The prediction is made far too high, so only the measurement can tell."""
    recipe = Recipe(tuning=replace(TUNING, pilot=replace(TUNING.pilot, score_factor=6.0)))
    raised = scores(mark(Raster(lawn()), PAYLOAD, KEY, recipe=recipe).pixels)[0]
    monkeypatch.setattr(loop, "_pilot_make_up", lambda *_: 1)
    assert raised > 1.25 * scores(mark(Raster(lawn()), PAYLOAD, KEY, recipe=recipe).pixels)[0]


def test_a_mark_that_reads_but_cannot_be_found_gets_a_warning():
    marked = mark(Raster(np.atleast_3d(photo("gravel", (1500, 1500)))), PAYLOAD, KEY, psnr=50)
    assert any("may not be found" in warning for warning in marked.warnings)
    assert payload_in(marked.pixels) == PAYLOAD
    assert payload_in(edits.apply("crop25", marked.pixels[..., 0])) is None
    assert mark(Raster(photo()), PAYLOAD, KEY, psnr=48).warnings == ()


@functools.cache
def marked():
    return sidemark.embed(Image.fromarray(photo(size=(900, 600))), PAYLOAD, KEY)


@pytest.mark.parametrize("angle", [0.5, -0.45])
def test_a_rough_geometry_is_refined(angle, monkeypatch):
    turned = marked().rotate(angle, Image.Resampling.BICUBIC)
    found = sidemark.extract(turned, KEY)
    assert found.transform.rotation == pytest.approx(angle, abs=0.05)
    assert np.ptp(found.region, axis=0) == pytest.approx((900, 600), abs=30)
    monkeypatch.setattr(reader, "refined", lambda finding, *_: finding)
    rough = sidemark.extract(turned, KEY)
    assert rough.transform.rotation == 0
    assert found.margin_db > rough.margin_db + 6


def test_tiles_are_pooled_for_a_stretch_that_the_middle_does_not_show(monkeypatch):
    skewed = edits.apply("skew", marked(), seed=3)
    skewed.paste("black", (skewed.width // 2 - 170, 130, skewed.width // 2 + 170, 470))
    assert payload_in(skewed) == PAYLOAD
    monkeypatch.setattr(plans, "_MOST_POOLED", 1)
    assert payload_in(skewed) is None


def test_a_clear_seed_is_read_even_if_it_cannot_be_tracked(monkeypatch):
    monkeypatch.setattr(finders, "follow", lambda *_: None)
    shot = edits.apply("camera20", marked(), seed=1)
    assert payload_in(shot) == PAYLOAD
    monkeypatch.setattr(
        finders,
        "untracked",
        lambda seed, pyramid, _: finders.Placement.whole(pyramid.planes, finders.Affine.scaling(0.3)),
    )
    assert payload_in(shot) is None


@pytest.mark.parametrize("edit", ["cutout", "keystone15", "desktop"])
def test_threads_change_no_result_and_none_is_left_running(edit):
    edited, before = edits.apply(edit, marked(), seed=1), threading.active_count()
    alone = sidemark.extract_all(edited, KEY)
    assert [found.payload for found in alone] == [PAYLOAD]
    assert sidemark.extract_all(edited, KEY, threads=3) == alone
    assert sidemark.extract(edited, KEY, search="deep", threads=3) == sidemark.extract(
        edited, KEY, search="deep"
    )
    assert threading.active_count() == before


def test_work_ahead_keeps_its_order_and_is_bounded():
    started = []
    results = in_order(lambda item: started.append(item) or -item, range(1000), 2)
    assert [next(results) for _ in range(5)] == [0, -1, -2, -3, -4]
    results.close()
    assert len(started) < 12


def test_an_exact_geometry_is_kept_when_a_part_is_covered():
    covered = marked().copy()
    covered.paste(Image.fromarray(photo("chelsea", (470, 600))))
    seen = sidemark.extract(jpeg(covered, 60), KEY).transform
    assert (seen.rotation, seen.centre_x, seen.centre_y, seen.scale_x) == (0, 450, 300, seen.scale_y)


def test_a_small_original_in_the_middle_of_another_picture():
    page = Image.fromarray(photo("chelsea", (768, 512)))
    page.paste(sidemark.embed(Image.fromarray(photo("rocket", (150, 100))), PAYLOAD, KEY), (305, 210))
    assert payload_in(page) == PAYLOAD


def test_a_pilot_with_much_to_spare_gives_power_to_the_payload():
    def mean_margin(lowest_gain):
        recipe = Recipe(tuning=replace(TUNING, pilot=replace(TUNING.pilot, lowest_gain=lowest_gain)))
        brick = Raster(photo("brick")[..., None])
        copies = [mark(brick, bytes([each]) * 8, KEY, recipe=recipe).pixels for each in range(6)]
        assert scores(copies[0])[0] > TUNING.pilot.wanted
        return np.mean([sidemark.extract(jpeg(each[..., 0], 50), KEY).margin_db for each in copies])

    assert mean_margin(TUNING.pilot.lowest_gain) > mean_margin(1) + 0.2
