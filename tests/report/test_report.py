import base64
import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sidemark
from batch.helpers import KEY, write_photo
from report.browser import opened
from sidemark import edits
from sidemark._cli import main
from sidemark._report.markup import percent
from sidemark._report.summary import summarise
from sidemark._report.trials import Ordeal, Setting, Trial
from sidemark._report.views import _most_exposed

MARKUP = "<img src=x onerror=alert(1)>\"'&amp;" if os.name == "posix" else "'&amp;"
PAYLOAD = "</code><b>\x1b"

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """One real run: a photo and a broken file, both with markup in their names."""
    folder = tmp_path_factory.mktemp("report")
    photo = write_photo(folder / f"in/{MARKUP}.png", side=384)
    (folder / f"in/{MARKUP}.jpg").write_text("not an image")
    KEY.save(folder / "key")
    arguments = [folder / "in", "-o", folder / "out", "--key", folder / "key", "--text", PAYLOAD, "-j1"]
    assert main(["evaluate", *map(str, arguments)]) == 2
    return photo, folder / "out", json.loads((folder / "out/results.json").read_text())


@pytest.fixture(scope="module")
def page(report):
    with opened(report[1] / "index.html") as page:
        yield page


def marked_pair(photo):
    with Image.open(photo) as picture:
        original = np.asarray(picture)
    return original, sidemark.embed(original, PAYLOAD, KEY)


def test_the_numbers_are_those_of_the_public_functions(report):
    photo, _, numbers = report
    original, marked = marked_pair(photo)
    (image,), (error,) = numbers["images"], numbers["errors"]
    assert (image["path"], error["path"]) == (str(photo), str(photo.with_suffix(".jpg")))
    assert image["psnr_db"] == pytest.approx(10 * np.log10(255**2 / np.mean((marked - original / 1) ** 2)))
    assert list(image["margins_db"]) == list(edits.NAMES)
    for name in ("none", "jpeg30", "half"):
        found = sidemark.extract(edits.apply(name, marked), KEY)
        assert image["margins_db"][name] == pytest.approx(found and found.margin_db)
    weakest, _, chosen, _, strongest = numbers["strengths"]
    assert weakest["psnr_db"] > chosen["psnr_db"] > strongest["psnr_db"]
    assert weakest["recovery"] <= chosen["recovery"] == numbers["recovery"] <= strongest["recovery"]


def test_losses_refusals_and_impossible_edits_in_the_averages():
    good, refused = Trial((9, 9), {"none": 8, "half": 2}, 40), Trial((9, 9), {"none": None}, refusal="no")
    poor = Trial((9, 9), {"none": 4, "half": None, "webp50": None}, 44)
    images = [(Path("a"), {0.5: refused, 1: good}), (Path("b"), {0.5: poor, 1: poor})]
    numbers = summarise(images, [], b"x", Setting(psnr=42), Ordeal())
    assert (numbers["recovery"], numbers["psnr_db"]) == (3 / 5, 42)
    by_name = {edit.pop("name"): list(edit.values()) for edit in numbers["edits"]}
    assert by_name["none"] == [2, 2, 1, 6, 4]
    assert by_name["half"] == [2, 1, 0.5, 2, 2]
    assert by_name["webp50"] == [1, 0, 0, None, None]
    assert by_name["grey"] == [0, 0, None, None, None]
    weak = numbers["strengths"][0]
    assert (weak["recovery"], weak["refused"], weak["psnr"]) == (1 / 4, 1, pytest.approx(48.02, abs=0.01))
    assert [percent(share) for share in (1, 0.9999, 0.5, None)] == ["100%", "99.9%", "50.0%", "-"]


def test_the_detail_is_taken_where_nothing_hides_the_mark():
    original = np.random.default_rng(0).integers(50, 200, (700, 700, 3), np.uint8)
    original[380:, 320:640] = 128
    assert _most_exposed(original, original + 2) == (320, 380, 640, 700)


def test_an_earlier_report_is_kept_and_an_empty_one_is_not_written(report, tmp_path, capsys):
    photo, folder, _ = report
    assert main(["evaluate", str(photo), "-o", str(folder)]) == 2
    assert "--force" in capsys.readouterr().err
    assert (
        main(["evaluate", str(write_photo(tmp_path / "tiny.png", side=8)), "-o", str(tmp_path), "-j2"]) == 2
    )
    assert "tiny.png" in capsys.readouterr().err
    assert not (tmp_path / "index.html").exists()


def test_the_page_is_self_contained_and_names_stay_text(report, page):
    assert [event for event in page.events if not event.startswith("data:")] == [page.url]
    assert page.locator("script, b, [onerror]").count() == 0
    assert page.locator("h3").text_content() == str(report[0])
    assert page.locator("#payload").text_content() == r"</code><b>\x1b"
    assert MARKUP in page.locator("#errors li").text_content()


def test_the_table_and_the_plot_show_the_numbers(report, page):
    numbers = report[2]
    rows = page.locator("tbody tr").evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.innerText))")
    for row, (name, margin) in zip(rows, numbers["images"][0]["margins_db"].items(), strict=True):
        assert [row[0], row[2], row[5]] == (
            [name, "0 of 1", "-"] if margin is None else [name, "1 of 1", f"{margin:.1f} dB"]
        )

    def heights(selector):
        middle = "shape => { const box = shape.getBoundingClientRect(); return (box.top + box.bottom) / 2 }"
        return np.array([shape.evaluate(middle) for shape in page.locator(selector).all()])

    bottom, *_, top = heights("svg line")
    plotted = (bottom - heights("svg circle")) / (bottom - top)
    assert plotted == pytest.approx([level["recovery"] for level in numbers["strengths"]], abs=0.005)


@pytest.mark.parametrize("width", [1200, 400])
def test_the_detail_shows_the_real_pixels_unscaled(report, page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    images = page.locator("img").evaluate_all("all => all.map(i => [i.src, i.naturalWidth, i.clientWidth])")
    assert [sizes for _, *sizes in images] == [[384, 320]] * 3 + [[320, 320]] * 3
    shown = [
        np.asarray(Image.open(io.BytesIO(base64.b64decode(src.split(",")[1])))) for src, *_ in images[3:]
    ]
    original, marked = marked_pair(report[0])
    expected = np.stack([original, marked, np.clip(128 + 16 * (marked - original.astype(int)), 0, 255)])
    assert any(np.array_equal(shown, expected[:, y : y + 320, x : x + 320]) for y in (0, 64) for x in (0, 64))


@pytest.mark.parametrize(("search", "recovered"), [("normal", 1), ("aligned", 0)])
def test_the_harsh_edits_and_the_search_are_options(tmp_path, monkeypatch, search, recovered):
    monkeypatch.setattr(edits, "HARSH", ("negative", "keystone5"))  # all 16 at five strengths take a minute
    photo = write_photo(tmp_path / "in.png", side=384)
    assert main(["evaluate", str(photo), "-o", str(tmp_path), "--harsh", "--search", search, "-j1"]) == 0
    numbers = json.loads((tmp_path / "results.json").read_text())
    assert (numbers["harsh"], numbers["search"]) == (True, search)
    assert [(edit["name"], edit["recovered"]) for edit in numbers["edits"]] == [
        ("negative", recovered),
        ("keystone5", recovered),
    ]
    assert (
        f"2 harsh edits of it, and read each with the key alone, by the {search} search"
        in (tmp_path / "index.html").read_text()
    )


def test_the_small_copies_are_an_option(tmp_path, capsys):
    photo = write_photo(tmp_path / "in.png", side=384)
    assert main(["evaluate", str(photo), "-o", str(tmp_path), "--small", "--harsh"]) == 2
    assert "--harsh or --small, not both" in capsys.readouterr().err
    assert main(["evaluate", str(photo), "-o", str(tmp_path), "--small", "-j1"]) == 0
    numbers = json.loads((tmp_path / "results.json").read_text())
    assert (numbers["harsh"], numbers["small"]) == (False, True)
    assert tuple(edit["name"] for edit in numbers["edits"]) == edits.SMALL
    assert numbers["images"][0]["margins_db"]["square150"] > 0
    assert "10 small copies of it" in (tmp_path / "index.html").read_text()
