"""The search's stages stand in for each other, so each is tested on a copy that only it finds, or alone."""

import functools

import numpy as np
import pytest
from PIL import Image

import sidemark
from image.pictures import KEY, PAYLOAD, photo
from sidemark import edits
from sidemark._format.definition import FORMAT_1
from sidemark._locating import finders, plans
from sidemark._locating.placement import Placement
from sidemark._locating.seeds import Seed
from sidemark._picture.planes import Planes
from sidemark._picture.raster import Raster
from sidemark._picture.warp import Affine
from sidemark._reading.attempt import Attempt
from sidemark._reading.coarse import CoarseReader

pytestmark = pytest.mark.slow


def stretched(picture, seed):
    """Along a diagonal."""
    turned = picture.rotate(35 + 10 * seed, Image.BICUBIC, expand=True)
    return turned.resize((turned.width * 14 // 10, turned.height * 7 // 10), Image.LANCZOS).rotate(
        20, Image.BICUBIC
    )


@functools.cache
def marked(name, strength):
    return sidemark.embed(Image.fromarray(photo(name, (720, 480))), PAYLOAD, KEY, strength=strength)


def is_read(image, search):
    found = sidemark.extract(image, KEY, search=search)
    return found is not None and found.payload == PAYLOAD


@pytest.mark.parametrize(
    ("name", "strength", "edit", "seed", "search"),
    [
        pytest.param("astronaut", 0.4, "screen", 1, "normal", id="an outline's known scale"),
        pytest.param("astronaut", 0.4, stretched, 1, "deep", id="strong stretches"),
        pytest.param("coffee", 0.25, "collage9", 0, "deep", id="medium tiles"),
        pytest.param("coffee", 0.4, "cutout", 1, "normal", id="weak tracks"),
    ],
)
def test_a_faint_copy_that_needs(name, strength, edit, seed, search):
    picture = marked(name, strength)
    assert is_read(edit(picture, seed) if callable(edit) else edits.apply(edit, picture, seed=seed), search)


@pytest.fixture
def only(monkeypatch):
    """Leaves the search only the steps whose scan passes a test, and perhaps the whole image's view."""

    def only(is_kept, *, whole=False):
        seeds = finders._Finder.seeds
        monkeypatch.setattr(
            finders._Finder, "seeds", lambda own, step: seeds(own, step) if is_kept(step.scan) else []
        )
        monkeypatch.setattr(finders, "scattered", lambda *_: [])
        monkeypatch.setattr(CoarseReader, "read", lambda *_, **__: None)
        if not whole:
            monkeypatch.setattr(finders._Finder, "search_whole", lambda *_: ())

    return only


def test_tilts_alone_find_a_photograph(only):
    only(lambda scan: scan.scales == plans._TILT_SCALES)
    assert is_read(edits.apply("camera40", marked("coffee", 1.0)), "deep")


def test_small_tiles_alone_find_a_keystone(only):
    only(lambda scan: scan.stretch == 1.25)
    assert is_read(edits.apply("keystone15", marked("coffee", 1.0)), "deep")


def test_flips_alone_find_a_mirror_image(only):
    only(lambda _: False)
    assert is_read(edits.apply("mirror", marked("coffee", 1.0)), "normal")


def test_one_piece_leads_to_the_others(only):
    only(lambda _: False, whole=True)
    sheet, picture = Image.new("RGB", (900, 620), "grey"), marked("coffee", 1.0)
    other = sidemark.embed(Image.fromarray(photo("coffee", (720, 480))), "another", KEY, strength=0.8)
    sheet.paste(picture.crop((0, 0, 560, 480)), (10, 10))
    sheet.paste(other.crop((520, 0, 720, 200)), (655, 393))
    assert {each.payload for each in sidemark.extract_all(sheet, KEY)} == {
        PAYLOAD,
        b"another",
    }


def test_a_clear_seed_is_read_even_if_it_cannot_be_tracked(only, monkeypatch):
    only(lambda _: True)
    monkeypatch.setattr(finders, "follow", lambda *_: None)
    assert is_read(edits.apply("crop10", marked("coffee", 1.0)), "normal")


def test_a_picture_full_of_seeds_gets_a_bounded_number_of_tracks(monkeypatch):
    seed, tracked = Seed(5.9, Affine(), (0, 0), 60, (1, 1)), []
    monkeypatch.setattr(finders._Finder, "seeds", lambda *_: [seed] * 50)
    monkeypatch.setattr(finders, "follow", lambda *_: tracked.append(1))
    assert sidemark.extract(photo(), KEY) is None
    assert len(tracked) == 24


def test_a_window_that_would_take_gigabytes_is_not_read(monkeypatch):
    planes = Planes(Raster(photo()), FORMAT_1, 1)
    proposals = [finders.Proposal(Placement.whole(planes, Affine.scaling(scale)), [0]) for scale in (1, 60)]
    monkeypatch.setattr(finders, "_searched", lambda *_: proposals)
    assert list(finders.locate(None, [], "normal", None)) == proposals[:1]


def test_a_patchwork_of_many_copies_is_read_from_one_part():
    original = photo("coffee", (720, 480))
    patchwork = original.copy()
    for column, row in np.ndindex(3, 3):
        part = np.s_[160 * row : 160 * row + 160, 240 * column : 240 * column + 240]
        patchwork[part] = sidemark.embed(original, f"buyer {column}{row}", KEY, psnr=42)[part]
    assert sidemark.extract(patchwork, KEY, search="aligned").payload.startswith(b"buyer")


def test_a_mixture_that_cannot_be_read_leaves_tries_for_the_last_try(monkeypatch):
    copies = [sidemark.embed(photo("coffee", (720, 480)), bytes([number]) * 8, KEY) for number in range(9)]
    mixture, left = np.rint(np.mean(copies, axis=0)).astype(np.uint8), []
    monkeypatch.setattr(Attempt, "last_findings", lambda own: left.append(own._budget.left) or [])
    assert sidemark.extract(np.tile(mixture[40:440, 60:660], (2, 2, 1)), KEY, search="deep") is None
    assert 9000 < left[0] < 17_000
