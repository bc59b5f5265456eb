"""A JPEG is written with its own tables, and verified through the codec."""

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageEnhance, JpegImagePlugin

import sidemark
from files.support import KEY, PAYLOAD, loaded, mark, open_file, opened, photo, psnr, read, saved, warned
from sidemark._codecs.fitting import fitted_frames


@pytest.mark.parametrize(
    "options",
    [{"subsampling": 0}, {"subsampling": 1}, {"subsampling": 2}, {"progressive": True}, {"keep_rgb": True}],
    ids=str,
)
def test_tables_layout_and_size_are_kept(tmp_path, options):
    source = saved(photo(size=(512, 416)), tmp_path / "in.jpg", quality=80, **options)
    report = mark(source)
    before, after = loaded(source), loaded(report.output)
    for old, new in zip(before.layer, after.layer, strict=True):
        assert (new[:3], after.quantization[new[3]]) == (old[:3], before.quantization[old[3]])
    assert after.info.get("progressive") == before.info.get("progressive")
    assert 0.85 < report.output.stat().st_size / source.stat().st_size < 1.25
    assert report.psnr_db == pytest.approx(psnr(before, after), abs=0.01)


@pytest.mark.parametrize("size", [(256, 208), (251, 203)])
def test_encoding_again_changes_next_to_nothing_but_the_mark(tmp_path, size):
    vivid = ImageEnhance.Color(photo(size=size)).enhance(2.5)  # so that decoding clips
    source = saved(vivid, tmp_path / "in.jpg", quality=85)
    file = open_file(source, 10**8)
    job = next(fitted_frames(file, file.format, quality=None, strip_metadata=False, threads=1))
    encoder, pixels = next(file.format.codec.encoders(job)), job.frame.raster.pixels
    plainly = saved(loaded(source), tmp_path / "plain.jpg", quality=85)
    assert psnr(loaded(source), opened(encoder.encode(pixels))) > psnr(loaded(source), loaded(plainly)) + 5

    darker = pixels - np.minimum(pixels, [10, 20, 30, 0]).astype(np.uint8)
    means = np.mean(opened(encoder.encode(darker)), axis=(0, 1))
    np.testing.assert_allclose(means, darker.mean(axis=(0, 1))[:3], atol=1.5)


def test_encoding_again_adds_no_rounding_of_its_own_at_the_finest_tables(tmp_path):
    source = saved(photo("L", (512, 416)).convert("RGB"), tmp_path / "in.jpg", quality=100)
    grey = saved(photo("L", (512, 416)), tmp_path / "grey.jpg", quality=100)
    assert mark(source, psnr=48).psnr_db == pytest.approx(mark(grey, psnr=48).psnr_db, abs=0.15)


def test_quality_replaces_the_tables_only(tmp_path):
    source = saved(photo(), tmp_path / "in.jpg", quality=70, subsampling=1)
    after = loaded(mark(source, quality=95).output)
    assert after.quantization == loaded(saved(photo(), tmp_path / "95.jpg", quality=95)).quantization
    assert JpegImagePlugin.get_sampling(after) == 1


def test_a_coarse_jpeg_is_marked_and_any_change_of_tables_is_named(tmp_path):
    source = saved(photo(), tmp_path / "in.jpg", quality=8)
    report = mark(source)
    has_new_tables = loaded(report.output).quantization != loaded(source).quantization
    assert warned(report, "finer") == has_new_tables


def test_a_quality_that_destroys_the_mark_writes_nothing(tmp_path):
    source = saved(photo(size=(96, 96)), tmp_path / "in.png")
    with pytest.raises(sidemark.EmbedError, match=r"in\.png: .*raise --quality"):
        sidemark.embed_file(source, tmp_path / "out.jpg", PAYLOAD, KEY, quality=1)
    assert list(tmp_path.iterdir()) == [source]


def test_ycck_stays_ycck(tmp_path):
    source = tmp_path / "in.jpg"
    inverted = 255 - np.asarray(photo("CMYK"))
    source.write_bytes(imagecodecs.jpeg8_encode(inverted, 90, colorspace="CMYK", outcolorspace="YCCK"))
    before, after = loaded(source), loaded(mark(source).output)
    assert before.info["adobe_transform"] == after.info["adobe_transform"] == 2
    assert psnr(before, after) > 35


def test_noise_that_overflows_the_optimiser_is_still_written(tmp_path):
    noise = np.random.default_rng(1).integers(0, 256, (400, 400, 3), np.uint8)
    source = saved(Image.fromarray(noise), tmp_path / "in.jpg", quality=100, subsampling=0)
    assert loaded(mark(source).output).size == (400, 400)


def test_a_large_jpeg_is_read_at_reduced_size_and_its_psnr_is_still_right(tmp_path):
    source = saved(photo(size=(3001, 2003)), tmp_path / "in.jpg", quality=90)
    report = mark(source)
    raster = next(open_file(report.output, 10**8).frames(draft=True)).raster
    assert (raster.pixels.shape[:2], raster.reduction, raster.full_size) == ((1002, 1501), 2, (3001, 2003))
    assert report.psnr_db == pytest.approx(psnr(loaded(source), loaded(report.output)), abs=1)
    assert read(saved(loaded(report.output), tmp_path / "whole.bmp")) == PAYLOAD
