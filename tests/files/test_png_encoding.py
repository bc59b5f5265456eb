"""PNG's pixel stream, against the specification's filter, zlib, and libpng through imagecodecs."""

import io
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from files.support import deep_photo, marked, photo
from sidemark import _core
from sidemark._codecs.png import encoding
from sidemark._codecs.png.chunks import SIGNATURE, pack
from sidemark._codecs.png.pixels import Header
from sidemark._picture import Raster

RANDOM = np.random.default_rng(0)
FIBONACCI = [round(1.618034**n / 5**0.5) for n in range(2, 27)]


@pytest.mark.parametrize(
    "values",
    [
        [7],
        [0] * 1000,
        range(256),
        RANDOM.integers(0, 256, 70001),
        RANDOM.laplace(0, 3, 5000).round() % 256,
        np.repeat(range(25), FIBONACCI),  # Huffman's own code would need 25 bits
    ],
)
def test_zlib_inflates_joined_blocks_that_are_as_short_as_its_own(values):
    values = np.array(values, np.uint8)
    blocks = _core.huffman_blocks(values)
    assert zlib.decompress(blocks + blocks + b"\x03\x00", wbits=-15) == values.tobytes() * 2
    shuffled = np.random.default_rng(1).permutation(values)  # or zlib gains by a code for each stretch
    coder = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    assert len(blocks) < 1.002 * len(coder.compress(shuffled) + coder.flush()) + 150


@pytest.mark.parametrize(("stride", "kept"), [(1, 1), (2, 2), (3, 3), (4, 3), (4, 4), (8, 8)])
@pytest.mark.parametrize("width", [1, 37])
def test_the_filter_is_paeths(stride, kept, width):
    rows = np.random.default_rng(2).choice(np.uint8([0, 1, 2, 3, 128, 254, 255]), (5, width, stride))
    padded = np.pad(rows[..., :kept].astype(int), ((0, 0), (1, 0), (0, 0)))
    near = np.array([padded[1:, :-1], padded[:-1, 1:], padded[:-1, :-1]])  # left, above and their corner
    nearest = abs(near - (near[0] + near[1] - near[2])).argmin(axis=0)
    differences = (padded[1:, 1:] - nearest.choose(near)).reshape(4, -1) % 256
    np.testing.assert_array_equal(_core.paeth_rows(rows, kept), np.c_[[4] * 4, differences])


@pytest.mark.parametrize("has_repeats", [False, True])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(("mode", "has_alpha"), [("L", 0), ("LA", 1), ("RGB", 0), ("RGBA", 1), ("RGBA", 0)])
def test_libpng_decodes_every_layout_across_bands(monkeypatch, mode, has_alpha, dtype, has_repeats):
    monkeypatch.setattr(encoding, "_has_repeats", lambda *_: has_repeats)
    monkeypatch.setattr("sidemark._codecs.samples._BAND_PIXELS", 20000)
    pixels = deep_photo(mode).astype(dtype)
    header = Header.of(Raster(pixels, has_alpha)).pack()
    stream = encoding.encode_pixels(pixels, has_alpha)
    zlib.decompress(stream)  # which checks the sum
    decoded = imagecodecs.png_decode(
        SIGNATURE + pack(b"IHDR", header) + pack(b"IDAT", stream) + pack(b"IEND", b"")
    )
    np.testing.assert_array_equal(np.atleast_3d(decoded), pixels if has_alpha else pixels[..., :3])


@pytest.mark.parametrize("clear_rows", [0, 400])
def test_only_a_picture_with_repeats_waits_for_zlib_and_none_grows(clear_rows):
    picture = Image.new("RGBA", (512, 512 + clear_rows)) if clear_rows else Image.new("RGB", (512, 512))
    picture.paste(photo(size=(512, 512)))
    picture.save(source := io.BytesIO(), "PNG")
    data, _ = marked(source.getvalue())
    pixels = imagecodecs.png_decode(data)
    assert encoding._has_repeats(pixels, pixels.shape[2]) == bool(clear_rows)
    Image.fromarray(pixels).save(usual := io.BytesIO(), "PNG")
    assert len(data) < 1.08 * usual.tell()
