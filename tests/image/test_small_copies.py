"""The coarse layer: what it adds, when it is left out, and that each of its parts is needed."""

import functools
import io
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageFilter

import sidemark
from format import second_coarse_reader
from image.pictures import KEY, OTHER_KEY, PAYLOAD, jpeg, payload_in, photo, psnr, text_page
from sidemark import edits
from sidemark._format import FORMAT_1
from sidemark._format.message import MAX_TRIES
from sidemark._locating import UNROUNDED
from sidemark._marking import EVERYTHING, FINE_LAYER_ONLY, Plan, loop, mark
from sidemark._marking.cautions import NO_COARSE_LAYER
from sidemark._marking.coarse import CoarseAim
from sidemark._marking.render import render
from sidemark._picture import Raster
from sidemark._picture.planes import Planes
from sidemark._reading import Reader, coarse
from sidemark._reading.observation import Observation
from sidemark._tuning import TUNING

SECRET = bytes(range(32))
LARGE = (1811, 1207)
RECIPES = (EVERYTHING, FINE_LAYER_ONLY)


@functools.cache
def marked_large(name="coffee"):
    return Image.fromarray(sidemark.embed(photo(name, LARGE), PAYLOAD, KEY))


def has_coarse_layer(pixels, payload=PAYLOAD):
    return second_coarse_reader.read(np.asarray(pixels), SECRET) == payload


@pytest.mark.parametrize("name", ["thumb200", "thumb200-sharp", "thumb200-soft", "thumb150", "square150"])
def test_a_thumbnail_reads_by_the_coarse_layer_alone(name):
    assert payload_in(edits.apply(name, marked_large("chelsea"))) == PAYLOAD
    assert payload_in(edits.apply(name, marked_large("chelsea")), OTHER_KEY) is None
    fine = mark(Raster(photo("chelsea", LARGE)), PAYLOAD, KEY, recipe=FINE_LAYER_ONLY).pixels
    assert payload_in(edits.apply(name, fine)) is None


@pytest.mark.parametrize("turn", Image.Transpose)
def test_a_thumbnail_may_be_turned_or_mirrored(turn):
    whole = sidemark.extract(marked_large().transpose(turn), KEY)
    small = edits.apply("thumb150", marked_large().transpose(turn))
    seen = sidemark.extract(small, KEY).transform
    assert seen.mirrored == whole.transform.mirrored
    assert (seen.rotation - whole.transform.rotation + 1) % 360 < 2
    assert seen.scale_x == pytest.approx(whole.transform.scale_x * 150 / LARGE[0], rel=0.01)
    assert whole.margin_db > 20  # the fine layer's, which says more where it reads
    assert sidemark.extract(small, KEY, search="aligned") is None


@pytest.mark.parametrize("trim", [40, 302])
def test_a_central_crop_is_still_placed_by_the_fine_layer(trim):
    square = marked_large().crop((trim, 0, LARGE[0] - trim, LARGE[1]))
    scale = (LARGE[0] * LARGE[1]) ** 0.5 / 512
    assert sidemark.extract(square, KEY).transform.scale_x == pytest.approx(scale, rel=0.005)
    [found] = sidemark.extract_all(square, KEY)
    assert found.transform.scale_x == pytest.approx(scale, rel=0.005)
    assert sidemark.extract(square, KEY, search="aligned").payload == PAYLOAD


@pytest.mark.parametrize("width", [160, 173, 187])
def test_the_rounding_of_a_thumbnails_size_is_searched_for(width, monkeypatch):
    """The long side is a pixel off, as when a size is rounded to an even number."""
    height = round(width * LARGE[1] / LARGE[0])
    small = jpeg(marked_large().resize((round(height * LARGE[0] / LARGE[1]) + 1, height)), 85)
    assert payload_in(small) == PAYLOAD
    monkeypatch.setattr(coarse, "roundings_for", lambda _: [UNROUNDED])
    assert payload_in(small) is None


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the command ffmpeg")
def test_real_thumbnailers_on_a_jpeg_file(tmp_path):
    source, marked, small = (tmp_path / name for name in ("in.jpg", "marked.jpg", "small.jpg"))
    Image.fromarray(photo("coffee", LARGE)).save(source, quality=90)
    sidemark.embed_file(source, marked, PAYLOAD, KEY)
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", marked, "-vf", "scale=200:-1", "-q:v", "2", small], check=True
    )
    assert sidemark.extract_file(small, KEY).payload == PAYLOAD
    with Image.open(marked) as picture:
        picture.thumbnail((200, 200))
        assert payload_in(jpeg(picture, 85)) == PAYLOAD


def test_what_sharpening_clipped_is_put_back(monkeypatch):
    def margin():
        found = sidemark.extract(small, KEY)
        return found.margin_db if found else -9

    marked = sidemark.embed(photo("astronaut", LARGE), PAYLOAD, KEY, strength=1.3)
    picture = Image.fromarray(marked).resize((200, 133), Image.Resampling.LANCZOS)
    small = jpeg(picture.filter(ImageFilter.UnsharpMask(1, 50, 0)), 95)
    declipped = margin()
    monkeypatch.setattr(coarse, "_LARGEST_THUMBNAIL", 0)
    assert declipped > max(margin() + 1, 0)


def test_two_layers_read_where_neither_does_alone(monkeypatch):
    payloads = [bytes([number]) * 32 for number in range(6)]
    copies = [jpeg(sidemark.embed(photo("chelsea", (768, 512)), each, KEY, psnr=48), 28) for each in payloads]

    def count():
        return sum(payload_in(copy) == each for copy, each in zip(copies, payloads, strict=True))

    together = count()
    monkeypatch.setattr(coarse.CoarseReader, "_agreeing_with", lambda *_: ())
    by_known_symbols = count()
    monkeypatch.setattr(coarse, "_MOST_LISTS", 0)
    assert together >= 4
    assert together > by_known_symbols >= count()


@pytest.mark.parametrize("wanted", [40, 44, 48])
def test_a_psnr_covers_both_layers(wanted):
    marked = sidemark.embed(photo(), PAYLOAD, KEY, psnr=wanted)
    assert wanted <= psnr(photo(), marked) < wanted + 0.1
    assert has_coarse_layer(marked)


def test_strength_scales_both_layers():
    usual, strong = (Plan(Raster(photo()), 8, KEY, strength=each) for each in (1, 1.5))
    assert (strong.amplitude / usual.amplitude, strong.coarse_move / usual.coarse_move) == pytest.approx(
        (1.5, 1.5)
    )


def test_a_large_smooth_picture_still_gets_a_useful_move():
    smooth = Raster(
        np.asarray(Image.fromarray(photo("rocket")).resize((2400, 1600), Image.Resampling.BICUBIC))
    )
    frugal = replace(
        TUNING,
        coarse=replace(TUNING.coarse, points=0.1),
        margin=replace(TUNING.margin, edits=TUNING.margin.edits[:2]),
    )
    plan = Plan(smooth, 8, KEY, recipe=replace(EVERYTHING, tuning=frugal))
    assert plan.coarse_move > 3 * plan.coarse.move_for(0.1)


def test_the_layer_spares_a_flat_sky():
    picture = photo("coffee", (600, 600)).copy()
    picture[:300] = 150
    fine = mark(Raster(picture), PAYLOAD, KEY, recipe=FINE_LAYER_ONLY).pixels

    def broad_change(pixels):
        return (pixels.astype(float) - picture).mean(axis=2).reshape(30, 20, 30, 20).mean(axis=(1, 3))

    both = broad_change(sidemark.embed(picture, PAYLOAD, KEY))
    in_sky, in_texture = (both[part].var() - broad_change(fine)[part].var() for part in np.s_[:13, 17:])
    assert in_sky < 0.25 * in_texture


@pytest.mark.parametrize(
    "picture",
    [
        photo(size=(300, 200)),
        photo(size=(1200, 150)),
        np.tile(np.linspace(90, 110, 600, dtype=np.uint8), (500, 1)),
    ],
    ids=["small", "narrow", "flat"],
)
def test_a_picture_with_no_room_gets_the_fine_layer_alone(picture):
    fine = mark(Raster(np.atleast_3d(picture)), PAYLOAD, KEY, recipe=FINE_LAYER_ONLY)
    assert np.array_equal(np.atleast_3d(sidemark.embed(picture, PAYLOAD, KEY)), fine.pixels)


@pytest.mark.parametrize(
    ("mode", "kind"),
    [
        ("L", "PNG"),
        ("RGBA", "PNG"),
        ("I;16", "PNG"),
        ("CMYK", "JPEG"),
        ("RGB", "WEBP"),
        ("RGB", "AVIF"),
        ("P", "GIF"),
    ],
)
def test_every_kind_of_still_gets_the_layer(mode, kind):
    picture, source, out = Image.fromarray(photo()), io.BytesIO(), io.BytesIO()
    picture = Image.fromarray(photo()[..., 1] * np.uint16(257)) if mode == "I;16" else picture.convert(mode)
    if mode == "RGBA":
        picture.putalpha(Image.linear_gradient("L").resize(picture.size).point(lambda level: 100 + level))
    picture.save(source, kind)
    report = sidemark.embed_file(source.getvalue(), out, PAYLOAD, KEY)
    assert NO_COARSE_LAYER not in report.warnings
    marked = Image.open(out)
    if mode == "I;16":
        assert has_coarse_layer(np.asarray(marked) / 257)
    else:
        assert has_coarse_layer(marked.convert("RGBA"))


def test_an_animation_gets_none():
    frames, source, out = (
        [Image.fromarray(np.roll(photo(), at, 1)) for at in (0, 9)],
        io.BytesIO(),
        io.BytesIO(),
    )
    frames[0].save(source, "PNG", save_all=True, append_images=frames[1:])
    sidemark.embed_file(source.getvalue(), out, PAYLOAD, KEY)
    first = Image.open(out).convert("RGB")
    assert payload_in(first) == PAYLOAD
    assert not has_coarse_layer(first)


def test_what_a_codec_takes_is_corrected(monkeypatch):
    def margin():
        marked = mark(Raster(source), PAYLOAD, KEY, deliver=deliver).pixels
        found = sidemark.extract(edits.apply("square150", deliver(marked).pixels), KEY)
        return found.margin_db if found else -9

    def deliver(pixels):
        return Raster(np.asarray(jpeg(pixels, 50)))

    def read_back_and_forget(aim, seen):
        read_back(aim, seen)
        aim._seen = aim._target

    source, read_back = deliver(photo("chelsea", (768, 512))).pixels, loop.CoarseAim.read_back
    corrected = margin()
    monkeypatch.setattr(loop.CoarseAim, "read_back", read_back_and_forget)
    assert corrected > max(margin() + 2, 0)


@pytest.mark.parametrize("alpha", [70, 90, 128])
def test_a_half_transparent_picture_keeps_its_psnr_and_its_fine_layer(alpha):
    picture = np.dstack([photo(), np.full(photo().shape[:2], alpha, np.uint8)])
    both, fine = (mark(Raster(picture, True), bytes(32), KEY, psnr=42, recipe=each) for each in RECIPES)
    assert both.psnr_db >= 42
    assert both.margin_db > fine.margin_db - 4


def test_the_fine_layer_gets_the_whole_psnr_if_it_needs_it():
    """A coarse layer that leaves the fine one nothing."""
    plan = Plan(Raster(photo()), 8, KEY, psnr=46)
    plan.coarse_move = 2.5
    marked = loop.mark_planned(plan, PAYLOAD)
    assert marked.warnings == (NO_COARSE_LAYER,)
    assert marked.psnr_db >= 46
    assert payload_in(marked.pixels) == PAYLOAD


def test_a_page_keeps_all_of_its_fine_layer():
    page = Raster(np.asarray(text_page(1700, 2200)))
    both, fine = (Plan(page, 8, KEY, recipe=each) for each in RECIPES)
    assert both.coarse
    assert both.amplitude == fine.amplitude


def test_a_layer_that_the_codec_destroys_is_left_out_with_a_warning():
    noise = Image.fromarray(np.random.default_rng(0).normal(0, 6, (16, 24)).astype(np.float32))
    blotches = np.asarray(noise.resize((600, 400), Image.Resampling.BICUBIC))
    turns = iter(range(99))

    def deliver(pixels):
        return Raster(
            (pixels + np.roll(blotches, 40 * next(turns), 1)[..., None]).clip(0, 255).astype(np.uint8)
        )

    marked = mark(Raster(photo()), PAYLOAD, KEY, deliver=deliver)
    assert marked.warnings == (NO_COARSE_LAYER,)
    assert payload_in(marked.pixels) == PAYLOAD
    assert not has_coarse_layer(marked.pixels)


def test_a_marked_thumbnail_is_not_marked_again():
    with pytest.raises(sidemark.AlreadyMarkedError):
        sidemark.embed(edits.apply("square256", marked_large()), b"other", KEY)


def test_its_trials_count_towards_the_false_alarm_bound():
    bits, alarms, tries = 4, 0, 0
    planes = coarse.Planes(Raster(photo(size=(200, 133))), FORMAT_1, 1)
    for number in range(200):
        reading = Reader(sidemark.Key(number.to_bytes(32)), mark_format=replace(FORMAT_1, tag_bits=bits))
        reader = coarse.CoarseReader(planes, reading.tuning, may_be_turned=True)
        alarms += reader.read(reading.tables[0], reading.budgets[0]) is not None
        tries += MAX_TRIES - reading.budgets[0].left
    assert 10 < tries / 2**bits / 4 < alarms < tries / 2**bits


def test_a_coarse_layer_that_would_be_too_faint_to_help_is_left_out():
    assert [Plan(Raster(photo()), 8, KEY, strength=each).coarse is None for each in (1, 0.15)] == [
        False,
        True,
    ]


def test_at_a_given_psnr_a_long_payload_gives_the_coarse_layer_more():
    short, long = (Plan(Raster(photo()), size, KEY, psnr=44).coarse_move for size in (8, 32))
    assert long > 1.3 * short


def test_a_band_that_reaches_into_the_fine_layer_takes_that_for_host():
    plan = Plan(Raster(photo()), 128, KEY, psnr=38)
    message = plan.message(bytes(128))
    aim, out = CoarseAim(plan.coarse, plan.coarse_move, message), np.empty_like(photo())
    render(plan, plan.aimer.changes(plan.projections, plan.amplitude, message), None, out, aim)
    aim.read_back(Observation(Planes(Raster(out), FORMAT_1, 1), plan.host.placement, TUNING.reading))
    assert np.std(aim._seen - aim._target) < 0.18 * np.std(aim._moves)
