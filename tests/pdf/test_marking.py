"""Every page carries the mark, as another renderer shows it."""

import functools
import io

import numpy as np
import pytest
from pikepdf import Dictionary, Name
from PIL import ImageEnhance
from skimage import data

import sidemark
from image.pictures import KEY, OTHER_KEY, PAYLOAD, psnr
from pdf.papers import (
    SLIDE,
    compressed,
    document,
    levels,
    marked,
    needs_poppler,
    photo_page,
    poppler,
    read,
    saved,
    shown,
    slide,
    text,
    third,
)
from sidemark import edits
from sidemark._media.pdf import marker

pytestmark = needs_poppler
PAGES = {
    "text": lambda: document(text(1)),
    "blank": lambda: document(""),
    "black slide": lambda: document(slide(1, "0 0 0", "1 g"), size=SLIDE),
    "blue slide": lambda: document(slide(1, "0.1 0.2 0.7", "1 g"), size=SLIDE),
    "photograph": photo_page,
    "gravel": lambda: photo_page(np.dstack([data.gravel()] * 3)),
}


@functools.cache
def screenshot(kind):
    return shown(marked(PAGES[kind]())[0])


@pytest.mark.parametrize("kind", PAGES)
def test_a_screenshot_and_a_third_of_one_read(kind):
    assert read(screenshot(kind)) == PAYLOAD
    assert read(screenshot(kind), key=OTHER_KEY) is None
    assert read(compressed(third(screenshot(kind))), "deep") == PAYLOAD


@pytest.mark.parametrize("kind", ["text", "black slide"])
def test_a_photograph_of_a_dim_screen_reads(kind):
    dim = ImageEnhance.Brightness(screenshot(kind)).enhance(0.85)
    assert read(edits.apply("camera20", dim, seed=1), "deep") == PAYLOAD


def test_white_paper_outlasts_brightening():
    assert read(ImageEnhance.Brightness(screenshot("text")).enhance(1.02)) == PAYLOAD


def test_the_tint_is_faint_and_rises_only_where_it_must():
    white = np.asarray(screenshot("blank"), float)[4:-4, 4:-4]
    assert 250 <= white.mean() <= 252
    assert white.std() < 1
    assert np.ptp(white, axis=2).max() == 0  # it has no colour
    black = levels(marked(document("0 g 0 0 595 842 re f"))[0])[4:-4, 4:-4]
    assert black.mean() < 3.5
    assert 1.2 * white.std() < black.std() < 1.5


def test_a_label_that_is_shown_in_few_pixels_reads():
    label = marked(document(text(1, 1, 20, 14, words=4), size=(288, 54)))[0]
    assert read(compressed(shown(label)), "deep") == PAYLOAD


@pytest.mark.parametrize(
    "entries",
    [
        {"Rotate": 90},
        {"Rotate": 180, "CropBox": [40, 200, 500, 800]},
        {"Rotate": -90, "MediaBox": [595, 842, -100, -50]},
        {"CropBox": [-50, 400, 900, 900]},
        {"UserUnit": 2},
    ],
    ids=str,
)
def test_the_mark_lies_upright_on_what_a_viewer_shows(entries):
    found = sidemark.extract(shown(marked(document(text(1), **entries))[0]), KEY, search="aligned")
    assert (found.payload, found.transform.rotation, found.transform.mirrored) == (PAYLOAD, 0, False)
    assert found.margin_db > 15


@pytest.mark.parametrize(
    "ending",
    [
        "0.3 0 0 0.3 0 0 cm",
        "q q 0 0 9 9 re W n",
        "BT 3 Tr",
        "/OC /Off BDC",
        "0 0 m 50 50 l",
        "1 2 3",
    ],
)
def test_whatever_a_page_leaves_open(ending, recwarn):
    pdf = document(text(1) + ending)
    layer = pdf.make_indirect(Dictionary(Type=Name.OCG, Name="Off"))
    pdf.Root.OCProperties = {"/OCGs": [layer], "/D": {"/OFF": [layer]}}
    pdf.pages[0].Resources.Properties = {"/Off": layer}
    copy = marked(pdf)[0]
    assert read(shown(copy)) == PAYLOAD
    assert np.abs(levels(copy) - levels(pdf)).max() <= 7
    assert not recwarn.list


def test_a_stray_restore_neither_ends_the_page_nor_moves_its_text():
    moved = "1 0 0 1 30 -40 cm "
    copy = marked(document(f"{moved} Q {text(1)}"))[0]
    assert read(shown(copy)) == PAYLOAD
    assert np.abs(levels(copy) - levels(document(moved + text(1)))).max() <= 8


def test_pages_of_several_shapes_share_few_pictures():
    pdf = document(*(text(seed, 8, 300) for seed in range(12)))
    for place, page in enumerate(pdf.pages):
        page.MediaBox = [(0, 0, 595, 842), (0, 0, 612, 792), (0, 0, 842, 595)][place % 3]
    copy = marked(pdf)[0]
    assert [read(shown(copy, page)) for page in (1, 2, 3)] == [PAYLOAD] * 3
    assert len({row.split()[10] for row in poppler("pdfimages -list -", copy).splitlines()[2:]}) == 2
    assert len(copy) - len(saved(pdf)) < 160_000


@pytest.mark.parametrize("payload", [b"a", bytes(range(32)), bytes(range(128))], ids=len)
def test_payloads_of_any_length(payload):
    assert read(compressed(shown(marked(document(text(1)), payload)[0]))) == payload


@pytest.mark.parametrize("options", [{}, {"strength": 2}, {"psnr": 41}], ids=str)
def test_the_report_gives_the_real_psnr(options):
    pdf = document(text(1, 20))
    copy, report = marked(pdf, **options)
    assert report.psnr_db == pytest.approx(psnr(levels(pdf), levels(copy)), abs=1)
    assert report.psnr_db >= options.get("psnr", 0)
    assert levels(copy)[-40:-4, 4:-4].std() == pytest.approx(0.9 * options.get("strength", 1), rel=0.25)


def test_a_marked_file_is_refused_under_its_key_and_takes_another():
    copy = marked(document(text(1), text(2)))[0]
    with pytest.raises(sidemark.AlreadyMarkedError, match="page 1: it already carries a mark"):
        marked(copy)
    page = shown(marked(copy, b"second", OTHER_KEY)[0], 2)
    assert (read(page), read(page, key=OTHER_KEY)) == (PAYLOAD, b"second")


def test_a_page_that_would_not_show_the_mark_fails_the_file(tmp_path):
    pdf = document(*[""] * 30)
    cover = pdf.make_stream(b"1 g 0 0 595 842 re f", {"/BBox": [0, 0, 595, 842]})
    stamp = Dictionary(Subtype=Name.Stamp, Rect=[0, 0, 595, 842], AP=Dictionary(N=cover))
    pdf.pages[6].Annots = [stamp]
    with pytest.raises(sidemark.EmbedError, match="read back from page 7"):
        sidemark.embed_file(saved(pdf), tmp_path / "out.pdf", PAYLOAD, KEY)
    assert not list(tmp_path.iterdir())


def test_further_copies_share_the_work_and_equal_lone_ones(tmp_path, monkeypatch):
    (source := tmp_path / "a.pdf").write_bytes(saved(document(*(text(seed, 5) for seed in range(8)))))
    payloads, drawn, picture = [b"first", b"other", bytes(20)], [], marker.Renderer.picture
    monkeypatch.setattr(
        marker.Renderer, "picture", lambda *given, **more: drawn.append(0) or picture(*given, **more)
    )
    jobs = [sidemark.EmbedJob(source, tmp_path / f"{each.hex()}.pdf", each) for each in payloads]
    counts = [len(drawn) for result in sidemark.embed_batch(jobs, KEY, workers=1) if result.report]
    assert counts == [16, 18, 26]  # a longer payload needs other opacities, which are read back anew
    for job in jobs:
        assert job.output.read_bytes() == marked(source.read_bytes(), job.payload)[0]


def test_paths_bytes_and_streams(tmp_path):
    data = saved(document(text(1)))
    (tmp_path / "a.PDF").write_bytes(data)
    sidemark.embed_file(tmp_path / "a.PDF", tmp_path / "b.pdf", PAYLOAD, KEY)
    sidemark.embed_file(io.BytesIO(data), stream := io.BytesIO(), PAYLOAD, KEY, format="pdf")
    assert (tmp_path / "b.pdf").read_bytes() == stream.getvalue() == marked(data)[0]
    stream.seek(0)
    assert sidemark.extract_file(stream, KEY).payload == PAYLOAD
