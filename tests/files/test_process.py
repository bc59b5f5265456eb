"""The library shares a process politely: no global state, little memory, and any number of threads."""

import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from PIL import Image

import sidemark
from files.support import KEY, PAYLOAD, mark, photo, read, saved

SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".avif", ".bmp", ".gif"]

STATE_SCRIPT = """
import sys, warnings
import numpy, pywt, sidemark
from PIL import Image, ImageFile, PngImagePlugin, TiffImagePlugin

def state():
    return (Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES, ImageFile.MAXBLOCK, "HEIF" in Image.OPEN,
            PngImagePlugin.MAX_TEXT_CHUNK, TiffImagePlugin.READ_LIBTIFF, TiffImagePlugin.WRITE_LIBTIFF,
            list(warnings.filters), numpy.geterr(), numpy.random.get_state()[1].tobytes())

before = state()
key = sidemark.Key(bytes(32))
for suffix in sys.argv[2:]:
    sidemark.embed_file(sys.argv[1], sys.argv[1] + suffix, "a", key)
    assert sidemark.extract_file(sys.argv[1] + suffix, key).text == "a"
assert state() == before
assert not {"imagecodecs", "tifffile"} & set(sys.modules)
"""


def test_no_global_state_changes(tmp_path):
    source = saved(photo(), tmp_path / "in.png")
    command = [sys.executable, "-W", "error", "-c", STATE_SCRIPT, source, *SUFFIXES, ".heic"]
    result = subprocess.run(command, capture_output=True, text=True)
    under_wine = "x265 [error]: unable to set thread affinity for NUMA node mask\n"
    assert (result.returncode, result.stderr.replace(under_wine, "")) == (0, "")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_only_max_pixels_limits_the_size(tmp_path, monkeypatch, suffix):
    source = saved(
        photo(), tmp_path / f"in{suffix}", **{"compression": "tiff_lzw"} if suffix == ".tif" else {}
    )
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert read(mark(source, max_pixels=256 * 208).output) == PAYLOAD
    with pytest.raises(sidemark.InputError, match=r"max.pixels"):
        sidemark.extract_file(source, KEY, max_pixels=256 * 208 - 1)


def test_a_huge_file_is_refused_without_being_read(tmp_path):
    source = saved(photo(), tmp_path / "in.bmp")
    with source.open("r+b") as file:
        file.truncate(2**28)
    tracemalloc.start()
    try:
        with pytest.raises(sidemark.InputError, match=r"max.pixels"):
            sidemark.extract_file(source, KEY, max_pixels=1000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**24


def test_threads_write_the_same_bytes_as_one_thread(tmp_path):
    source = saved(photo(), tmp_path / "in.png")

    def write(name):
        return sidemark.embed_file(source, tmp_path / name, PAYLOAD, KEY).output.read_bytes()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(write, [f"together{suffix}" for suffix in SUFFIXES]))
    assert together == [write(f"alone{suffix}") for suffix in SUFFIXES]
