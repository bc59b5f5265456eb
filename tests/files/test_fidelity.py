"""What decides how a picture looks reaches the output, or is named in a warning."""

import io
import random
import struct

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms

from files.support import (
    ARTIST,
    EXIF_IFD,
    ICC,
    bmp_file,
    encoded,
    frames_of,
    gif_file,
    gif_patch,
    heic_file,
    jpeg_segment,
    marked,
    open_file,
    opened,
    photo,
    png_chunk,
    psnr,
    resource,
    warned,
)

GREY_ICC = ICC[:16] + b"GRAY" + ICC[20:]
PQ = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9, "full_range_flag": 1}


def bmp_rows(rows):
    return b"".join(row + bytes(-len(row) % 4) for row in rows)


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
@pytest.mark.parametrize("palette", ["black and white", "ramp", "random"])
def test_bmp_palettes_of_every_depth(bits, palette):
    generator = np.random.default_rng(bits)
    colours = {
        "black and white": np.repeat([[0], [255]], 3, 1),
        "ramp": np.arange(min(2**bits, 16)).repeat(3).reshape(-1, 3),
        "random": generator.integers(0, 256, (2**bits, 3)),
    }[palette].astype(np.uint8)
    indices = generator.integers(0, len(colours), (5, 13), np.uint8)
    rows = [np.packbits(np.unpackbits(row[:, None], axis=1)[:, -bits:]).tobytes() for row in indices]
    table = np.pad(colours[:, ::-1], ((0, 0), (0, 1))).tobytes()
    for height, order in ((5, -1), (-5, 1)):
        data = bmp_file((13, height), bits, bmp_rows(rows[::order]), after_header=table, colours=len(colours))
        assert (frames_of(data)[0] == colours[indices]).all()


@pytest.mark.parametrize(
    ("bits", "masks"),
    [
        (16, (0xF800, 0x7E0, 0x1F, 0)),
        (16, (0x7C00, 0x3E0, 0x1F, 0x8000)),
        (16, (0xF00, 0xF0, 0xF, 0xF000)),
        (32, (0x3FF00000, 0xFFC00, 0x3FF, 0xC0000000)),
        (32, (0xFF, 0xFF0000, 0xFF00, 0)),
    ],
)
def test_bmp_masks(bits, masks):
    words = np.random.default_rng(0).integers(0, 2**bits, (4, 7)).astype(f"<u{bits // 8}")
    body, packed = bmp_rows(row.tobytes() for row in words[::-1]), struct.pack("<4I", *masks)
    top = 65535 if masks[2] == 0x3FF else 255
    expected = np.dstack([(words & mask) / mask * top for mask in masks if mask])
    for place in ({"compression": 3, "header_tail": packed}, {"compression": 6, "after_header": packed}):
        assert abs(frames_of(bmp_file((7, 4), bits, body, **place))[0] - expected).max() <= 0.5


@pytest.mark.parametrize("bits", [4, 8])
def test_bmp_run_lengths_agree_with_pillow(bits):
    generator = random.Random(bits)
    table = generator.randbytes(4 * 2**bits)
    for _ in range(20):
        rows = []
        for _ in range(6):
            literal = generator.choice([4, 6, 10])
            stored = generator.randbytes(literal * bits // 8)
            run = bytes([20 - literal, generator.randrange(256)])
            rows.append(run + bytes([0, literal]) + stored + bytes(len(stored) % 2) + b"\0\0")
        data = bmp_file((20, 6), bits, b"".join(rows) + b"\0\1", compression=8 // bits, after_header=table)
        assert np.array_equal(frames_of(data)[0], opened(data).convert("RGB"))


def test_bmp_run_lengths_may_jump_and_end_early():
    table = b"".join(bytes([level] * 4) for level in range(256))
    data = bmp_file((4, 4), 8, b"\1\7" + b"\0\2\1\1" + b"\5\x09" + b"\0\1", compression=1, after_header=table)
    assert frames_of(data)[0][..., 0].tolist() == [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 9, 9], [7, 0, 0, 0]]


def test_bmp_calibration_and_the_fourth_byte():
    rgba = np.asarray(photo("RGBA"))
    body = rgba[::-1, :, [2, 1, 0, 3]].tobytes()
    space = bytes(4) + struct.pack("<12I", *range(1, 13))
    source = bmp_file(photo().size, 32, body, header_tail=bytes(12) + b"\0\0\0\xff" + space)
    data, report = marked(source)
    assert (data[70:122], warned(report, "not kept")) == (space, False)
    assert np.array_equal(opened(data).getchannel("A"), rgba[..., 3])
    assert warned(marked(source, "png")[1], "not kept: the BMP colour calibration")
    assert warned(marked(bmp_file(photo().size, 32, body))[1], "fourth byte")
    linked = bmp_file(photo().size, 32, body, header_tail=bytes(16) + b"KNIL" + bytes(64))
    assert warned(marked(linked)[1], "link to a colour profile")


def test_random_gifs_are_composed_as_browsers_do():
    """The expected frames come from the rules themselves, on a canvas that starts transparent."""
    generator = np.random.default_rng(3)
    for _ in range(150):
        canvas, blocks, expected = Image.new("RGBA", (6, 5)), [], []
        for _ in range(generator.integers(1, 5)):
            x, y = generator.integers(0, 3, 2) * (generator.random() < 0.4)
            patch = Image.fromarray(generator.integers(0, 4, (5 - y, 6 - x), np.uint8))
            patch.putpalette(generator.bytes(12))
            if generator.random() < 0.3:
                patch.info["transparency"] = 1
            disposal = int(generator.integers(4))
            blocks.append(gif_patch(patch, (int(x), int(y)), disposal=disposal, **patch.info))
            before = canvas.copy()
            canvas.alpha_composite(patch.convert("RGBA"), (int(x), int(y)))
            expected.append(np.asarray(canvas.convert("RGBa")))
            if disposal == 2:
                canvas.paste((0, 0, 0, 0), (x, y, 6, 5))
            canvas = before if disposal == 3 else canvas
        shown = [Image.fromarray(each).convert("RGBA") for each in frames_of(gif_file((6, 5), *blocks))]
        assert np.array_equal([np.asarray(each.convert("RGBa")) for each in shown], expected)


def test_an_interlaced_gif_agrees_with_pillow():
    data = encoded(photo().quantize(), "GIF", interlace=True)
    assert np.array_equal(frames_of(data)[0], opened(data).convert("RGB"))


@pytest.mark.parametrize("name", ["GIF", "PNG", "WEBP"])
def test_a_cleared_area_is_transparent_in_an_animation_without_alpha(name):
    second = photo()
    second.paste((255, 0, 0), (0, 0, 200, 180))
    if name == "GIF":
        patches = (
            gif_patch(photo().quantize(), disposal=2),
            gif_patch(second.crop((0, 0, 200, 180)).quantize()),
        )
        data = gif_file(photo().size, *patches)
    elif name == "PNG":  # the second frame is stored as the changed area; then clear after the first
        data = encoded(photo(), name, save_all=True, append_images=[second])
        at = data.index(b"fcTL")
        data = data[: at - 4] + png_chunk(b"fcTL", data[at + 4 : at + 28] + b"\1\0") + data[at + 34 :]
    else:
        data = bytearray(
            encoded(photo(), name, save_all=True, append_images=[second], lossless=True, method=0)
        )
        data[20] &= ~0x10
        data[data.index(b"ANMF") + 23] |= 1
    image = opened(marked(bytes(data), "png")[0])
    assert image.getpixel((250, 200))[3] == 255
    image.seek(1)
    assert (image.getpixel((250, 200))[3], image.getpixel((50, 50))[3]) == (0, 255)


@pytest.mark.parametrize(("photometric", "blocks"), [("rgb", (1, 1)), ("ycbcr", (1, 1)), ("ycbcr", (2, 1))])
def test_a_jpeg_tiff_keeps_its_chroma(photometric, blocks):
    lines = np.array(photo())
    lines[100:160:2], lines[101:160:2] = (220, 30, 30), (30, 120, 120)
    options = {"subsampling": blocks, "compressionargs": {"level": 95, "outcolorspace": photometric}}
    tifffile.imwrite(source := io.BytesIO(), lines, photometric="rgb", compression="jpeg", **options)
    data, _ = marked(source.getvalue())
    before, after = (tifffile.TiffFile(io.BytesIO(each)).pages[0] for each in (source.getvalue(), data))
    assert (after.photometric, after.subsampling or (1, 1)) == (before.photometric, blocks)
    assert psnr(lines, after.asarray()) > 32


def test_full_chroma_is_kept_or_named_between_formats():
    full, halved = (encoded(photo(), "JPEG", quality=95, subsampling=each) for each in (0, 2))
    data, _ = marked(full, "avif")
    assert data[data.index(b"av1C") + 6] & 0x0C == 0
    assert warned(marked(full, "webp")[1], "4:4:4 chroma")
    assert warned(marked(full, "heic")[1], "4:4:4 chroma")
    assert not warned(marked(halved, "webp")[1], "chroma")


def test_heic_colour_on_tiles():
    data = bytearray(heic_file(photo(size=(256, 256)), quality=70, tile_size=128, **PQ))
    if b"grid" not in data:
        pytest.skip("this pillow-heif writes no tiles")
    data[data.index(b"nclx") + 5] = 12  # so that the box differs from the coded stream
    names, at = [], data.index(b"ipco") + 4
    while data[at + 4 : at + 8] != b"ipma":
        names.append(data[at + 4 : at + 8])
        at += int.from_bytes(data[at : at + 4])
    primary, at = data[data.index(b"pitm") + 8 :][:2], at + 16
    while data[at : at + 2] != primary:
        at += 3 + data[at + 2]
    (place,) = (n for n in range(at + 3, at + 3 + data[at + 2]) if names[(data[n] & 127) - 1] == b"colr")
    data[place] = 0
    data[data.rindex(b"nclx") + 5] = 12
    profile = pillow_heif.open_heif(io.BytesIO(marked(bytes(data))[0])).info["nclx_profile"]
    assert (profile["color_primaries"], profile["transfer_characteristics"]) == (12, 16)


@pytest.mark.parametrize(
    "case", ["heic", "heic 444", "heic scaling lists", "avif", "avif 12 bits", "avif frames"]
)
def test_colour_that_only_the_coded_stream_states(case):
    pixels = np.asarray(photo(size=(80, 64)))
    if case.startswith("heic"):
        more = {
            "heic 444": {"chroma": 444},
            "heic scaling lists": {"enc_params": {"x265:scaling-list": "default"}},
        }
        data = heic_file(Image.fromarray(pixels), quality=50, **PQ, **more.get(case, {}))
    else:
        bits = 12 if "12" in case else 8
        pixels = np.stack([pixels] * 2) if "frames" in case else pixels.astype("u2" if bits > 8 else "u1")
        data = imagecodecs.avif_encode(pixels, 50, bitspersample=bits, speed=10, primaries=9, transfer=16)
    assert open_file(data.replace(b"colr", b"free"), 10**6).source.metadata(0).cicp == (9, 16)


@pytest.mark.parametrize(("repeats", "durations", "plays"), [(0, 1, 1), (1, 3, 3), (1, None, 0)])
def test_avif_loop_counts(repeats, durations, plays):
    data = bytearray(encoded(photo(), "AVIF", save_all=True, append_images=[photo()], duration=100, speed=10))
    edits, track = data.index(b"elst"), data.index(b"tkhd")
    assert data[edits + 4] == data[track + 4] == 1  # so durations have 8 bytes
    data[edits + 7] = repeats
    if durations:
        data[track + 32 : track + 40] = (durations * int.from_bytes(data[edits + 12 : edits + 20])).to_bytes(
            8
        )
    assert opened(marked(bytes(data), "png")[0]).info["loop"] == plays


def test_a_grey_profile_stays_on_grey_pixels():
    source = encoded(photo("LA").convert("RGBA"), "AVIF", subsampling="4:0:0", icc_profile=GREY_ICC, speed=10)
    data, _ = marked(source)
    assert data[data.index(b"av1C") + 6] & 0x10  # monochrome
    assert opened(data).info["icc_profile"] == GREY_ICC
    assert opened(marked(source, "png")[0]).mode == "LA"
    data, report = marked(source, "bmp")
    assert GREY_ICC not in data
    assert warned(report, "not kept: the ICC profile")


@pytest.mark.parametrize("strip", [False, True])
def test_clipping_paths_move_between_jpeg_and_tiff_and_are_named_elsewhere(strip):
    clipping = resource(2001, b"\0\6" + bytes(24), b"Outline") + resource(2999, b"\7Outline" + bytes(5))
    resources = resource(2000, bytes(26), b"Sketch") + clipping
    jpeg = encoded(photo(), "JPEG", quality=90, extra=jpeg_segment(0xED, b"Photoshop 3.0\0" + resources))
    tiff = encoded(photo(), "TIFF", tiffinfo={34377: resources})
    expected = clipping if strip else resources
    for source in (jpeg, tiff):
        assert opened(marked(source, "tiff", strip_metadata=strip)[0]).tag_v2[34377] == expected
        assert b"Photoshop 3.0\0" + expected in marked(source, "jpeg", strip_metadata=strip)[0]
    assert warned(marked(tiff, "png", strip_metadata=strip)[1], "not kept: clipping paths")


def camera_jpeg():
    """No JFIF and no profile: only EXIF says 300 DPI and Adobe RGB."""
    tags = Image.Exif()
    tags.update(
        {282: 300, 283: 300, 296: 2, ARTIST: "The studio", EXIF_IFD: {40961: 65535, 40965: {1: "R03"}}}
    )
    data = encoded(photo(), "JPEG", quality=90, exif=tags)
    return data[:2] + data[20:]


@pytest.mark.parametrize("strip", [False, True])
@pytest.mark.parametrize("name", ["jpeg", "png", "tiff", "bmp"])
def test_dpi_and_colour_space_that_only_exif_states(name, strip):
    data, report = marked(camera_jpeg(), name, strip_metadata=strip)
    image = opened(data)
    assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    if name == "jpeg":
        tags = image.getexif()
        assert (tags.get_ifd(EXIF_IFD)[40961], tags.get_ifd(40965)) == (65535, {1: "R03"})
    else:
        assert b"Adobe RGB" in image.info.get("icc_profile", data)
    assert not strip or (b"The studio" not in data and not warned(report, "not kept"))


def test_the_adobe_rgb_profile_agrees_with_the_published_matrix():
    profile = ImageCms.ImageCmsProfile(
        io.BytesIO(opened(marked(camera_jpeg(), "png")[0]).info["icc_profile"])
    )
    colours = np.random.default_rng(0).integers(90, 200, (20, 20, 3), np.uint8)
    shown = ImageCms.profileToProfile(Image.fromarray(colours), profile, ImageCms.createProfile("sRGB"))
    to_srgb = np.array([[1.39836, -0.39836, 0], [0, 1, 0], [0, -0.04293, 1.04293]])
    linear = (colours / 255) ** (563 / 256) @ to_srgb.T
    is_usual = linear.min(axis=2) > 0.05
    assert (
        abs(255 * (1.055 * linear[is_usual] ** (1 / 2.4) - 0.055) - np.asarray(shown)[is_usual]).max() < 1.5
    )


def test_a_pixel_aspect_ratio_is_kept_or_named():
    jpeg, png, gif = (encoded(photo("L"), name, quality=90) for name in ("JPEG", "PNG", "GIF"))
    wide = png_chunk(b"pHYs", struct.pack(">IIB", 2, 1, 0))
    for source, sign in (
        (jpeg[:14] + b"\0\2" + jpeg[16:], b"JFIF\0\1\1\0\0\2\0\1"),
        (png[:33] + wide + png[33:], wide),
        (gif[:12] + b"\x71" + gif[13:], gif[6:10] + b"\x70\0\x71"),
    ):
        assert sign in marked(source, strip_metadata=True)[0]
        assert warned(marked(source, "tiff")[1], "not kept: the pixel aspect ratio")


def test_growth_is_named_between_formats():
    flat = encoded(Image.new("RGB", (256, 208), "teal"), "PNG")
    data, report = marked(flat, "jpeg")
    assert warned(report, f"{len(data) / len(flat):.1f} times the size")
    assert not warned(marked(encoded(photo(), "PNG"), "jpeg")[1], "times the size")
