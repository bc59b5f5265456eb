"""Paths, conversions and bad files: a right result, or one line that names the file and loses nothing."""

import os
import random
import struct
import sys

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

import sidemark
from files.support import (
    ICC,
    KEY,
    PAYLOAD,
    deep_photo,
    exif,
    loaded,
    mark,
    photo,
    png_chunk,
    read,
    saved,
    warned,
)
from sidemark._codecs.png import codec as png_codec
from sidemark._media.opening import load_rgb

SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".avif", ".bmp", ".gif", ".heic"]


def small_file(folder, suffix):
    path, image = folder / f"in{suffix}", photo(size=(80, 64))
    if suffix == ".heic":
        pillow_heif.encode("RGB", image.size, image.tobytes(), path)
        return path
    return saved(image, path, exif=exif(), icc_profile=ICC)


def refused(source, destination, error, pattern, **options):
    before = {path: path.read_bytes() for path in source.parent.iterdir()}
    with pytest.raises(error, match=pattern) as caught:
        sidemark.embed_file(source, source.parent / destination, PAYLOAD, KEY, **options)
    assert "\n" not in str(caught.value)
    assert {path: path.read_bytes() for path in source.parent.iterdir()} == before


@pytest.mark.parametrize("name", ["my photo 水印 é.JPG", "upload", "upload.tmp"])
def test_odd_names_work(tmp_path, name):
    source = saved(photo(), tmp_path / name, format="JPEG", quality=90)
    report = sidemark.embed_file(str(source), str(tmp_path / f"new {name}"), PAYLOAD, KEY)
    assert (report.input, report.output) == (source, tmp_path / f"new {name}")
    assert (loaded(report.output).format, read(report.output)) == ("JPEG", PAYLOAD)


def test_a_png_named_jpg_stays_a_png(tmp_path):
    report = mark(saved(photo("RGBA"), tmp_path / "in.jpg", format="PNG"))
    assert (loaded(report.output).format, loaded(report.output).mode) == ("PNG", "RGBA")
    assert warned(report, "PNG despite its name")


@pytest.mark.parametrize(
    ("mode", "destination", "pattern"),
    [
        ("RGBA", "out.jpg", r"its transparency; write \.png"),
        ("RGBA", "out.gif", r"partial transparency; write \.png"),
        ("CMYK", "out.png", r"CMYK; write \.tif or \.jpg"),
        ("RGB", "out.pdf", r"out\.pdf: its suffix is not one of \.png"),
    ],
)
def test_conversions_that_would_change_the_picture_are_refused(tmp_path, mode, destination, pattern):
    refused(saved(photo(mode), tmp_path / "in.tif"), destination, sidemark.InputError, pattern)


def test_harmless_conversions_go_ahead(tmp_path):
    assert loaded(mark(saved(photo().convert("RGBA"), tmp_path / "opaque.png"), ".jpg").output).mode == "RGB"
    assert loaded(mark(saved(photo("LA"), tmp_path / "grey.png"), ".webp").output).mode == "RGBA"
    tifffile.imwrite(tmp_path / "deep.tif", deep_photo("RGB"))
    assert warned(mark(tmp_path / "deep.tif", ".jpg"), "depth reduced to 8 bits")
    assert warned(mark(tmp_path / "deep.tif", ".png", quality=50), "quality has no effect")


def test_lossless_webp_stays_lossless_and_lossy_keeps_its_size(tmp_path):
    assert mark(saved(photo(), tmp_path / "a.webp", lossless=True)).output.read_bytes()[12:16] == b"VP8L"
    for quality in (75, 95):
        source = saved(photo(size=(512, 416)), tmp_path / f"{quality}.webp", quality=quality)
        assert 0.9 < mark(source).output.stat().st_size / source.stat().st_size < 1.6


def test_a_10_bit_avif_is_not_silently_reduced(tmp_path):
    source = tmp_path / "in.avif"
    source.write_bytes(imagecodecs.avif_encode(deep_photo("RGB") >> 6, 80, bitspersample=10, speed=10))
    refused(source, "out.avif", sidemark.InputError, r"10 bits a sample.*write \.png")
    assert warned(mark(source, ".png"), "10-bit depth")


def test_destinations_are_checked_before_decoding(tmp_path):
    source = tmp_path / "in.png"
    source.write_bytes(b"not even an image")
    os.link(source, tmp_path / "alias.png")
    (tmp_path / "taken.png").write_bytes(b"precious")
    refused(source, "taken.png", sidemark.FileError, r"taken\.png already exists")
    refused(source, "absent/out.png", sidemark.FileError, "absent does not exist")
    for name in ("in.png", "alias.png"):
        refused(source, name, sidemark.FileError, f"{name}: it is the input", force=True)


def test_force_replaces_the_output(tmp_path):
    source = saved(photo(), tmp_path / "in.png")
    mark(source, payload=b"first")
    assert read(mark(source, payload=b"second", force=True).output) == b"second"


@pytest.mark.parametrize(
    "options",
    [
        {"quality": 0},
        {"quality": 101},
        {"quality": 80.5},
        {"threads": 0},
        {"max_pixels": None},
        {"strength": -1},
    ],
    ids=str,
)
def test_bad_options_are_refused_before_reading(tmp_path, options):
    refused(tmp_path / "absent.png", "out.png", sidemark.InputError, next(iter(options)), **options)


def test_wrong_kinds_of_argument_are_refused_without_echo(tmp_path):
    with pytest.raises(sidemark.InputError, match="Key") as caught:
        sidemark.extract_file(tmp_path / "absent.png", "hunter2")
    assert "hunter2" not in str(caught.value)
    with pytest.raises(sidemark.InputError, match="path"):
        sidemark.extract_file(photo(), KEY)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [(None, "no such file"), (b"", "empty"), (b"<html>", "not an image"), (b"BMW", "not an")],
)
def test_files_that_are_not_images(tmp_path, contents, cause):
    if contents is not None:
        (tmp_path / "in.jpg").write_bytes(contents)
    refused(tmp_path / "in.jpg", "out.jpg", sidemark.FileError, rf"in\.jpg: .*{cause}")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_truncated_files(tmp_path, suffix):
    source = small_file(tmp_path, suffix)
    data = source.read_bytes()
    for length in (20, len(data) // 2, len(data) - 40):
        source.write_bytes(data[:length])
        refused(source, "out.png", sidemark.FileError, rf"in\{suffix}: ")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_damaged_files_decode_or_raise_our_error(tmp_path, suffix):
    source = small_file(tmp_path, suffix)
    data, generator, refusals = source.read_bytes(), random.Random(suffix), 0
    for _ in range(60):
        damaged = bytearray(data)
        for _ in range(3):
            damaged[int(generator.random() ** 4 * len(data))] = generator.choice(
                [0, 1, 255, generator.randrange(256)]
            )
        source.write_bytes(damaged)
        try:
            assert load_rgb(source, max_pixels=10**6).shape[2] == 3
        except sidemark.SidemarkError:
            refusals += 1
    assert refusals > 0


def test_an_encoder_that_loses_the_mark_is_caught(tmp_path, monkeypatch):
    encode = png_codec.encode_pixels
    monkeypatch.setattr(
        png_codec, "encode_pixels", lambda pixels, alpha: encode(np.zeros_like(pixels), alpha)
    )
    refused(saved(photo(), tmp_path / "in.png"), "out.png", sidemark.EmbedError, "could not be read back")


def test_a_marked_file_is_refused_under_the_same_key_only(tmp_path):
    marked = mark(saved(photo(size=(400, 320)), tmp_path / "in.jpg", quality=92)).output
    refused(marked, "again.jpg", sidemark.AlreadyMarkedError, r"in\.jpg: ")
    other = sidemark.Key(bytes(32))
    assert read(marked, other) is None
    sidemark.embed_file(marked, tmp_path / "both.jpg", "second", other)
    assert (read(tmp_path / "both.jpg"), read(tmp_path / "both.jpg", other)) == (PAYLOAD, b"second")


def test_heic_names_its_extra(tmp_path, monkeypatch):
    heic, png = small_file(tmp_path, ".heic"), small_file(tmp_path, ".png")
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    refused(heic, "out.png", sidemark.MissingExtraError, r"sidemark\[heic\]")
    refused(png, "out.heic", sidemark.MissingExtraError, r"sidemark\[heic\]")


def test_camera_raw_and_lab_files_are_refused(tmp_path):
    tifffile.imwrite(tmp_path / "in.dng", np.asarray(photo()), extratags=[(50706, "B", 4, (1, 4, 0, 0))])
    refused(tmp_path / "in.dng", "out.dng", sidemark.FileError, "camera raw")
    refused(saved(Image.new("LAB", (99, 99)), tmp_path / "in.tif"), "out.tif", sidemark.FileError, "Lab")


def claim_size(data, suffix, side):
    """Make the header of an 80 x 64 file claim a larger picture."""
    if suffix == ".png":
        return data[:8] + png_chunk(b"IHDR", struct.pack(">II", side, side) + data[24:29]) + data[33:]
    if suffix == ".webp":
        return data[:24] + (side - 1).to_bytes(3, "little") * 2 + data[30:]
    if suffix == ".tif":
        for tag, old in ((256, 80), (257, 64)):
            data = data.replace(*(struct.pack("<HHII", tag, 4, 1, value) for value in (old, side)))
        return data
    layout = {".jpg": ">HH", ".bmp": "<II", ".gif": "<HH"}.get(suffix, ">II")
    old = struct.pack(layout, *((64, 80) if suffix == ".jpg" else (80, 64)))
    return data.replace(old, struct.pack(layout, side, side))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_oversized_images_are_refused_from_the_header(tmp_path, suffix):
    source = small_file(tmp_path, suffix)
    source.write_bytes(claim_size(source.read_bytes(), suffix, 20000))
    refused(source, "out.png", sidemark.InputError, rf"in\{suffix}: .*300.*max.pixels")
    with pytest.raises(sidemark.InputError, match=r"max.pixels"):
        sidemark.extract_file(source, KEY)
