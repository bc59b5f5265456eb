"""Every frame and page is marked, or the file is refused."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

import sidemark
from files.support import KEY, PAYLOAD, deep_photo, mark, open_file, photo, psnr, read, saved, warned

DURATIONS = [40, 250, 1000]


def animation(path, mode="RGB", **options):
    frames = [photo(mode).rotate(angle) for angle in (0, 2, 180)]
    return saved(frames[0], path, save_all=True, append_images=frames[1:], duration=DURATIONS, **options)


def shown(path):
    with Image.open(path) as image:
        frames = [frame.convert("RGBA") for frame in ImageSequence.Iterator(image)]
    return frames, [frame.info["duration"] for frame in frames], frames[0].info.get("loop")


@pytest.mark.parametrize(
    ("first", "second", "mode", "loop"),
    [
        (".png", ".png", "RGBA", 3),
        (".webp", ".webp", "RGBA", 3),
        (".gif", ".gif", "RGB", 3),
        (".gif", ".webp", "RGB", 4),  # GIF counts repeats, the others plays
        (".png", ".gif", "RGB", 2),
        (".avif", ".png", "RGB", 0),
    ],
)
def test_every_frame_is_marked_and_timing_is_kept(tmp_path, first, second, mode, loop):
    source = animation(tmp_path / f"in{first}", mode, loop=3)
    frames, durations, plays = shown(mark(source, second).output)
    assert (durations, plays) == (DURATIONS, loop)
    for index, (before, after) in enumerate(zip(shown(source)[0], frames, strict=True)):
        assert after.getchannel("A").tobytes() == before.getchannel("A").tobytes()
        assert psnr(before.convert("RGBa"), after.convert("RGBa")) > 29
        assert read(saved(after, tmp_path / f"{index}.png")) == PAYLOAD


def test_a_gif_that_plays_once_still_does(tmp_path):
    assert shown(mark(animation(tmp_path / "in.gif")).output)[2] is None


@pytest.mark.parametrize("disposal", [0, 1, 2])
def test_apng_frames_are_composed_as_the_standard_says(tmp_path, disposal):
    layers = [
        Image.new("RGBA", (8, 8), colour) for colour in [(250, 0, 0, 200), (0, 250, 0, 90), (0, 0, 250, 60)]
    ]
    options = {"save_all": True, "append_images": layers[1:], "blend": 1, "disposal": [0, disposal, 0]}
    last = list(open_file(saved(layers[0], tmp_path / "in.png", **options), 10**6).frames())[-1]
    below = [Image.alpha_composite(*layers[:2]), Image.new("RGBA", (8, 8)), layers[0]][disposal]
    assert np.abs(last.raster.pixels.astype(int) - Image.alpha_composite(below, layers[2])).max() <= 1


def test_a_16_bit_apng_stays_16_bit(tmp_path):
    before = np.stack([deep_photo("RGB"), deep_photo("RGB")[::-1]])
    (tmp_path / "in.png").write_bytes(imagecodecs.apng_encode(before))
    after = imagecodecs.apng_decode(mark(tmp_path / "in.png").output.read_bytes())
    assert (after.dtype, after.shape) == (np.uint16, before.shape)
    assert psnr(before, after, 65535) > 36


def test_a_blank_first_frame_is_kept_and_skipped(tmp_path):
    blank = Image.new("RGBA", photo().size)
    source = saved(blank, tmp_path / "in.png", save_all=True, append_images=[photo("RGBA")], duration=50)
    report = mark(source)
    assert warned(report, "fully transparent frames")
    assert [frame.getbbox() is None for frame in shown(report.output)[0]] == [True, False]


def write_pages(path, pages):
    with tifffile.TiffWriter(path) as writer:
        for index, page in enumerate(pages):
            writer.write(page, description=f"page {index}", metadata=None)
    return path


def test_every_page_is_marked_and_keeps_its_own_mode(tmp_path):
    pages = [np.asarray(photo()), np.asarray(photo("L", (200, 300))), deep_photo("RGB")]
    with tifffile.TiffFile(mark(write_pages(tmp_path / "in.tif", pages)).output) as file:
        for index, (before, page) in enumerate(zip(pages, file.pages, strict=True)):
            assert (page.shape, page.dtype, page.description) == (before.shape, before.dtype, f"page {index}")
            assert read(write_pages(tmp_path / "one.tif", [page.asarray()])) == PAYLOAD


def test_a_marked_page_is_found_behind_an_unmarked_one(tmp_path):
    marked = tifffile.imread(mark(saved(photo(), tmp_path / "in.tif")).output)
    assert read(write_pages(tmp_path / "both.tif", [np.asarray(photo("L")), marked])) == PAYLOAD


def test_a_page_that_cannot_be_marked_is_named(tmp_path):
    source = write_pages(tmp_path / "in.tif", [np.asarray(photo()), np.zeros((8, 8), np.uint8)])
    with pytest.raises(sidemark.EmbedError, match=r"in\.tif: frame 2 of 2: "):
        mark(source)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    ("first", "second", "advice"),
    [
        (".gif", ".jpg", r"3 frames.*write \.png or \.webp"),
        (".avif", ".avif", r"3 frames.*write \.png or \.webp"),
        (".tif", ".png", r"3 pages.*write \.tif"),
    ],
)
def test_frames_are_never_dropped(tmp_path, first, second, advice):
    source = animation(tmp_path / f"in{first}")
    with pytest.raises(sidemark.InputError, match=advice):
        sidemark.embed_file(source, tmp_path / f"out{second}", PAYLOAD, KEY)


def test_the_pixel_limit_counts_all_frames(tmp_path):
    with pytest.raises(sidemark.InputError, match=r"3 frames have 159,744 pixels.*max_pixels"):
        mark(animation(tmp_path / "in.png"), max_pixels=100_000)


def test_a_file_whose_frames_are_all_transparent_is_refused(tmp_path):
    blank = Image.new("RGBA", (128, 128))
    blank.save(tmp_path / "in.tif", save_all=True, append_images=[blank])
    with pytest.raises(sidemark.EmbedError, match="every frame is fully transparent"):
        sidemark.embed_file(tmp_path / "in.tif", tmp_path / "out.tif", "x", KEY)
