"""A reader written from the documentation alone must read what Sidemark writes."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
import skimage.data
from PIL import Image

import sidemark
from format import second_coarse_reader, second_reader
from format.second_reader import CHROMA, LUMA, Reading, read
from sidemark import _core
from sidemark._format import FORMAT_1, tables_for
from sidemark._format.message import Packer
from sidemark._marking import FINE_LAYER_ONLY, mark
from sidemark._picture import Raster
from sidemark._scheme import embedder

SECRET = bytes(range(32))
KEY = sidemark.Key(SECRET)
PAYLOAD = b"order-81"
EVERY_CHANNEL = range(8)

pytestmark = pytest.mark.slow


@functools.cache
def photo(size=(451, 300)):
    return np.array(Image.fromarray(skimage.data.chelsea()).resize(size, Image.Resampling.LANCZOS))


@functools.cache
def marked(size=(451, 300)):
    return sidemark.embed(photo(size), PAYLOAD, KEY)


def random_payload(length):
    return np.random.default_rng(length).bytes(length)


def test_the_second_readers_chacha20_gives_the_block_of_rfc_8439():
    words = second_reader.chacha20(SECRET, (0x09000000, 0x4A000000, 0), 32)
    assert words[[16, 17, 30, 31]].tolist() == [0xE4E7F110, 0x15593BD1, 0xE883D0CB, 0x4E3C50A2]


def coarse_vectors():
    u, v = second_coarse_reader.places(0)
    buckets, signs, rows, dither = second_coarse_reader.secrets_of(SECRET, 0)
    ramps = np.outer(np.arange(128), np.arange(128)) % 251
    projections = second_coarse_reader.project(ramps, SECRET, 0)[0]
    own = tables_for(KEY).lattices[0].band.project(_core.cosine_transform(ramps, 38, False), 0)[0][0]
    assert own == pytest.approx(projections[: len(own)], abs=2e-4)
    return [
        np.column_stack([u, v])[[0, 1, -1]].ravel(),
        buckets[:4],
        signs[:8],
        rows[:4],
        256 * dither[:4],
        1000 * second_coarse_reader.functions(np.array([0.02, 0.25, 0.9]))[9],
        1000 * projections[:4],
    ]


def test_the_pages_test_vectors():
    page = (Path(__file__).parents[2] / "docs/internals/format.md").read_text(encoding="utf-8")
    stated = re.findall(r"\| `([^`]+)` \|$", page.split("## Test vectors")[1], re.MULTILINE)
    messages = [Packer(KEY, FORMAT_1).pack(payload) for payload in (PAYLOAD, b"hi")]
    assert [second_reader.unpack_message(SECRET, message) for message in messages] == [PAYLOAD, b"hi"]
    buckets, signs = second_reader.carriers(SECRET, 2)
    first_tones = [second_reader.tones(SECRET, plane)[0] for plane in (LUMA, CHROMA)]
    lists = [
        second_reader.stream(SECRET, 0, 3, 2),
        second_reader.shuffle(SECRET, 0, 3, 4096)[:4],
        buckets.ravel()[:4],
        signs.ravel()[:8],
        *((fx, fy, phase * 128 / np.pi) for fx, fy, phase in first_tones),
        *coarse_vectors(),
    ]
    listed = [", ".join(str(round(float(item))) for item in items) for items in lists]
    assert stated == [message.hex() for message in messages] + listed


@pytest.mark.parametrize("size_class", second_reader.CLASSES)
@pytest.mark.parametrize("choice", range(3))
def test_every_size_class_with_every_index_count(size_class, choice, monkeypatch):
    monkeypatch.setattr(embedder, "choose_code", lambda codes, *_, **__: codes[choice])
    payload = random_payload(size_class - choice)  # full, and short by one and two bytes
    k = 8 * (6 + size_class)
    image = mark(Raster(photo()), payload, KEY, psnr=38, recipe=FINE_LAYER_ONLY).pixels
    assert read(image, SECRET) == Reading(payload, size_class, (0, k // 8, k // 2)[choice], 512)
    assert second_coarse_reader.read(image, SECRET) is None


@pytest.mark.parametrize("size_class", second_reader.CLASSES)
@pytest.mark.parametrize("size", [(600, 400), (401, 534)])
def test_both_layers_of_every_size_class(size_class, size):
    payload = random_payload(size_class - 1)
    image = sidemark.embed(photo(size), payload, KEY, psnr=40)
    assert read(image, SECRET, channels=EVERY_CHANNEL) == Reading(payload, size_class, 0, 512)
    assert second_coarse_reader.read(image, SECRET) == payload
    assert second_coarse_reader.read(image, bytes(32)) is None


def test_the_coarse_layer_of_a_thumbnail():
    small = np.array(Image.fromarray(marked((1800, 1200))).resize((150, 100), Image.Resampling.LANCZOS))
    assert second_coarse_reader.read(small, SECRET) == PAYLOAD


@pytest.mark.parametrize(
    ("size", "side"),
    [
        ((80, 80), 128),
        ((174, 174), 128),
        ((175, 174), 256),
        ((348, 348), 256),
        ((349, 348), 512),
        ((333, 517), 512),
        ((1400, 190), 512),  # wider than the carriers' period
        ((1901, 1333), 512),
    ],
)
def test_every_grid_side(size, side):
    found = read(marked(size), SECRET, channels=EVERY_CHANNEL)
    assert (found.payload, found.side) == (PAYLOAD, side)


@pytest.mark.parametrize("channel", EVERY_CHANNEL)
def test_each_channel_of_each_plane_holds_the_whole_message(channel):
    image = sidemark.embed(photo((768, 512)), PAYLOAD, KEY, psnr=36)
    assert read(image, SECRET, channels=[channel]).payload == PAYLOAD


def test_a_resized_copy_keeps_its_side():
    small = np.array(Image.fromarray(marked()).resize((361, 240), Image.Resampling.LANCZOS))
    assert read(small, SECRET) is None
    assert read(small, SECRET, side=512).payload == PAYLOAD


def test_grey_and_alpha():
    grey = sidemark.embed(photo()[..., 1], PAYLOAD, KEY)
    assert read(grey, SECRET).payload == PAYLOAD
    alpha = np.broadcast_to(np.linspace(0, 255, 451).astype(np.uint8), (300, 451))
    fading = sidemark.embed(np.dstack([photo(), alpha]), PAYLOAD, KEY)
    assert read(fading, SECRET).payload == PAYLOAD


def test_sixteen_bits_are_scaled_to_255():
    deep = sidemark.embed(photo().astype(np.uint16) * 257, PAYLOAD, KEY)
    assert read(deep / 257, SECRET).payload == PAYLOAD


def test_nothing_is_read_without_the_mark_or_the_key():
    assert read(photo(), SECRET) is None
    assert read(marked(), bytes(32)) is None


@pytest.mark.parametrize("plane", [LUMA, CHROMA])
@pytest.mark.parametrize("size", [(768, 512), (333, 517), (301, 250)])
def test_the_pilot_has_the_stated_tones_and_phases(plane, size):
    change = marked(size).astype(float) - photo(size)
    amplitudes = second_reader.tone_amplitudes(change, SECRET, plane)
    elsewhere = second_reader.tone_amplitudes(change, bytes(32), plane)
    assert np.abs(np.angle(amplitudes)).max() < 0.6
    assert amplitudes.real.min() > 2 * np.median(np.abs(elsewhere))
    # Half a sample's error in the origin would turn the phases in step with the frequencies.
    frequencies = np.array(second_reader.tones(SECRET, plane))[:, :2] * 2 * np.pi / 128
    shift = np.linalg.lstsq(frequencies, np.angle(amplitudes), rcond=None)[0]
    assert np.abs(shift).max() < 0.15
