"""A small file cannot cost much. The caps on CPU time are far above the need, and only stop runaways."""

import os
import re
import struct
import subprocess
import sys
import tracemalloc
import zlib
from pathlib import Path
from unittest import mock

import pytest

import sidemark
from files.fuzzing import cpu_cap, exercise
from files.support import (
    EXIF_IFD,
    KEY,
    encoded,
    exif,
    frames_of,
    gif_file,
    gif_patch,
    heic_file,
    jpeg_segment,
    marked,
    opened,
    photo,
    png_chunk,
    read,
    tiff_table,
    xmp_packet,
)
from sidemark._codecs import gif, png
from sidemark._codecs.directory import read_directories

BLANK_FRAME = b"!\xf9\x04\x01\0\0\0\0,\0\0\0\0\x01\0\x01\0\0\x02\x02\x44\x01\0"
TINY = photo(size=(16, 16))

pytestmark = pytest.mark.slow


def test_a_short_run_of_the_fuzzer():
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, "-m", "files.fuzzing", "--cases", "600"]
    result = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": path})
    assert result.returncode == 0, result.stdout + result.stderr[-2000:]
    encoded_cases, refused, _ = map(int, re.findall(r"\d+", result.stdout))
    assert min(encoded_cases, refused) > 100


def in_png(chunks):
    data = encoded(TINY, "PNG")
    return data[:33] + chunks + data[33:]


def in_jpeg(segments):
    return encoded(TINY, "JPEG", extra=b"").replace(b"\xff\xdb", segments + b"\xff\xdb", 1)


MANY_PARTS = {
    "GIF comments": lambda: gif_file(TINY.size, b"!\xfe\1a\0" * 100_000, gif_patch(TINY.convert("L"))),
    "JPEG signatures": lambda: in_jpeg(
        b"".join(jpeg_segment(0xEB, b"JP" + n.to_bytes(2) + b"c2pa") for n in range(20_000))
    ),
    "JPEG frame headers": lambda: in_png(png_chunk(b"eXIf", b"\xff\xc0\0\x0b\x08....\x01" * 100_000)),
    "XMP tags": lambda: encoded(TINY, "WEBP", xmp=xmp_packet(b" " * 200_000, b"<a '<!--<![CDATA[" * 100_000)),
    "XMP attributes": lambda: encoded(TINY, "WEBP", xmp=xmp_packet(b"dc:a='' " * 50_000 + b"a" * 200_000)),
}


@pytest.mark.parametrize("case", MANY_PARTS)
def test_many_parts_do_not_take_quadratic_time(case):
    data = MANY_PARTS[case]()
    with cpu_cap(15):
        (output,) = exercise(data)
    assert len(output) < len(data) + 2000


@pytest.mark.parametrize(("name", "codec"), [("PNG", png), ("GIF", gif)])
def test_an_animations_metadata_is_parsed_and_stored_once(name, codec):
    options = {"exif": exif(), "comment": b"The studio"}
    data = encoded(TINY, name, save_all=True, append_images=[TINY.rotate(90), TINY], **options)
    source = codec.open_source
    with mock.patch.object(source, "metadata", autospec=True, side_effect=source.metadata) as parsing:
        assert [b"The studio" in still for still in exercise(data)] == [True, False, False]
    assert parsing.call_count == 1


def test_compressed_png_chunks_share_one_allowance(monkeypatch):
    monkeypatch.setattr("sidemark._codecs.png.metadata._MAX_INFLATED_BYTES", 2**22)
    data = in_png(png_chunk(b"zTXt", b"a\0\0" + zlib.compress(bytes(2**20))) * 200)
    tracemalloc.start()
    try:
        (output,) = exercise(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (output.count(b"zTXt"), peak < 2**24) == (4, True)


@pytest.mark.parametrize(
    ("side", "max_pixels", "decoded"), [(100, 10_000, 8), (100, 200_000, 21), (1, 10**6, 1001)]
)
def test_reading_skips_only_so_many_blank_frames(side, max_pixels, decoded):
    source = gif.open_source
    with mock.patch.object(source, "_decode", autospec=True, side_effect=source._decode) as decoding:
        assert (
            sidemark.extract_file(gif_file((side, side), BLANK_FRAME * 3000), KEY, max_pixels=max_pixels)
            is None
        )
    assert decoding.call_count == decoded


def test_a_mark_behind_many_blank_frames_is_read():
    data, _ = marked(gif_file(photo().size, BLANK_FRAME * 12, gif_patch(photo("L"))), "png")
    assert opened(data).n_frames == 13


def test_marking_counts_frames():
    with pytest.raises(sidemark.InputError, match=r"10,001 frames.*max_pixels"):
        marked(gif_file((64, 64), BLANK_FRAME * 10_001))


def tiff_page(changes):
    """A grey 64 x 64 page whose one strip is the file's start."""
    tags = {256: 64, 257: 64, 258: 8, 259: 8, 262: 1, 273: 0, 277: 1, 279: 8} | changes
    return [(tag, 4, 1, value) for tag, value in sorted(tags.items())]


@pytest.mark.parametrize("changes", [{258: 32, 277: 16, 339: 3}, {259: 7, 322: 16384, 323: 16384}], ids=str)
def test_the_limit_counts_a_tiffs_samples_and_tiles(changes):
    with pytest.raises(sidemark.InputError, match=r"samples take [\d,]+ bytes.*max_pixels"):
        sidemark.extract_file(b"II*\0\x08\0\0\0" + tiff_table(tiff_page(changes)), KEY, max_pixels=10_000)


def test_tiff_pages_and_directories_cannot_share_their_data_without_end():
    page = tiff_page({279: 100_000})
    length = len(tiff_table(page))
    pages = b"".join(tiff_table(page, 8 + length * n if n < 1000 else 0) for n in range(1, 1001))
    with pytest.raises(sidemark.FileError, match="pages overlap"):
        read(b"II*\0\x08\0\0\0" + pages)
    with pytest.raises(ValueError, match="directories overlap"):
        next(read_directories(b"II*\0\x08\0\0\0" + tiff_table([(EXIF_IFD, 4, 1, 8)] * 20)))


def test_a_jpeg_of_endless_scans_is_refused_but_a_video_is_not_counted():
    data = encoded(TINY, "JPEG", progressive=True)
    scans = data[data.rindex(b"\xff\xda") : -2] * 600
    with pytest.raises(sidemark.FileError, match="610 scans"):
        read(data[:-2] + scans + data[-2:])
    assert len(frames_of(data + scans)) == 1


@pytest.mark.parametrize("name", ["AVIF", "HEIC"])
def test_a_container_cannot_hide_the_coded_size(name):
    data = heic_file(photo(), quality=10) if name == "HEIC" else encoded(photo(), name, speed=10)
    data = data.replace(struct.pack(">II", *photo().size), struct.pack(">II", 8, 8))
    with pytest.raises(sidemark.InputError, match=r"256 x 208 .*max_pixels"):
        sidemark.extract_file(data, KEY, max_pixels=1000)
