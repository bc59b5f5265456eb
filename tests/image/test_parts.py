"""What each adaptive part of the default marker and reader is for. Each test fails without its part.

The loop's error feedback is in test_closed_loop.py.
"""

import numpy as np
import pytest

import sidemark
from image.pictures import KEY, PAYLOAD, jpeg, marked_photo, photo, psnr, text_page
from sidemark._marking import Plan, mark
from sidemark._marking.recipe import Recipe
from sidemark._marking.strength import unit_error
from sidemark._picture import Raster
from sidemark._reading import Reader
from sidemark._tuning import PowerTuning, ReadingTuning, Tuning, VisibilityBudget


def read(image):
    return sidemark.extract(image, KEY, search="aligned")


@pytest.mark.parametrize("name", ["gravel", "grass"])
def test_index_bits_let_a_faint_mark_be_read_from_a_small_busy_picture(name):
    # The host is all the noise here. With one codeword for each frame, most of these are refused.
    for number in range(4):
        payload = bytes([number]) * 8
        assert read(sidemark.embed(photo(name)[:256, :256], payload, KEY, psnr=42)).payload == payload


def test_the_game_moves_the_mark_from_calm_places_to_busy_ones():
    picture = photo("gravel").copy()
    picture[:, :256] = 128
    change = sidemark.embed(picture, PAYLOAD, KEY).astype(float) - picture
    calm, busy = change[:, :224].std(), change[:, 288:].std()
    assert 1.6 * calm < busy < 6 * calm  # and the calm half still carries some


def test_a_sky_takes_no_more_beside_a_tower_than_far_from_it():
    picture = np.full((512, 512), 215, np.uint8)
    picture[128:, 200:280] = photo("gravel")[128:, :80]

    def halo(tuning):
        marked = mark(Raster(picture[..., None]), PAYLOAD, KEY, recipe=Recipe(tuning=tuning)).pixels[..., 0]
        change = (marked.astype(float) - picture)[160:]
        return change[:, 192:198].std() / change[:, 60:140].std()

    assert halo(Tuning()) < 1.15
    assert halo(Tuning(power=PowerTuning(halo_slack=np.inf))) > 1.5


def test_what_clipping_takes_from_a_white_page_is_partly_made_up():
    page = Raster(np.asarray(text_page(700, 500)))
    made_up, left = (
        read(jpeg(mark(page, PAYLOAD, KEY, recipe=Recipe(tuning=Tuning(budget=budget))).pixels, 75))
        for budget in (VisibilityBudget(), VisibilityBudget(clipping_exponent=0.0))
    )
    assert made_up.margin_db > left.margin_db + 1


@pytest.mark.parametrize(("least_alpha", "is_raised"), [(255, True), (0, False)])
def test_what_transparency_hides_does_not_count_as_clipped(least_alpha, is_raised):
    page = np.asarray(text_page(700, 500).convert("RGBA")).copy()
    page[..., 3] = np.linspace(least_alpha, 255, page.shape[1])
    usual, unraised = (
        mark(Raster(page, has_alpha=True), PAYLOAD, KEY, recipe=Recipe(tuning=Tuning(budget=budget))).strength
        for budget in (VisibilityBudget(), VisibilityBudget(clipping_exponent=0.0))
    )
    assert (usual > unraised) == is_raised


@pytest.mark.parametrize("name", ["coffee", "astronaut"])
def test_leaving_the_loudest_coefficients_adds_margin_at_equal_psnr(name):
    left, used = (
        read(jpeg(mark(Raster(photo(name)), PAYLOAD, KEY, psnr=45, recipe=recipe).pixels, 50))
        for recipe in (Recipe(), Recipe(follow_reader=False))
    )
    assert left.margin_db > used.margin_db + 1


def at_the_usual_strength(name):
    picture = Raster(np.atleast_3d(photo(name)))
    return mark(picture, PAYLOAD, KEY, recipe=Recipe(automatic_strength=False)).pixels.squeeze()


def test_automatic_strength_gives_more_to_a_picture_that_compression_would_strip():
    picture = photo("chelsea", (240, 160))
    chosen, usual = (
        read(jpeg(mark(Raster(picture), PAYLOAD, KEY, recipe=recipe).pixels, 50))
        for recipe in (Recipe(), Recipe(automatic_strength=False))
    )
    assert chosen.margin_db > usual.margin_db + 1.5


def test_automatic_strength_gives_more_to_a_flat_page():
    page = Raster(np.asarray(text_page(700, 500)))
    chosen, usual = (Plan(page, 8, KEY, recipe=Recipe(automatic_strength=each)) for each in (True, False))
    assert chosen.amplitude > 1.2 * usual.amplitude


@pytest.fixture
def no_last_try(monkeypatch):
    """It would stand in for the part that a test switches off."""
    monkeypatch.setattr("sidemark._reading.attempt.Attempt.last_findings", lambda _: [])


def test_automatic_strength_gives_less_to_a_picture_with_margin_to_spare():
    chosen, usual = (
        psnr(photo("brick"), each) for each in (marked_photo("brick"), at_the_usual_strength("brick"))
    )
    assert chosen > usual + 0.5


@pytest.mark.usefixtures("no_last_try")
def test_reweighting_reads_a_mark_that_is_left_only_in_channels_that_no_weighting_favours():
    picture, payload = photo("coffee", (384, 256)), bytes(96)
    change = sidemark.embed(picture, payload, KEY, psnr=32).astype(float) - picture
    in_colour = change - (change @ (0.299, 0.587, 0.114))[..., None]
    dither = np.random.default_rng(0).random(picture.shape)
    fixed_weights = Tuning(reading=ReadingTuning(reweighting_rounds=0))
    for share in (0.36, 0.32):
        copy = (picture + share * in_colour + dither).clip(0, 255).astype(np.uint8)
        assert read(copy).payload == payload
        assert Reader(KEY, tuning=fixed_weights).first(Raster(copy), "aligned") is None


@pytest.mark.usefixtures("no_last_try")
def test_a_second_weights_reads_more_marks_after_heavy_compression():
    first = ReadingTuning()
    same_look = Tuning(
        reading=ReadingTuning(second_floor=first.variance_floors[0], second_exponent=first.variance_exponent)
    )
    gained = 0
    for number in range(6):
        payload = bytes([number]) * 32
        copy = np.asarray(jpeg(sidemark.embed(photo("rocket"), payload, KEY, psnr=44.5), 30))
        twice, once = read(copy), Reader(KEY, tuning=same_look).first(Raster(copy), "aligned")
        assert twice is None or twice.payload == payload
        gained += bool(twice) - bool(once)
    assert gained >= 2


def test_even_pure_noise_is_planned_for_no_less_than_35_db():
    noise = np.random.default_rng(0).integers(0, 256, (400, 400, 1), np.uint8)
    plan = Plan(Raster(noise), 8, KEY, recipe=Recipe(coarse_layer=False))
    assert 10 * np.log10(255**2 / (unit_error(plan.power) * plan.amplitude**2)) == pytest.approx(35)
