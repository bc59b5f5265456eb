"""The halo in flat areas beside edges, and what removing it costs, for several values of `halo_slack`.

python bench/halo.py FOLDER [--slacks inf,192,48,12]

Besides the folder's pictures of up to a megapixel, it draws four of textured towers against a clear sky.
"""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import Pixels, images_in, load_rgb, print_table, resized, ssimulacra2
from fitting.study import Sample
from fitting.trial import Trial, weaker
from PIL import Image, ImageDraw
from scipy import ndimage

from sidemark._tuning import TUNING

EDITS = ("jpeg30", "webp50", "thumb320", "crop25")
DRAWN_SIZES = ((256, 256), (400, 300), (512, 512), (768, 512))
_EDGE_VARIANCE, _FLAT_VARIANCE = 30, 4
_FINER = 3  # the scenes are drawn larger and reduced, as a renderer would smooth their edges


def towers(texture: Pixels, size: tuple[int, int]) -> Pixels:
    width, height = (_FINER * side for side in size)
    sky = np.linspace((170, 205, 245), (225, 235, 250), height).astype(np.uint8)
    scene, shapes = Image.fromarray(sky[:, None].repeat(width, 1)), Image.new("L", (width, height))
    for left, top in ((0.05, 0.3), (0.45, 0.45), (0.75, 0.2)):
        corners = (left, 1), (left, top), (left + 0.08, top - 0.1), (left + 0.16, top), (left + 0.16, 1)
        ImageDraw.Draw(shapes).polygon([(x * width, y * height) for x, y in corners], 255)
    ImageDraw.Draw(shapes).rectangle((0, 0.8 * height, width, height), 255)
    scene.paste(Image.fromarray(resized(texture, width, height)), mask=shapes)
    return np.array(scene.reduce(_FINER))


def flat_changes(picture: Pixels, marked: Pixels) -> list[float]:
    """The RMS change of flat pixels that are up to 6 from an edge, and of those over 24 from any."""
    grey = picture.mean(axis=2)
    variance = ndimage.uniform_filter(grey * grey, 3) - ndimage.uniform_filter(grey, 3) ** 2
    distance = ndimage.distance_transform_edt(variance < _EDGE_VARIANCE)
    is_flat = ndimage.maximum_filter(variance, 3) < _FLAT_VARIANCE
    errors = np.square(marked.mean(axis=2) - grey)
    parts = errors[is_flat & (distance <= 6)], errors[is_flat & (distance > 24)]
    return [part.mean() ** 0.5 if min(map(len, parts)) > 100 else np.nan for part in parts]


def measure(name: str, picture: Pixels, slacks: list[float]) -> list[list[float]]:
    sample, rows = Sample(name, picture, 8), []
    for slack in slacks:
        trial = Trial(sample, sample.plan(replace(TUNING, power=replace(TUNING.power, halo_slack=slack))))
        margins = {
            each.edit: weaker(trial.payload_db(each.symbols), each.pilot_db) for each in trial.after(EDITS)
        }
        qualities = *flat_changes(picture, trial.marked), ssimulacra2(picture, trial.marked)
        rows.append([*qualities, *(margins.get(edit, np.nan) for edit in EDITS)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--slacks", default="inf,192,48,12")
    options = parser.parse_args()
    slacks = [float(each) for each in options.slacks.split(",")]
    loaded = ((path.name, load_rgb(path)) for path in images_in(options.folder))
    given = {name: picture for name, picture in loaded if picture.size <= 3 * 2**20}
    drawn = {
        str(size): towers(texture, size) for size, texture in zip(DRAWN_SIZES, given.values(), strict=False)
    }
    for title, pictures in (("drawn", drawn), ("given", given)):
        with ProcessPoolExecutor() as pool:
            results = list(pool.map(functools.partial(measure, slacks=slacks), pictures, pictures.values()))
        means = zip(slacks, np.nanmean(results, axis=0), strict=True)
        print_table(
            [f"Slack, {len(pictures)} {title}", "Beside an edge", "Far from any", "SSIMULACRA2", *EDITS],
            [[f"{slack:g}", *(f"{mean:.2f}" for mean in row)] for slack, row in means],
        )


if __name__ == "__main__":
    main()
