"""Pictures that give a mark little to hide in, taken through a lossy file."""

import pytest
from PIL import Image

import sidemark
from files.support import mark, photo, read, saved


def small_photo_on_white():
    image = Image.new("RGB", (512, 512), "white")
    image.paste(photo(size=(128, 104)), (190, 200))
    return image


@pytest.mark.parametrize("colour", ["white", "black", "#3070c0", None])
def test_flat_pictures_survive_jpeg_90(tmp_path, colour):
    image = Image.new("RGB", (512, 512), colour) if colour else small_photo_on_white()
    source = saved(image, tmp_path / "in.jpg", quality=90)
    assert read(source) is None
    assert mark(source).psnr_db > 35


@pytest.mark.parametrize("size", [(1, 1), (1, 500), (32, 32)])
def test_tiny_files_open_and_are_refused_with_what_would_fit(tmp_path, size):
    source = saved(photo(size=size), tmp_path / "in.jpg")
    assert read(source) is None
    with pytest.raises(sidemark.EmbedError, match=r"in\.jpg: .*small"):
        mark(source)


@pytest.mark.parametrize("size", [(128, 128), (255, 255), (9856, 1400), (800, 20000)])
def test_small_and_long_jpegs_are_marked(tmp_path, size):
    source = saved(
        photo(size=(512, 512)).resize(size, Image.Resampling.NEAREST), tmp_path / "in.jpg", quality=90
    )
    with Image.open(mark(source).output) as output:
        assert output.size == size


def test_a_side_too_long_for_the_format_is_refused(tmp_path):
    source = saved(Image.new("L", (17000, 64)), tmp_path / "in.png")
    with pytest.raises(sidemark.InputError, match="WebP holds sides of up to 16383"):
        mark(source, ".webp")
