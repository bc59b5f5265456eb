"""Mode, depth and alpha come out as they went in. imagecodecs and tifffile are the independent decoders."""

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

import sidemark
from files.support import PAYLOAD, deep_photo, loaded, mark, open_file, photo, psnr, read, saved, warned
from sidemark._codecs.samples import bands
from sidemark._media.opening import load_rgb

MODES = {
    ".png": "L LA RGB RGBA",
    ".tif": "L LA RGB RGBA CMYK",
    ".jpg": "L RGB CMYK",
    ".webp": "RGB RGBA",
    ".avif": "RGB RGBA",
    ".bmp": "L RGB",
}


def decoded(path):
    return next(open_file(path, 10**8).frames()).raster.pixels


@pytest.mark.parametrize(("suffix", "mode"), [(s, mode) for s in MODES for mode in MODES[s].split()])
def test_mode_and_alpha_are_kept(tmp_path, suffix, mode):
    source = saved(photo(mode), tmp_path / f"in{suffix}", quality=90)
    report = mark(source)
    before, after = loaded(source), loaded(report.output)
    assert (after.format, after.mode, after.size) == (before.format, mode, before.size)
    visible = np.ones(before.size[::-1], bool)
    if mode.endswith("A"):
        assert after.getchannel("A").tobytes() == before.getchannel("A").tobytes()
        visible = np.asarray(before.getchannel("A")) > 0
    assert psnr(np.asarray(before.convert("RGB"))[visible], np.asarray(after.convert("RGB"))[visible]) > 33


def palette_with_transparency():
    image = photo().quantize(255)
    image.paste(255, (0, 0, 40, 40))
    image.info["transparency"] = 255
    return image


@pytest.mark.parametrize("make", [lambda: photo("RGBA"), lambda: photo("LA"), palette_with_transparency])
def test_transparent_images_read_after_flattening(tmp_path, make):
    source = saved(make(), tmp_path / "in.png")
    marked = loaded(mark(source).output).convert("RGBA")
    assert marked.getchannel("A").tobytes() == loaded(source).convert("RGBA").getchannel("A").tobytes()
    for colour in ("white", "black"):
        flat = Image.alpha_composite(Image.new("RGBA", marked.size, colour), marked).convert("RGB")
        assert read(saved(flat, tmp_path / f"{colour}.png")) == PAYLOAD


@pytest.mark.parametrize(
    ("name", "mode", "promoted"),
    [
        ("a.png", "P", "RGB"),
        ("a.tif", "P", "RGB"),
        ("a.bmp", "P", "RGB"),
        ("a.png", "1", "L"),
        ("a.tif", "1", "L"),
    ],
)
def test_palette_and_one_bit_images_are_promoted_with_a_notice(tmp_path, name, mode, promoted):
    image = photo().quantize() if mode == "P" else photo().convert("1", dither=Image.Dither.NONE)
    options = {"compression": "group4"} if (name, mode) == ("a.tif", "1") else {}
    report = mark(saved(image, tmp_path / name, **options))
    assert warned(report, "promoted from " + {"P": "palette", "1": "1-bit"}[mode])
    assert loaded(report.output).mode == promoted
    assert psnr(image.convert(promoted), loaded(report.output)) > 30


def test_a_transparent_colour_becomes_alpha(tmp_path):
    image = photo()
    image.paste((1, 2, 3), (0, 0, 30, 30))
    source = saved(image, tmp_path / "in.png", transparency=(1, 2, 3))
    alpha = np.asarray(loaded(mark(source).output))[..., 3]
    assert np.array_equal(alpha == 0, (np.asarray(image) == (1, 2, 3)).all(axis=2))


@pytest.mark.parametrize("make", [lambda: photo().quantize(), lambda: photo("L"), palette_with_transparency])
def test_gif_stays_gif(tmp_path, make):
    source = saved(make(), tmp_path / "in.gif", comment=b"a comment")
    before, after = loaded(source), loaded(mark(source).output)
    assert (after.format, after.info["comment"]) == ("GIF", b"a comment")
    assert after.convert("RGBA").getchannel("A").tobytes() == before.convert("RGBA").getchannel("A").tobytes()
    assert psnr(load_rgb(source), load_rgb(tmp_path / "marked in.gif")) > 31


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_16_bits_stay_16_bits(tmp_path, mode, suffix):
    before, source = deep_photo(mode), tmp_path / f"in{suffix}"
    if suffix == ".png":
        source.write_bytes(imagecodecs.png_encode(before))
    else:
        photometric, extra = "rgb" if "RGB" in mode else "minisblack", [2] * mode.endswith("A")
        tifffile.imwrite(
            source, before.squeeze(), photometric=photometric, extrasamples=extra, compression="lzw"
        )
    assert np.array_equal(decoded(source), before)
    report = mark(source)
    after = (
        imagecodecs.png_decode(report.output.read_bytes())
        if suffix == ".png"
        else tifffile.imread(report.output)
    )
    after = np.atleast_3d(after)
    assert (after.dtype, after.shape) == (np.uint16, before.shape)
    assert psnr(before, after, 65535) > 36
    assert len(np.unique((after.astype(int) - before) % 257)) > 200
    if mode.endswith("A"):
        assert np.array_equal(after[..., -1], before[..., -1])


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize(
    "layout",
    [
        {"byteorder": ">"},
        {"compression": "lzw", "predictor": True, "rowsperstrip": 7},
        {"compression": "zlib", "predictor": True, "byteorder": ">", "tile": (48, 80)},
        {"compression": "packbits", "planarconfig": "separate", "rowsperstrip": 50},
        {"compression": "lzw", "planarconfig": "separate", "tile": (64, 64), "bigtiff": True},
    ],
    ids=str,
)
def test_every_tiff_layout_decodes_exactly(tmp_path, dtype, layout):
    pixels = {
        "u1": np.asarray(photo()),
        "u2": deep_photo("RGB"),
        "f4": deep_photo("RGB") / np.float32(65535),
    }[dtype]
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in layout else pixels
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric="rgb", **layout)
    assert np.array_equal(decoded(tmp_path / "in.tif"), pixels)


def tiff_cases():
    rgb, grey, rgba = deep_photo("RGB"), deep_photo("L"), np.asarray(photo("RGBA"))
    premultiplied = np.dstack([np.rint(rgba[..., :3] * (rgba[..., 3:] / 255)).astype("u1"), rgba[..., 3]])
    return {
        "float": (rgb / np.float32(65535), {"photometric": "rgb", "compression": "zlib"}),
        "predictor": (rgb, {"photometric": "rgb", "compression": "lzw", "predictor": 2, "byteorder": ">"}),
        "negative": (grey[..., 0], {"photometric": "miniswhite"}),
        "16-bit cmyk": (deep_photo("CMYK"), {"photometric": "separated"}),
        "spare channels": (np.dstack([rgb, grey, grey]), {"photometric": "rgb", "extrasamples": [0, 0]}),
        "premultiplied": (premultiplied, {"photometric": "rgb", "extrasamples": [1]}),
        "jpeg": (np.asarray(photo()), {"photometric": "rgb", "compression": "jpeg"}),
    }


@pytest.mark.parametrize("case", tiff_cases())
def test_tiff_keeps_its_kind(tmp_path, case):
    pixels, options = tiff_cases()[case]
    tifffile.imwrite(tmp_path / "in.tif", pixels, **options)
    report = mark(tmp_path / "in.tif")
    with tifffile.TiffFile(report.input) as first, tifffile.TiffFile(report.output) as second:
        for name in ("shape", "dtype", "photometric", "compression", "predictor", "extrasamples"):
            assert getattr(second.pages[0], name) == getattr(first.pages[0], name)
        before, after = np.atleast_3d(first.asarray(), second.asarray())
    assert psnr(before, after, 1 if case == "float" else np.iinfo(pixels.dtype).max) > 33
    assert np.array_equal(before[..., 3:], after[..., 3:])


def test_float_samples_out_of_range_are_refused_but_can_be_read(tmp_path):
    pixels = np.asarray(loaded(mark(saved(photo(), tmp_path / "in.png")).output)) / np.float32(250)
    pixels[0, 0] = np.nan
    tifffile.imwrite(tmp_path / "float.tif", pixels, photometric="rgb")
    assert read(tmp_path / "float.tif") == PAYLOAD
    with pytest.raises(sidemark.InputError, match=r"float\.tif: .*0\.\.1"):
        mark(tmp_path / "float.tif")


@pytest.mark.parametrize(("mode", "bits"), [("RGB", 8), ("RGBA", 8), ("RGB", 10), ("RGB", 12)])
def test_heic_keeps_depth_and_alpha(tmp_path, mode, bits):
    source, pixels = tmp_path / "in.heic", np.asarray(photo(mode)) if bits == 8 else deep_photo(mode)
    stored_mode = mode if bits == 8 else f"{mode};16"
    pillow_heif.encode(stored_mode, photo().size, pixels.tobytes(), source, quality=70, bit_depth=bits)
    before, after = (pillow_heif.open_heif(path, False) for path in (source, mark(source).output))
    assert (after.mode, after.size, after.info["bit_depth"]) == (before.mode, before.size, bits)
    assert psnr(before, after, np.iinfo(pixels.dtype).max) > 33
    assert np.array_equal(np.asarray(before)[..., 3:], np.asarray(after)[..., 3:])


def test_load_rgb_flattens_and_converts(tmp_path):
    rgba = photo("RGBA")
    expected = Image.alpha_composite(Image.new("RGBA", rgba.size, "white"), rgba).convert("RGB")
    assert np.abs(load_rgb(saved(rgba, tmp_path / "a.png")).astype(int) - expected).max() <= 1
    cmyk = photo("CMYK")
    cmyk.paste((10, 60, 110, 128), (0, 0, 50, 50))
    assert np.abs(load_rgb(saved(cmyk, tmp_path / "a.tif")).astype(int) - cmyk.convert("RGB")).max() <= 1
    assert np.array_equal(load_rgb(saved(photo("L"), tmp_path / "grey.png")), photo("L").convert("RGB"))


def test_a_bmp_of_several_bands_has_its_rows_in_order(tmp_path):
    original = photo(size=(1201, 1000))  # an odd width pads each row
    assert len(list(bands(np.asarray(original)))) > 1
    report = mark(saved(original, tmp_path / "a.bmp"))
    assert psnr(original, loaded(report.output)) == pytest.approx(report.psnr_db, abs=0.1)
