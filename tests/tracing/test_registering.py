"""Finding a reference in a suspect, judging the two, and reading with the original."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import sidemark
from image.pictures import KEY, OTHER_KEY, PAYLOAD, photo
from sidemark import edits
from sidemark._format.message import TryBudget
from sidemark._picture import Raster
from sidemark._tracing import Reference, Shortlist, Suspect, comparing, likeness, sightings, signatures
from sidemark._tracing.comparing import sightings_of_mark
from sidemark._tracing.informed import InformedReader, read_residual
from sidemark._tracing.residual import Original
from tracing.scenes import SIZE, compressed, pixels, reference, rounded, scene


def sighting(image, name="coffee"):
    return next(sightings(Suspect(Raster(np.ascontiguousarray(image))), reference(name)))


def test_a_perspective_with_a_bend_is_undone_to_a_fraction_of_a_pixel():
    def source_of(x, y):
        depth = 1 + 4e-4 * x - 2e-4 * y
        return (1.05 * x + 0.2 * y - 20) / depth + 2.5 * np.sin(y / 70), (y - 0.15 * x + 40) / depth

    x, y = source_of(*np.meshgrid(np.arange(420.0), np.arange(280.0)))
    warped = np.dstack([ndimage.map_coordinates(scene()[..., plane] / 1, [y, x]) for plane in range(3)])
    found = sighting(rounded(255 * (warped / 255).clip(0) ** 0.8))
    rows, columns = np.nonzero(found.agrees)
    x, y = source_of(*(found.alignment.places[rows, columns].T - 0.5))
    assert len(rows) > 0.5 * SIZE[0] * SIZE[1]
    assert np.median(np.hypot(x - columns, y - rows)) < 0.15


@pytest.mark.parametrize("step", [1, -1], ids=["plain", "mirrored"])
@pytest.mark.parametrize("is_negative", [False, True])
def test_a_crop_is_found_mirrored_and_inverted(step, is_negative):
    crop = scene()[60:240, 100:340][:, ::step]
    found = sighting(255 - crop if is_negative else crop)
    assert found.alignment.is_negative == is_negative
    assert found.alignment.places[70, 110] == pytest.approx((10.5 if step == 1 else 229.5, 10.5), abs=0.3)


def test_the_region_and_the_differences_of_a_pasted_piece():
    page = scene("chelsea").copy()
    page[40:220, 150:390] = scene()[60:240, 100:340]
    found = sighting(page)
    corners = np.array(found.region)
    assert [*corners.min(axis=0), *corners.max(axis=0)] == pytest.approx([150, 40, 390, 220], abs=14)
    assert found.differs[80:220, 120:320].mean() < 0.02
    assert found.differs[30:280, :80].mean() > 0.8


def test_identical_edited_and_different():
    def verdict(image):
        return likeness(Suspect(Raster(image)), reference())

    one_off = scene().copy()
    one_off[5, 5, 0] ^= 1
    assert verdict(scene().copy()) == "identical"
    assert {
        verdict(each) for each in (one_off, edits.apply("caption", scene()), compressed(scene(), 20))
    } == {"edited"}
    assert {verdict(each) for each in (scene("chelsea"), np.full((80, 80, 3), 9, np.uint8))} == {"different"}


def test_a_shortlist_puts_the_right_original_first():
    names = ["coffee", "chelsea", "astronaut", "rocket"]
    shortlist = Shortlist([b"", *(signatures(reference(name).features) for name in names)])
    for place, name in enumerate(names[:2], 1):
        for edit in ("crop25", "negative", "mirror"):
            features = Suspect(Raster(edits.apply(edit, scene(name)[::-1].copy()))).features(0)
            assert shortlist.likeliest(features, 3)[0] == place


@pytest.mark.parametrize("shape", [(1, 1, 3), (9, 4000, 1), (40, 40, 4)])
def test_odd_suspects_show_nothing(shape):
    noise = np.random.default_rng(0).integers(0, 65536, shape, np.uint16)
    assert sidemark.extract(noise, KEY, original=scene()) is None


def test_a_large_original_is_reduced_about_its_centre():
    ramp = np.add.outer(np.arange(3101) / 6400, np.arange(3203) / 6400).astype(np.float32)[..., None]
    reduced = Reference.of(Raster(ramp))
    assert (reduced.reduction, reduced.pixels.shape) == (4, (775, 800, 3))
    assert reduced.pixels[20:-20, 20:-20].mean() == pytest.approx(255 * ramp.mean(), abs=0.02)


def test_the_original_reads_what_the_key_alone_does_not(tmp_path, command):
    busy = np.dstack([photo("gravel")[:360, :400]] * 3)
    marked = sidemark.embed(busy, PAYLOAD, KEY, strength=0.5)
    piece = np.ascontiguousarray(marked[100:200, 150:260, 0][:, ::-1])
    assert sidemark.extract(piece, KEY, search="deep") is None
    found = sidemark.extract(piece, [OTHER_KEY, KEY], original=Image.fromarray(busy))
    assert (found.payload, found.key_index, found.transform.mirrored) == (PAYLOAD, 1, True)
    assert (found.transform.centre_x, found.transform.centre_y) == pytest.approx((60, 80), abs=0.5)
    assert found.transform.scale_x == pytest.approx((360 * 400) ** 0.5 / 512, rel=0.01)
    assert np.ptp(found.region, axis=0) == pytest.approx((110, 100), abs=4)

    Image.fromarray(busy).save("original.png")
    Image.fromarray(piece).save("piece.png")
    assert command("extract piece.png --original original.png")[:2] == (0, "order-81\n")
    assert "not both" in command("extract piece.png --original original.png --all").err
    status, _, err = command("extract piece.png piece.png --original gone.png")
    assert (status, err.count("gone.png")) == (2, 1)


def test_a_bad_original_is_named_as_the_cause(issued):
    with pytest.raises(sidemark.InputError, match=r"^the original: an image is"):
        sidemark.extract(scene(), KEY, original="cover.png")
    with pytest.raises(sidemark.InputError, match="the original carries this key's mark"):
        sidemark.extract(scene(), KEY, original=pixels(issued.folder / "Printer.png"))


def test_a_faint_ghost_of_a_picture_is_not_that_picture():
    assert likeness(Suspect(Raster(rounded(128 + 0.06 * (scene() - 128.0)))), reference()) == "different"


def test_a_whole_picture_is_found_with_no_features(monkeypatch):
    monkeypatch.setattr(comparing, "guesses", lambda *_: ())
    assert likeness(Suspect(Raster(photo("coffee", (300, 200))[:, ::-1].copy())), reference()) == "edited"


def test_a_piece_of_the_original_beside_a_copied_mark_does_not_vouch_for_it():
    forgery = rounded(
        scene("chelsea") + 1.5 * (sidemark.embed(scene(), PAYLOAD, KEY) - scene().astype(float))
    )
    forgery[:, :190] = scene()[:, :190]
    suspect, found = Suspect(Raster(forgery)), sidemark.extract(forgery, KEY)
    assert (likeness(suspect, reference()), list(sightings_of_mark(suspect, reference(), found))) == (
        "edited",
        [],
    )


def blurred(copy):
    return ndimage.gaussian_filter(copy, (1.3, 1.3, 0))


def unevenly_lit(copy):
    return copy * (0.7 + 0.3 * np.sin(np.arange(copy.shape[1]) / 25))[:, None]


def partly_covered(copy):
    copy[:, 150:] = ndimage.gaussian_filter(scene("chelsea"), (3, 3, 0))[:, 150:]
    return copy


@pytest.mark.parametrize(
    ("edit", "constant", "off"),
    [(blurred, "_BLURS", ()), (unevenly_lit, "_GAIN_REACH", 60.0), (partly_covered, "_FOREIGN_TRUST", 1.0)],
)
def test_each_step_of_the_subtraction_adds_margin_after_its_edit(monkeypatch, edit, constant, off):
    comparison = sighting(rounded(edit(sidemark.embed(scene(), PAYLOAD, KEY).astype(float))))

    def margin():
        return read_residual(Original(reference(), KEY).residual(comparison), KEY, TryBudget()).margin_db

    with_it = margin()
    monkeypatch.setattr(f"sidemark._tracing.residual.{constant}", off)
    assert with_it > margin() + 0.5


def test_reading_with_the_original_takes_its_tries_from_the_calls_budget():
    budget = TryBudget()
    informed = InformedReader([Raster(scene())], KEY, [budget], 1)
    assert 0 < informed._budgets[0].left == 2**15 - budget.left
