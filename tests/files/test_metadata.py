"""Metadata is kept, or named in a warning. Pillow and pillow-heif are the independent readers."""

import struct
import zlib

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageOps

import sidemark
from files.support import (
    ARTIST,
    EXIF_IFD,
    GPS_IFD,
    ICC,
    IPTC,
    KEY,
    LATITUDE_REF,
    LENS,
    ORIENTATION,
    PAYLOAD,
    XMP,
    exif,
    jpeg_segment,
    loaded,
    mark,
    photo,
    png_chunk,
    psnr,
    read,
    saved,
    warned,
    with_png_chunks,
)
from sidemark._media.opening import load_rgb

SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".avif", ".heic"]
PHOTOSHOP = b"Photoshop 3.0\0" + b"8BIM\x04\x04\0\0" + len(IPTC).to_bytes(4) + IPTC


def tagged(folder, suffix, orientation=1):
    path, image = folder / f"in{suffix}", photo()
    options = {"exif": exif(orientation), "icc_profile": ICC, "xmp": XMP, "dpi": (300, 300), "quality": 90}
    if suffix == ".heic":
        pillow_heif.encode("RGB", image.size, image.tobytes(), path, **options | {"quality": 70})
    elif suffix == ".tif":
        tags = Image.Exif()
        tags.load(options.pop("exif"))
        tags[700], tags[33723] = XMP, IPTC
        image.save(path, exif=tags, **options)
    else:
        image.save(path, **options, extra=jpeg_segment(0xED, PHOTOSHOP))
    if suffix == ".png":
        with_png_chunks(path, (b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(XMP)))
    return path


def inspect(path):
    """The picture as a viewer shows it, its info, and its EXIF tags of all levels."""
    heic = path.suffix == ".heic"
    with pillow_heif.open_heif(path).to_pillow() if heic else Image.open(path) as image:
        tags = image.getexif()
        tags = {**tags, **tags.get_ifd(EXIF_IFD), **tags.get_ifd(GPS_IFD)}
        image.load()
        return ImageOps.exif_transpose(image).convert("RGB"), image.info, tags


@pytest.mark.parametrize(
    ("first", "second"),
    [(each, each) for each in SUFFIXES] + list(zip(SUFFIXES, SUFFIXES[1:] + SUFFIXES[:1], strict=True)),
)
def test_metadata_and_orientation_survive(tmp_path, first, second):
    source = tagged(tmp_path, first, orientation=6)
    report = mark(source, second)
    picture, info, tags = inspect(report.output)
    assert psnr(picture, photo().transpose(Image.Transpose.ROTATE_270)) > 28
    assert (info["icc_profile"], info["xmp"]) == (ICC, XMP)
    assert (tags[ARTIST], tags[LENS], tags[LATITUDE_REF]) == ("The studio", "50 mm", "N")
    if first in SUFFIXES[:3]:
        assert warned(report, "not kept: DPI") or info["dpi"] == pytest.approx((300, 300), abs=0.01)
    if first in (".jpg", ".tif"):
        assert warned(report, "not kept: IPTC") != (IPTC in report.output.read_bytes())
    if first == second:
        assert not warned(report, "not kept")


@pytest.mark.parametrize(("first", "second"), [(".jpg", ".tif"), (".tif", ".jpg")])
def test_iptc_and_dpi_move_between_jpeg_and_tiff(tmp_path, first, second):
    output = loaded(mark(tagged(tmp_path, first), second).output)
    assert (output.tag_v2[33723] if second == ".tif" else output.info["photoshop"][0x0404]) == IPTC
    assert output.info["dpi"] == (300, 300)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp", ".avif", ".heic"])
def test_exif_is_copied_byte_for_byte(tmp_path, suffix):
    source = saved(photo(), tmp_path / "in.jpg", quality=95, exif=exif() + b"maker's data, found by offset")
    assert exif()[6:] + b"maker's data" in mark(source, suffix).output.read_bytes()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_strip_metadata_keeps_only_the_look(tmp_path, suffix):
    output = mark(tagged(tmp_path, suffix, orientation=8), strip_metadata=True).output
    picture, info, tags = inspect(output)
    assert psnr(picture, photo().transpose(Image.Transpose.ROTATE_90)) > 28
    assert info["icc_profile"] == ICC
    assert not info.get("xmp")
    assert not {ARTIST, GPS_IFD} & set(tags)
    assert not any(
        secret in output.read_bytes() for secret in (b"The studio", b"50 mm", b"Harbour", b"Caption!")
    )


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_mark_reads_whether_orientation_is_applied_or_stripped(tmp_path, orientation):
    source = saved(photo(size=(400, 320)), tmp_path / "in.jpg", quality=90, exif=exif(orientation))
    marked = loaded(mark(source).output)
    assert marked.getexif()[ORIENTATION] == orientation
    assert psnr(marked, loaded(source)) > 36
    assert np.array_equal(load_rgb(source), ImageOps.exif_transpose(loaded(source)))
    for name, image in (("applied", ImageOps.exif_transpose(marked)), ("stripped", marked)):
        assert read(saved(Image.fromarray(np.asarray(image)), tmp_path / f"{name}.bmp")) == PAYLOAD


def test_bmp_gets_upright_pixels_alpha_and_the_profile(tmp_path):
    source = saved(photo("RGBA"), tmp_path / "in.png", exif=exif(6), icc_profile=ICC, dpi=(300, 300))
    report = mark(source, ".bmp")
    output, upright = loaded(report.output), ImageOps.exif_transpose(loaded(source))
    assert output.getchannel("A").tobytes() == upright.getchannel("A").tobytes()
    assert output.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert warned(report, "not kept: EXIF")
    sidemark.embed_file(report.output, tmp_path / "back.png", "b", sidemark.Key(bytes(32)))
    assert loaded(tmp_path / "back.png").info["icc_profile"] == ICC


def test_png_chunks_are_copied_or_named(tmp_path):
    kept = [
        (b"tEXt", b"Title\0Harbour"),
        (b"zTXt", b"Workflow\0\0" + zlib.compress(b"x" * 3_000_000)),
        (b"iTXt", "Title\0\0\0ja\0題\0港".encode()),
        (b"tIME", struct.pack(">H5B", 2020, 1, 2, 3, 4, 5)),
        (b"prVt", b"safe to copy"),
    ]
    source = with_png_chunks(
        saved(photo(), tmp_path / "in.png"), *kept, (b"prVT", b"stale"), (b"caBX", b"c2pa")
    )
    report = mark(source)
    assert b"".join(png_chunk(*chunk) for chunk in kept) in report.output.read_bytes()
    assert warned(report, "prVT")
    assert warned(report, "C2PA")
    assert b"caBX" not in report.output.read_bytes()
    assert warned(mark(source, ".webp"), "not kept: PNG text")


def test_jpeg_segments_are_copied_or_named(tmp_path):
    kept = jpeg_segment(0xE5, b"vendor data") + jpeg_segment(0xFE, b"a comment")
    signature = jpeg_segment(0xEB, b"JP\0\1\0\0\0\1jumbjumdc2pa") + jpeg_segment(
        0xEB, b"JP\0\1\0\0\0\2the rest"
    )
    profile = ICC + bytes(150_000)
    source = saved(photo(), tmp_path / "in.jpg", quality=90, extra=kept + signature, icc_profile=profile)
    report = mark(source)
    assert kept in report.output.read_bytes()
    assert b"JP\0\1" not in report.output.read_bytes()
    assert warned(report, "C2PA")
    assert loaded(report.output).info["icc_profile"] == profile


@pytest.mark.parametrize(
    ("options", "trailer", "label"),
    [
        ({}, b"", "1 extra frame"),
        ({"xmp": b"hdrgm:Version"}, b"", "gain map"),
        ({}, b"ftypmp42", "motion photo"),
    ],
)
def test_what_follows_a_jpeg_is_named(tmp_path, options, trailer, label):
    second = photo("L")
    second.encoderinfo = options
    source = saved(
        photo(), tmp_path / "in.jpg", format="MPO", save_all=True, append_images=[second], quality=90
    )
    source.write_bytes(source.read_bytes() + trailer)
    report = mark(source)
    assert warned(report, label)
    assert b"MPF\0" not in report.output.read_bytes()


def test_metadata_too_large_for_jpeg_is_named_and_orientation_stays(tmp_path):
    profile = ICC + bytes(150_000)
    source = saved(photo(), tmp_path / "in.png", exif=exif(3) + bytes(70_000), icc_profile=profile)
    report = mark(source, ".jpg")
    assert warned(report, "EXIF, which is too large")
    assert loaded(report.output).getexif()[ORIENTATION] == 3
    assert loaded(report.output).info["icc_profile"] == profile


@pytest.mark.filterwarnings("error")
def test_damaged_exif_is_copied_without_complaint(tmp_path):
    damaged = jpeg_segment(0xE1, exif()[:30])
    source = saved(photo(), tmp_path / "in.jpg", quality=90, extra=damaged)
    assert damaged in mark(source).output.read_bytes()
    assert warned(mark(source, ".tif"), "damaged EXIF")


def test_tiff_keeps_private_tags_and_drops_unmarked_copies(tmp_path):
    pixels = np.asarray(photo())
    tags = [(33550, "d", 3, (0.5, 0.25, 0.0)), (65000, "h", 2, (-1, 7)), (37724, "B", 6, b"layers")]
    with tifffile.TiffWriter(tmp_path / "in.tif") as writer:
        writer.write(pixels, extratags=tags, compression="zlib", metadata=None)
        writer.write(pixels[::2, ::2], subfiletype=1, metadata=None)
    report = mark(tmp_path / "in.tif")
    with tifffile.TiffFile(report.output) as file:
        (page,) = file.pages
        assert [page.tags.valueof(tag) for tag, *_ in tags] == [(0.5, 0.25, 0.0), (-1, 7), None]
    assert warned(report, "Photoshop layers")
    assert warned(report, "reduced-size copies")


@pytest.mark.parametrize("suffix", [".avif", ".heic"])
def test_colour_codes_survive(tmp_path, suffix):
    display_p3 = b"\x0c\x0d"
    source = with_png_chunks(saved(photo(), tmp_path / "in.png"), (b"cICP", display_p3 + b"\0\1"))
    output = mark(source, suffix).output
    assert b"nclx\0\x0c\0\x0d" in output.read_bytes()
    sidemark.embed_file(output, tmp_path / "back.png", "b", sidemark.Key(bytes(32)))
    assert b"cICP" + display_p3 in (tmp_path / "back.png").read_bytes()


def test_hdr_is_not_written_where_it_would_look_wrong(tmp_path):
    source = with_png_chunks(saved(photo(), tmp_path / "in.png"), (b"cICP", b"\x09\x10\0\1"))
    with pytest.raises(sidemark.InputError, match=r"HDR colours; write \.png"):
        sidemark.embed_file(source, tmp_path / "out.jpg", PAYLOAD, KEY)
