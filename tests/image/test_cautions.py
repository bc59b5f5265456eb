"""Warnings for pictures whose mark an ordinary edit would lose."""

import functools
import logging
import warnings

import numpy as np
import pytest
from PIL import Image

import sidemark
from batch.helpers import KEY
from image.pictures import PAYLOAD, photo, text_page
from sidemark._cli import main
from sidemark._marking import cautions, clipping, mark
from sidemark._picture import Raster


@functools.cache
def page():
    return np.asarray(text_page(1240, 1754).convert("L"))[..., None]


def framed_photo():
    picture = np.full((500, 500, 3), 255, np.uint8)
    picture[:320, :320] = photo(size=(320, 320))
    return picture


@pytest.mark.parametrize(
    ("picture", "shift", "expected"),
    [
        (page, 5, "1% brighter"),
        (lambda: ~page(), -5, "1% darker"),
        (lambda: page().clip(0, 245), 3, None),
        (framed_photo, 3, None),
    ],
)
def test_the_warning_comes_when_clipping_loses_the_mark(picture, shift, expected):
    marked = mark(Raster(picture()), PAYLOAD, KEY)
    edited = np.clip(marked.pixels.astype(int) + shift, 0, 255).astype(np.uint8)
    assert (sidemark.extract(edited, KEY, search="aligned") is None) == (expected is not None)
    assert [expected in warning for warning in marked.warnings] == [True] * (expected is not None)


@pytest.mark.parametrize(
    "raster",
    [
        lambda: Raster(page() * np.uint16(257)),
        lambda: Raster(page() / np.float32(255)),
        lambda: Raster(np.dstack([page(), np.full_like(page(), 255)]), has_alpha=True),
        lambda: Raster(np.dstack([np.full_like(page(), 255)] * 3 + [page()]), has_alpha=True, backdrop=0.0),
    ],
    ids=["16-bit", "float", "alpha", "cmyk"],
)
def test_paper_is_recognised_in_every_kind_of_pixel(raster):
    assert any("1% brighter" in warning for warning in mark(raster(), PAYLOAD, KEY).warnings)


def test_large_pictures_are_judged_on_a_part_of_their_pixels(monkeypatch):
    monkeypatch.setattr(clipping, "_TRIAL_SIDE", 700)
    for picture, count in ((page()[..., 0], 1), (framed_photo(), 0)):
        large = np.atleast_3d(Image.fromarray(picture).resize((1401, 1983)))
        assert len(mark(Raster(large), PAYLOAD, KEY).warnings) == count


def test_what_is_transparent_does_not_count():
    pixels = np.zeros((100, 100, 2), np.uint8)
    pixels[:10], pixels[10:40] = (255, 255), (128, 255)
    assert clipping.clipped_shares(Raster(pixels, has_alpha=True)) == pytest.approx((0.25, 0), abs=0.01)


def test_a_long_picture_is_told_how_much_a_reader_needs():
    assert cautions.about_shape(800, 8000) == []
    assert "about half" in cautions.about_shape(800, 20000)[0]
    assert "nearly all" in cautions.about_shape(40000, 800)[0]


@pytest.mark.parametrize(
    ("picture", "words"),
    [(lambda: page()[..., 0], "pure white"), (lambda: photo(size=(100, 1100)), "100 x 1100 is so long")],
)
def test_they_reach_the_command_line_and_arrays_only_log_them(
    picture, words, tmp_path, monkeypatch, capsys, caplog
):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.INFO, "sidemark"):
        sidemark.embed(picture(), PAYLOAD, KEY)
    (record,) = caplog.records
    assert (record.levelname, words in record.message) == ("INFO", True)
    Image.fromarray(picture()).save("a.png")
    KEY.save("key")
    assert main(["embed", "a.png", "-o", "b.png", "--key", "key", "--hex", PAYLOAD.hex()]) == 0
    assert f"sidemark: warning: b.png: {record.message}\n" in capsys.readouterr().err
