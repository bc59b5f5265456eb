"""Outlines round what was pasted, painted out or rewritten, and round nothing else."""

import base64
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from image.pictures import KEY
from sidemark import edits
from sidemark._picture import Raster
from sidemark._tracing import Reference, Suspect, altered_places, sightings
from tracing.scenes import compressed, reference, scene

BOX = np.s_[120:170, 250:310]


def outlined(picture, known=None):
    known = known or reference()
    return altered_places(known, next(sightings(Suspect(Raster(compressed(picture, 80))), known)).alignment)


def filled(polygons, shape):
    canvas = Image.new("1", shape[1::-1])
    for polygon in polygons:
        ImageDraw.Draw(canvas).polygon(polygon, 1)
    return np.array(canvas)


def pasted(picture):
    picture = picture.copy()
    picture[BOX] = scene("chelsea")[BOX]
    return picture


@pytest.mark.parametrize("edit", ["none", "mirror", "half", "tone", "grey"])
def test_a_pasted_object_is_outlined_in_the_suspects_pixels(edit):
    truth = np.zeros_like(scene())
    truth[BOX] = 255
    suspect = edits.apply(edit, pasted(scene()))
    inside, found = edits.apply(edit, truth)[..., 0] > 128, filled(outlined(suspect), suspect.shape)
    assert found[inside].mean() > 0.9
    assert found.sum() < 2.2 * inside.sum()


@pytest.mark.parametrize(
    "edit", ["jpeg30", "noise10", "blur1.5", "tone", "grey", "thumb320", "screenshot", "straighten"]
)
def test_an_edit_of_the_whole_picture_is_not(edit):
    assert outlined(edits.apply(edit, scene())) == ()


def test_nor_are_a_vignette_or_what_surrounds_a_crop():
    y, x = np.ogrid[-1:1:300j, -1:1:450j]
    assert outlined(scene() + 25 * (1 - x**2 - y**2)[..., None].clip(-1, 1) * 0.6) == ()
    crop = scene()[60:240, 100:370]
    for edit in ("border", "screenshot", "rotate30"):
        assert outlined(edits.apply(edit, crop)) == ()


@pytest.mark.parametrize("light", ["a curve", "a slope"])
def test_a_faint_change_shows_under_other_light(light):
    picture = scene().astype(float)
    picture[BOX] += 22
    slope = np.linspace(-15, 15, picture.shape[1])[:, None]
    lit = 255 * (picture.clip(0, 255) / 255) ** 0.6 if light == "a curve" else picture + slope
    found = filled(outlined(lit), picture.shape)
    assert (found[BOX].mean() > 0.5, found.sum() < 3 * found[BOX].size) == (True, True)


def test_a_painted_corner_and_a_new_background_are():
    corner = scene().copy()
    corner[:60, :90] = 255
    assert filled(outlined(corner), corner.shape)[5:55, 5:85].mean() > 0.9
    y, x = np.ogrid[:300, :450]
    is_kept = np.hypot(x - 225, y - 150) < 125
    found = filled(outlined(np.where(is_kept[..., None], scene(), scene("astronaut"))), corner.shape)
    assert (found[~is_kept].mean() > 0.7, found[is_kept].mean() < 0.25) == (True, True)


def test_one_rewritten_figure_on_a_slide():
    def slide(figure):
        page = Image.new("RGB", (800, 450), "white")
        lines = (
            "Revenue and margin by region",
            "North grew by a fifth",
            f"We offer {figure} million",
            "Do not distribute",
        )
        for number, line in enumerate(lines):
            ImageDraw.Draw(page).text((40, 50 + 90 * number), line, "black", ImageFont.load_default(34))
        return np.array(page)

    (polygon,) = outlined(slide(74), Reference.of(Raster(slide(18))))
    assert np.abs(np.mean(polygon, axis=0) - (200, 252)).max() < 20


@pytest.mark.slow
def test_a_trace_prints_it_gives_it_as_json_and_draws_it(issued, command):
    Image.fromarray(pasted(issued.copies["Printer"])).save("leak.png")
    words = f"trace leak.png --ledger {issued.ledger.path}"
    (polygon,) = issued.ledger.trace("leak.png", KEY).altered
    assert json.loads(command(f"{words} --json").out)["altered"] == [list(map(list, polygon))]
    assert (
        command(f"{words} --report report").out.splitlines()[1].startswith("leak.png: altered in 1 place (")
    )
    page = Path("report/index.html").read_text("utf-8")
    view = np.array(Image.open(io.BytesIO(base64.b64decode(re.search(r"base64,([^\"]+)", page)[1]))), int)
    rows, columns = np.nonzero((view[..., 0] > 215) & (view[..., 1:].max(axis=2) < 45))
    assert ("was altered where" in page, len(rows) > 100) == (True, True)
    assert np.abs([rows.mean() - 145, columns.mean() - 280]).max() < 12
