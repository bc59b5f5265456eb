"""Finding the mark: photographed, bent, pasted small, in pieces, or one of several."""

import functools

import numpy as np
import pytest
from PIL import Image, ImageDraw

import sidemark
from image.pictures import KEY, OTHER_KEY, PAYLOAD, jpeg, photo, text_page
from sidemark import _core, edits
from sidemark._edits.camera import camera
from sidemark._edits.steps import Scene
from sidemark._locating import finders

SIZE = (720, 480)

pytestmark = pytest.mark.slow


@functools.cache
def marked(name="coffee", payload=PAYLOAD, key=KEY, size=SIZE):
    return sidemark.embed(Image.fromarray(photo(name, size)), payload, key)


def read(image, search="normal"):
    found = sidemark.extract(image, KEY, search=search)
    return found and found.payload


def overlap(region, corners, size):
    """Intersection over union of two polygons, by drawing them."""
    masks = [Image.new("1", size) for _ in range(2)]
    for mask, polygon in zip(masks, (region, corners), strict=True):
        ImageDraw.Draw(mask).polygon(list(polygon), 1)
    return np.logical_and(*masks).sum() / np.logical_or(*masks).sum()


def box(left, top, width, height):
    return [(left, top), (left + width, top), (left + width, top + height), (left, top + height)]


@pytest.mark.parametrize("edit", edits.HARSH)
def test_every_harsh_edit(edit):
    assert read(edits.apply(edit, marked(), seed=1), "deep" if edit == "cutout" else "normal") == PAYLOAD


@pytest.mark.parametrize("focal_length", [700, 1500])  # the close-up is 800 pixels wide
def test_a_steep_photograph_with_no_outline_needs_the_deep_search(focal_length):
    shot, scene = marked(), Scene(np.random.default_rng(3), [])
    for step in camera(38, 0.7, focal_length):
        shot = step(shot, scene)
    close_up = shot.crop((400, 330, 1200, 870))
    assert read(close_up) is None
    assert read(close_up, "deep") == PAYLOAD


def test_the_aligned_search_looks_nowhere_else():
    assert read(marked().resize((500, 333)), "aligned") == PAYLOAD
    assert read(marked().rotate(10), "aligned") is None


@pytest.mark.parametrize("search", ["fast", None, True])
def test_an_unknown_search_is_refused(search):
    with pytest.raises(sidemark.InputError, match="'aligned', 'normal', 'deep'"):
        read(marked(), search)


def test_tracking_a_bend_keeps_most_of_the_margin():
    assert sidemark.extract(edits.apply("bend", marked(), seed=2), KEY).margin_db > 14


def test_a_strong_shear_and_turn():
    sheared = marked().transform(
        (1100, 800), Image.Transform.AFFINE, (0.9, 0.62, -380, -0.25, 0.8, 60), Image.BICUBIC
    )
    assert read(sheared, "deep") == PAYLOAD


def test_a_negative_that_was_cropped_and_turned():
    assert read(255 - np.asarray(marked().rotate(25, Image.BICUBIC))[60:400, 200:]) == PAYLOAD


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_chroma_alone_is_read_after_any_turn_of_hue(degrees):
    luma = Image.fromarray(photo(size=SIZE)).convert("L")  # unmarked
    _, blue, red = np.asarray(marked().convert("YCbCr")).transpose(2, 0, 1) - 128.0
    turned = (blue + 1j * red) * np.exp(1j * np.radians(degrees))
    chroma = (Image.fromarray(np.uint8(np.rint(part + 128))) for part in (turned.real, turned.imag))
    assert (
        read(Image.merge("YCbCr", (luma, *chroma)).convert("RGB").crop((90, 30, 700, 470)), "deep") == PAYLOAD
    )


@pytest.mark.parametrize(
    ("frame", "corner"), [((1920, 1080), (1500, 790)), ((520, 9000), (40, 8650)), ((7000, 600), (30, 250))]
)
def test_a_picture_of_a_fiftieth_of_any_frame_and_its_region(frame, corner):
    width = round((0.021 * frame[0] * frame[1] * 1.5) ** 0.5)
    shown = marked().resize((width, width * 2 // 3), Image.LANCZOS)
    page = Image.new("RGB", frame, "white")
    for left, top in np.ndindex(-(-frame[0] // 600), -(-frame[1] // 600)):
        page.paste(_text(), (600 * left, 600 * top))
    page.paste(shown, corner)
    found = sidemark.extract(page, KEY)
    assert found.payload == PAYLOAD
    assert overlap(found.region, box(*corner, *shown.size), frame) > 0.8
    centre = np.add(corner, np.divide(shown.size, 2))
    assert (found.transform.centre_x, found.transform.centre_y) == pytest.approx(tuple(centre), abs=2)


@functools.cache
def _text():
    return text_page(700, 700, 12).crop((50, 50, 650, 650))


def test_a_large_jpeg_is_decoded_in_full_for_a_small_picture_in_it(tmp_path):
    frame = Image.fromarray(photo("astronaut", (500, 400))).resize((3600, 2600))
    frame.paste(marked().resize((540, 360), Image.LANCZOS), (2900, 200))
    frame.save(tmp_path / "large.jpg", quality=92)
    assert sidemark.extract_file(tmp_path / "large.jpg", KEY).payload == PAYLOAD


def test_the_region_and_transform_of_a_tilted_picture():
    corners = [(140, 90), (820, 40), (860, 640), (110, 540)]
    rows = []
    for (x, y), (u, v) in zip(corners, box(0, 0, *SIZE), strict=True):
        rows += [(x, y, 1, 0, 0, 0, -u * x, -u * y, u), (0, 0, 0, x, y, 1, -v * x, -v * y, v)]
    terms = np.linalg.solve(np.array(rows)[:, :8], np.array(rows)[:, 8])
    shot = marked().transform((1000, 700), Image.Transform.PERSPECTIVE, list(terms), Image.BICUBIC)
    found = sidemark.extract(shot, KEY)
    assert overlap(found.region, corners, shot.size) > 0.87  # its edge is known to a cell
    x, y, depth = np.linalg.solve(np.append(terms, 1).reshape(3, 3), (SIZE[0] / 2, SIZE[1] / 2, 1))
    assert (found.transform.centre_x, found.transform.centre_y) == pytest.approx(
        (x / depth, y / depth), abs=2
    )


def test_the_region_of_an_untouched_picture_is_all_of_it():
    assert overlap(sidemark.extract(marked(), KEY).region, box(0, 0, *SIZE), SIZE) > 0.98


def test_pieces_that_do_not_read_alone_are_added_together():
    payload = bytes(range(48))
    whole = jpeg(sidemark.embed(Image.fromarray(photo(size=SIZE)), payload, KEY, psnr=46), 68)
    sheet = Image.new("RGB", (900, 620), "grey")
    for place, (column, row) in zip([4, 0, 5, 2, 1, 3], np.ndindex(3, 2), strict=True):
        piece = whole.crop((240 * column, 240 * row, 240 * column + 240, 240 * row + 240))
        assert read(piece) is None
        sheet.paste(piece, (20 + place % 3 * 293, 30 + place // 3 * 307))
    assert read(sheet, "deep") == payload


@pytest.mark.parametrize(("strips", "crop"), [(2, 0), (2, 50), (4, 0)])
def test_a_splice_gives_each_buyer_with_their_part(strips, crop):
    splice, width = marked().copy(), SIZE[0] // strips
    parts = {
        b"buyer %d" % number: (number * width, 0, (number + 1) * width, SIZE[1]) for number in range(strips)
    }
    for payload, part in parts.items():
        splice.paste(marked(payload=payload).crop(part), part)
    splice = splice.crop((0, crop, *SIZE))
    every = sidemark.extract_all(splice, KEY)
    assert sorted(found.payload for found in every) == list(parts)
    for found in every:
        assert (
            overlap(found.region, box(parts[found.payload][0], 0, width, splice.height), splice.size) > 0.75
        )
    assert read(splice) in parts


def test_a_sheet_gives_each_distinct_mark_once_with_its_key():
    sheet = Image.new("RGB", (1240, 860), "white")
    cells = {
        (10, 10): ("coffee", b"first", KEY),
        (630, 20): ("chelsea", b"second", OTHER_KEY),
        (20, 440): ("rocket", b"a longer third", KEY),
        (625, 450): ("coffee", b"first", KEY),
    }
    for corner, mark in cells.items():
        sheet.paste(marked(*mark).resize((600, 400), Image.LANCZOS), corner)
    every = {found.payload: found for found in sidemark.extract_all(sheet, [KEY, OTHER_KEY])}
    assert {payload: found.key_index for payload, found in every.items()} == {
        b"first": 0,
        b"second": 1,
        b"a longer third": 0,
    }
    assert overlap(every[b"second"].region, box(630, 20, 600, 400), sheet.size) > 0.8


def test_extract_all_of_an_unmarked_picture_is_empty():
    assert sidemark.extract_all(photo(size=(300, 200)), KEY) == []


def test_several_keys_share_the_work_that_needs_no_key(monkeypatch):
    turned, made = marked().rotate(20, Image.BICUBIC), []
    spectrum = _core.Spectrum
    monkeypatch.setattr(_core, "Spectrum", lambda *arguments: made.append(1) or spectrum(*arguments))
    strangers = [sidemark.Key(bytes([number]) * 32) for number in range(3)]
    assert sidemark.extract(turned, [*strangers, KEY]).key_index == 3
    assert len(made) == 2  # luma's and chroma's


def test_the_work_stops_growing_with_the_area(monkeypatch):
    counts, spectrum = [], _core.Spectrum
    monkeypatch.setattr(
        _core, "Spectrum", lambda plane, *more: counts.append(plane.size) or spectrum(plane, *more)
    )
    work = []
    for shape in ((1000, 1000), (2000, 2000), (6000, 6000), (300, 120_000)):
        assert read(np.zeros(shape, np.uint8)) is None
        work.append(sum(counts))
        counts.clear()
    assert work[1] < 4.5 * work[0]
    assert max(work[2:]) < 1.3 * work[1]


@pytest.mark.parametrize("shape", [(16, 16), (16, 5000), (3000, 17), (40, 90)])
def test_odd_shapes_are_searched_without_error(shape):
    assert sidemark.extract_all(np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8), KEY) == []


def test_every_simd_target_tracks_alike():
    bent, results, fastest = edits.apply("bend", marked(), seed=2), [], _core.simd_target()
    try:
        for target in _core.simd_targets():
            _core.set_simd_target(target)
            results.append(sidemark.extract(bent, KEY))
    finally:
        _core.set_simd_target(fastest)
    assert results == [results[0]] * len(results)


def test_pieces_too_small_to_find_alone_are_found_together(monkeypatch):
    sheet, random = Image.new("RGB", (860, 600), "white"), np.random.default_rng(1)
    for column, row in np.ndindex(6, 6):
        piece = marked("chelsea").crop((120 * column, 80 * row, 120 * column + 120, 80 * row + 80))
        sheet.paste(piece, (140 * column + random.integers(20), 100 * row + random.integers(20)))
    sheet = jpeg(sheet, 92)
    assert read(sheet, "deep") == PAYLOAD
    monkeypatch.setattr(finders, "scattered", lambda *_: [])
    assert read(sheet, "deep") is None
