"""Floors on quality and on margin at the default settings, so that neither is traded away unnoticed.

They stand about 0.7 dB, 10% and 1 dB from what these pictures measure.
"""

import numpy as np
import pytest
from skimage.metrics import structural_similarity

import sidemark
from image.pictures import KEY, PAYLOAD, marked_photo, photo, psnr
from sidemark import edits
from sidemark._marking import EVERYTHING, first_version, mark
from sidemark._picture import Raster

EDITS = ("jpeg50", "jpeg30", "webp50", "thumb320")
LOOKS = {  # the least PSNR, the most grain, and the most loss of SSIM
    "astronaut": (43.5, 1.14, 0.0165),
    "brick": (42.8, 1.55, 0.0226),
    "camera": (42.8, 1.26, 0.0195),
    "chelsea": (42.0, 1.54, 0.0173),
    "coffee": (43.8, 1.28, 0.0151),
    "rocket": (44.4, 1.07, 0.0200),
}
MARGINS = {  # the least, in dB, after each of the edits
    "astronaut": (10.1, 5.2, 3.6, 10.5),
    "brick": (14.1, 7.9, 6.1, 15.8),
    "camera": (10.3, 5.9, 5.6, 13.5),
    "chelsea": (6.3, 1.5, 2.3, 8.4),
    "coffee": (8.7, 3.6, 3.7, 6.5),
    "rocket": (8.8, 2.4, 0.8, 8.1),
}


def grain(picture, marked):
    """The RMS change of brightness, in levels, over the calmest quarter of the 16 x 16 blocks."""
    rows, columns = picture.shape[0] // 16, picture.shape[1] // 16
    before, after = (
        np.atleast_3d(each)[: 16 * rows, : 16 * columns].mean(axis=2).reshape(rows, 16, columns, 16)
        for each in (picture, marked)
    )
    busyness = before.var(axis=(1, 3))
    return np.square(after - before).mean(axis=(1, 3))[busyness <= np.quantile(busyness, 0.25)].mean() ** 0.5


def ssim_loss(picture, marked):
    return 1 - structural_similarity(np.atleast_3d(picture), np.atleast_3d(marked), channel_axis=2)


@pytest.mark.parametrize("name", LOOKS)
def test_quality(name):
    least_psnr, most_grain, most_loss = LOOKS[name]
    picture, marked = photo(name), marked_photo(name)
    assert psnr(picture, marked) > least_psnr
    assert grain(picture, marked) < most_grain
    assert ssim_loss(picture, marked) < most_loss


@pytest.mark.parametrize("name", MARGINS)
def test_margin_after_compression(name):
    for edit, least in zip(EDITS, MARGINS[name], strict=True):
        found = sidemark.extract(edits.apply(edit, marked_photo(name)), KEY, search="aligned")
        assert found, edit
        assert found.payload == PAYLOAD
        assert found.margin_db > least, edit


def test_the_coarse_layer_costs_a_busy_picture_no_margin():
    """One payload's margin strays by half a decibel, so the means are compared."""

    def mean_margin(edit, recipe):
        copies = (
            mark(Raster(photo("brick")[..., None]), bytes([each]) * 8, KEY, recipe=recipe)
            for each in range(12)
        )
        found = (
            sidemark.extract(edits.apply(edit, each.pixels[..., 0]), KEY, search="aligned") for each in copies
        )
        return np.mean([each.margin_db for each in found])

    for edit in ("jpeg30", "webp50"):
        assert mean_margin(edit, EVERYTHING) > mean_margin(edit, first_version()) - 0.3
