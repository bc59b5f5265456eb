"""Files that are odd or incomplete are marked if all their pixels are there, and read if enough are."""

import io
import struct
import zlib

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image

import sidemark
from files.support import (
    KEY,
    PAYLOAD,
    deep_photo,
    encoded,
    frames_of,
    marked,
    opened,
    photo,
    psnr,
    read,
    tiff_table,
    warned,
)
from sidemark._jobs.extract import extract_all_from_file

LARGER = photo(size=(400, 320))


def with_next_directory(data, position):
    first = int.from_bytes(data[4:8], "little")
    pointer = first + 2 + 12 * int.from_bytes(data[first : first + 2], "little")
    return data[:pointer] + struct.pack("<I", position) + data[pointer + 4 :]


def test_a_c2pa_signed_tiff_is_marked_and_read():
    def signed(data):
        return (
            with_next_directory(data, len(data)) + tiff_table([(52545, 7, 8, len(data) + 18)]) + b"jumbc2pa"
        )

    data, report = marked(signed(encoded(photo(), "TIFF")))
    assert report.warnings == (
        "not kept: the C2PA signature, which any change to the pixels invalidates; "
        "'sidemark sign' keeps it as history",
    )
    assert b"c2pa" not in data
    assert read(signed(data)) == PAYLOAD


@pytest.mark.parametrize(
    ("name", "options", "cuts"),
    [
        ("JPEG", {}, (1, 2)),
        ("JPEG", {"progressive": True}, (2,)),
        ("JPEG", {"restart_marker_rows": 1}, (2,)),
        ("PNG", {}, (1, 12)),
        ("GIF", {}, (1, 2)),
        ("TIFF", {}, (0,)),
    ],
    ids=str,
)
def test_a_file_without_its_end_gives_the_same_pixels(name, options, cuts):
    whole = encoded(photo(), name, **options)
    for cut in cuts:
        source = whole[:-cut] if cut else with_next_directory(whole, len(whole))
        assert np.array_equal(frames_of(source), frames_of(whole))
    assert warned(marked(source)[1], "damaged")


@pytest.mark.parametrize("options", [{"restart_marker_blocks": 1}, {"progressive": True}], ids=str)
def test_a_jpeg_that_lacks_pixels_is_never_taken_for_whole(options):
    data = encoded(photo(size=(48, 48)), "JPEG", **options)
    for end in range(data.index(b"\xff\xda"), len(data) - 2):
        with pytest.raises(sidemark.FileError, match="truncated"):
            frames_of(data[:end])


def marked_picture():
    return Image.fromarray(sidemark.embed(np.asarray(LARGER), PAYLOAD, KEY))


def directory_first_tiff(image, **options):
    tifffile.imwrite(buffer := io.BytesIO(), np.asarray(image), **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        pytest.param(lambda image: encoded(image, "JPEG", quality=95), id="jpeg"),
        pytest.param(lambda image: encoded(image, "JPEG", quality=95, progressive=True), id="progressive"),
        pytest.param(lambda image: encoded(image, "PNG"), id="png"),
        pytest.param(lambda image: encoded(image, "PNG", save_all=True, append_images=[photo()]), id="apng"),
        pytest.param(lambda image: encoded(image.convert("L"), "GIF", interlace=False), id="gif"),
        pytest.param(lambda image: encoded(image, "BMP"), id="bmp"),
        pytest.param(lambda image: encoded(image, "WEBP", quality=95), id="webp"),
        pytest.param(directory_first_tiff, id="tiff"),
        pytest.param(lambda image: directory_first_tiff(image, compression="lzw", tile=(32, 64)), id="tiles"),
    ],
)
def test_a_truncated_file_is_read_but_not_marked(write):
    with_mark, without = (data[: len(data) * 9 // 10] for data in map(write, (marked_picture(), LARGER)))
    assert read(with_mark) == PAYLOAD
    assert [each.payload for each in extract_all_from_file(with_mark, KEY, search="aligned")] == [PAYLOAD]
    with pytest.raises(sidemark.FileError, match="truncated"):
        sidemark.extract_file(without, KEY, search="aligned")
    with pytest.raises(sidemark.FileError, match="truncated"):
        marked(without, "tiff" if b"acTL" not in without else None)


def test_a_wrong_checksum_or_an_unreadable_page_does_not_hide_a_mark():
    png = bytearray(encoded(marked_picture(), "PNG"))
    png[-13] ^= 1
    tiff = encoded(Image.new("LAB", (99, 99)), "TIFF", save_all=True, append_images=[marked_picture()])
    for data, cause in ((bytes(png), "checksum"), (tiff, "Lab")):
        assert read(data) == PAYLOAD
        with pytest.raises(sidemark.FileError, match=cause):
            marked(data)


def ycbcr_tiff(image, across, down, *, is_deflated=False, levels=None):
    samples = np.asarray(image.convert("YCbCr"), float)
    if levels:
        samples = (samples - (0, 128, 128)) * (219 / 255, 112 / 127, 112 / 127) + (16, 128, 128)
    samples = np.pad(samples, ((0, -image.height % down), (0, -image.width % across), (0, 0)), "edge")
    blocks = samples.reshape(len(samples) // down, down, -1, across, 3).swapaxes(1, 2)
    blocks = blocks.reshape(*blocks.shape[:2], -1, 3)
    strip = np.dstack([blocks[..., 0], blocks[..., 1:].mean(axis=2)]).round().astype(np.uint8).tobytes()
    strip = zlib.compress(strip) if is_deflated else strip
    values = struct.pack("<3H12I", 8, 8, 8, *(n for each in levels or [0] * 6 for n in (each, 1)))
    tags = {256: image.width, 257: image.height, 259: 8 if is_deflated else 1, 262: 6, 273: 62, 277: 3}
    entries = [(tag, 4, 1, value) for tag, value in (tags | {279: len(strip)}).items()]
    entries += [(258, 3, 3, 8), (530, 3, 2, across | down << 16), *[(532, 5, 6, 14)] * bool(levels)]
    return b"II*\0" + struct.pack("<I", 62 + len(strip)) + values + strip + tiff_table(sorted(entries))


@pytest.mark.parametrize("levels", [None, (16, 235, 128, 240, 128, 240)])
@pytest.mark.parametrize("block", [(1, 1), (2, 1), (2, 2), (4, 2)])
def test_ycbcr_tiff_agrees_with_libtiff(block, levels):
    image = photo(size=(61, 45))
    plain, deflated = (ycbcr_tiff(image, *block, is_deflated=each, levels=levels) for each in (False, True))
    assert np.array_equal(frames_of(plain), frames_of(deflated))
    assert abs(frames_of(plain)[0].astype(int) - opened(deflated).convert("RGB")).max() <= 3


def test_ycbcr_tiff_is_marked_as_rgb():
    data, report = marked(ycbcr_tiff(photo(), 2, 2))
    assert psnr(opened(data), photo()) > 32
    assert warned(report, "promoted from YCbCr")


@pytest.mark.parametrize("order", "<>")
def test_stripping_works_on_pages_of_either_byte_order(order):
    with tifffile.TiffWriter(source := io.BytesIO(), byteorder=order) as writer:
        white_point = (318, "2I", 2, (3127, 10000, 3290, 10000))
        writer.write(deep_photo("RGB"), extratags=[(274, "H", 1, 6), white_point], resolution=(300, 150))
        writer.write(np.asarray(photo("L")), description="private")
    data, _ = marked(source.getvalue(), strip_metadata=True)
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        first, second = file.pages
        assert [first.tags.valueof(tag) for tag in (274, 318, 283)] == [6, white_point[3], (150, 1)]
        assert (file.byteorder, second.description) == (order, "")
        assert psnr(first.asarray(), deep_photo("RGB"), 65535) > 36


@pytest.mark.parametrize("strip", [False, True])
def test_images_whose_exif_differs_in_byte_order_share_one_tiff(strip):
    file = pillow_heif.HeifFile()
    for order in "<>":
        tags = Image.Exif()
        tags.endian = order
        tags.update({282: 300, 283: 150, 296: 2})
        file.add_frombytes("RGB", photo().size, photo().tobytes()).info["exif"] = tags.tobytes()
    file.save(source := io.BytesIO(), quality=70)
    with tifffile.TiffFile(io.BytesIO(marked(source.getvalue(), "tiff", strip_metadata=strip)[0])) as output:
        assert [page.resolution for page in output.pages] == [(300, 150)] * 2


def test_an_avif_animation_without_a_timescale_is_our_error():
    data = bytearray(encoded(photo(), "AVIF", save_all=True, append_images=[photo()], speed=10))
    timescale = data.index(b"mdhd") + 24
    data[timescale : timescale + 4] = bytes(4)
    with pytest.raises(sidemark.FileError, match="cannot decode AVIF"):
        read(data)
