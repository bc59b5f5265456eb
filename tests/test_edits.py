import io

import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageFilter
from scipy import ndimage

from sidemark import SidemarkError, edits

PHOTO = skimage.data.astronaut()[40:240, 100:400]
SEEDED = {"noise10", "caption", "screenshot", "repost", "straighten"}
SEEDED |= {"crop80", "crop50", "crop25", "rotate2", "rotate30"}


def flat(height, width, level=128):
    return np.full((height, width, 3), level, np.uint8)


def coordinates(height, width):
    """Red is the row and green the column, so an edited pixel tells where it came from."""
    rows, columns = np.indices((height, width))
    return np.dstack([rows, columns, np.full_like(rows, 255)]).astype(np.uint8)


def through(codec, quality, picture):
    encoded = io.BytesIO()
    picture.save(encoded, codec, quality=quality)
    return Image.open(encoded)


def test_names():
    expected = """none grey mirror turn90 jpeg75 jpeg50 jpeg30 webp50 noise10 blur1.5 median3 tone caption
        half stretch thumb320 chat crop80 crop50 crop25 rotate2 rotate30 border screenshot
        repost straighten"""
    assert tuple(expected.split()) == edits.NAMES


@pytest.mark.parametrize("name", edits.NAMES)
def test_is_seeded_keeps_the_kind_and_leaves_the_input_alone(name):
    source = PHOTO.copy()
    edited = edits.apply(name, source, seed=3)
    assert np.array_equal(source, PHOTO)
    assert not np.shares_memory(edited, source)
    assert np.array_equal(edited, PHOTO) == (name == "none")
    picture = edits.apply(name, Image.fromarray(source), seed=3)
    assert picture.mode == "RGB"
    assert np.array_equal(picture, edited)
    assert np.array_equal(edits.apply(name, source, seed=4), edited) == (name not in SEEDED)
    assert edits.apply(name, source[:1, :1, 0]).ndim == 2


@pytest.mark.parametrize(
    ("name", "size", "expected"),
    [
        ("half", (200, 300), (100, 150)),
        ("stretch", (200, 300), (200, 210)),
        ("thumb320", (640, 160), (320, 80)),
        ("thumb320", (100, 300), (100, 300)),
        ("chat", (200, 3200), (75, 1200)),
        ("border", (200, 300), (260, 360)),
        ("screenshot", (200, 2400), (112, 1296)),
    ],
)
def test_size(name, size, expected):
    assert edits.apply(name, flat(*size)).shape[:2] == expected


def test_rearrangements_and_filters_match_numpy_and_scipy():
    assert np.array_equal(edits.apply("mirror", PHOTO), PHOTO[:, ::-1])
    assert np.array_equal(edits.apply("turn90", PHOTO), np.rot90(PHOTO))
    assert np.array_equal(
        edits.apply("median3", PHOTO), ndimage.median_filter(PHOTO, (3, 3, 1), mode="nearest")
    )
    assert np.array_equal(
        edits.apply("border", PHOTO), np.pad(PHOTO, [(30, 30), (30, 30), (0, 0)], constant_values=255)
    )
    luma = [0.299, 0.587, 0.114]
    assert np.abs(edits.apply("grey", PHOTO) - (PHOTO @ luma)[..., None]).max() < 0.6
    bright = np.minimum(PHOTO * 1.2, 255)
    mean = (bright @ luma).mean()
    assert np.abs(edits.apply("tone", PHOTO) - (mean + 0.7 * (bright - mean))).max() < 2.5
    blurred = edits.apply("blur1.5", PHOTO)
    errors = {
        sigma: np.std(blurred - ndimage.gaussian_filter(PHOTO / 1.0, (sigma, sigma, 0), mode="nearest"))
        for sigma in (1.3, 1.5, 1.7)
    }
    assert min(errors, key=errors.get) == 1.5


@pytest.mark.parametrize("name", ["jpeg75", "jpeg50", "jpeg30", "webp50"])
def test_codecs(name):
    expected = through(name[:4], int(name[4:]), Image.fromarray(PHOTO))
    assert np.array_equal(edits.apply(name, PHOTO), expected)


def test_chat_compresses_twice():
    smaller = through("JPEG", 75, Image.fromarray(PHOTO)).resize((225, 150), Image.Resampling.LANCZOS)
    assert np.array_equal(edits.apply("chat", PHOTO), through("JPEG", 70, smaller))


def test_noise_is_independent_in_each_channel():
    noise = edits.apply("noise10", flat(200, 300)).reshape(-1, 3) - 128.0
    assert np.abs(noise.mean(axis=0)).max() < 0.15
    assert np.cov(noise.T) == pytest.approx(100 * np.eye(3), abs=2)


@pytest.mark.parametrize(("name", "share"), [("crop80", 0.8), ("crop50", 0.5), ("crop25", 0.25)])
def test_crops(name, share):
    source, corners, aspects = coordinates(200, 250), set(), []
    for seed in range(40):
        crop = edits.apply(name, source, seed=seed)
        (height, width), (top, left) = crop.shape[:2], crop[0, 0, :2].tolist()
        assert np.array_equal(crop, source[top : top + height, left : left + width])
        assert height * width == pytest.approx(share * 200 * 250, rel=0.01)
        aspects.append(width / (250 * share**0.5))
        corners.add((top, left))
    assert 0.895 < min(aspects) < 0.93
    assert 1.07 < max(aspects) < 1.105
    assert len(corners) > 30


@pytest.mark.parametrize(
    ("name", "least", "most"), [("rotate2", 1, 3), ("rotate30", 10, 50), ("straighten", 3, 8)]
)
def test_rotations(name, least, most):
    angles = []
    for seed in range(20):
        turned = edits.apply(name, coordinates(250, 250), seed=seed)
        middle = turned[45:-45, 45:-45].astype(float)
        rise, run = (middle[:, -1, :2] - middle[:, 0, :2]).mean(axis=0)
        angles.append(abs(np.degrees(np.arctan2(rise, run))))
        if name == "straighten":
            assert turned[..., 0].size == pytest.approx(0.7 * 250**2, rel=0.01)
        else:
            assert turned.shape == (250, 250, 3)
            assert not turned[0, 0].any()
    assert least - 0.5 < min(angles) < (least + most) / 2 < max(angles) < most + 0.5


def test_repost_crops_then_shrinks():
    assert edits.apply("repost", flat(400, 500))[..., 0].size == pytest.approx(
        0.6 * 0.64 * 400 * 500, rel=0.01
    )
    assert edits.apply("repost", flat(200, 2000)).shape[1] == 864


def test_caption():
    captioned = edits.apply("caption", flat(450, 600))[..., 0]
    assert not captioned[360:].any()
    assert captioned[359].all()
    lines = ndimage.find_objects(ndimage.label((captioned == 255).any(axis=1))[0])
    assert len(lines) == 2
    for (rows,) in lines:
        assert 0.65 * 50 < rows.stop - rows.start <= 50  # capitals fill about 0.7 of a font's size
        assert np.ptp(np.flatnonzero((captioned[rows] == 255).any(axis=0))) > 480


def test_screenshot_page_is_full_of_text():
    source = np.zeros((400, 500, 3), np.uint8)
    source[..., 0] = 255
    page = edits.apply("screenshot", source, seed=1).astype(int)
    picture = page[..., 0] != page[..., 1]
    assert picture.sum() == 320 * 400
    covered = picture | (page[..., 1] < 160)
    assert ndimage.maximum_filter(covered, (24, 48))[12:-12, 24:-24].all()
    assert 0.05 < (page[~picture][:, 1] < 160).mean() < 0.4


@pytest.mark.parametrize(
    ("name", "image", "seed", "cause"),
    [
        ("sepia", PHOTO, 0, "unknown edit"),
        ("none", PHOTO / 255, 0, "float64"),
        ("none", np.zeros((4, 4, 4), np.uint8), 0, "H x W x 3"),
        ("none", PHOTO[:0], 0, "no pixels"),
        ("none", Image.new("P", (4, 4)), 0, "not P"),
        ("none", "photo.jpg", 0, "not str"),
        ("none", PHOTO, -1, "seed"),
        ("webp50", flat(1, 16384), 0, "16383"),
    ],
)
def test_refusals(name, image, seed, cause):
    with pytest.raises(SidemarkError, match=cause):
        edits.apply(name, image, seed=seed)


@pytest.mark.parametrize(
    ("name", "size", "codec", "quality"),
    [
        ("thumb256-webp", (256, 160), "WEBP", 75),
        ("thumb200", (200, 125), "JPEG", 85),
        ("thumb200-sharp", (200, 125), "JPEG", 85),
        ("thumb200-soft", (200, 125), "JPEG", 85),
        ("thumb150", (150, 94), "JPEG", 85),
        ("square256", (256, 256), "JPEG", 85),
        ("square150", (150, 150), "JPEG", 85),
        ("preview", (500, 312), "JPEG", 40),
        ("webp30", (1024, 640), "WEBP", 30),
        ("avif40", (1024, 640), "AVIF", 40),
    ],
)
def test_the_small_copies(name, size, codec, quality):
    assert name in edits.SMALL
    assert len(edits.SMALL) == 10
    source = Image.fromarray(PHOTO).resize((1120, 700))
    small = source.crop((210, 0, 910, 700)) if name.startswith("square") else source
    small = small.resize(size, Image.Resampling.BILINEAR if "soft" in name else Image.Resampling.LANCZOS)
    if "sharp" in name:
        small = small.filter(ImageFilter.UnsharpMask(1, 50, 0))
    assert np.array_equal(edits.apply(name, source), through(codec, quality, small))
    assert edits.apply(name, PHOTO[:40, :40]).shape == (40, 40, 3)


def test_harsh_names():
    expected = """keystone5 keystone15 camera20 camera40 screen print bend skew crop10 crop5 collage9 desktop
        cutout negative hue-crop generations"""
    assert tuple(expected.split()) == edits.HARSH


@pytest.mark.parametrize("name", edits.HARSH)
def test_a_harsh_edit_is_seeded_and_keeps_the_kind(name):
    source = PHOTO[:8, :, 0].copy()
    edited = edits.apply(name, source, seed=3)
    assert np.array_equal(source, PHOTO[:8, :, 0])
    assert edited.ndim == 2
    assert np.array_equal(edits.apply(name, source, seed=3), edited)


def red_share(pixels):
    return np.mean((pixels[..., 0] > 130) & (pixels[..., 2] < 100))


@pytest.mark.parametrize(
    ("name", "size", "share"),
    [
        ("collage9", (1500, 1500), 1 / 9),
        ("cutout", (250, 375), 0.25 / 1.25**2),
        ("desktop", (1440, 2560), 480 * 320 / (2560 * 1440)),
        # Foreshortened, and then a little larger: the near side gains more than the far one loses.
        ("camera40", (1200, 1600), 1040 * 693 * np.cos(np.radians(40)) * 1.05 / (1600 * 1200)),
    ],
)
def test_the_picture_takes_its_stated_share_among_the_others(name, size, share):
    red, blue = np.full((200, 300, 3), (230, 0, 0), np.uint8), np.full((50, 50, 3), (0, 0, 230), np.uint8)
    edited = edits.apply(name, red, seed=1, others=[blue])
    assert edited.shape[:2] == size
    assert red_share(edited) == pytest.approx(share, rel=0.05)


@pytest.mark.parametrize(("name", "least", "most"), [("bend", 0.004, 0.013), ("keystone15", 0.05, 0.15)])
def test_a_warp_moves_pixels_by_its_stated_share(name, least, most):
    moved = edits.apply(name, coordinates(250, 250), seed=2).astype(int) - coordinates(250, 250)
    assert least < np.abs(moved[8:-8, 8:-8, :2]).max() / 250 < most


def test_colour_edits():
    assert np.array_equal(edits.apply("negative", PHOTO), 255 - PHOTO)
    cyan = edits.apply("hue-crop", np.full((40, 40, 3), (200, 50, 50), np.uint8))
    assert np.abs(cyan - np.array((50, 200, 200))).max() <= 3


def test_others_must_be_a_list_of_images():
    for others in (PHOTO, ["photo.png"]):
        with pytest.raises(SidemarkError, match=r"others must be|edits take"):
            edits.apply("cutout", PHOTO, others=others)
