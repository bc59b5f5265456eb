"""Compares the package's way of marking video with its alternatives, on two seconds of each clip.

python bench/video_tuning.py FOLDER [--only A,B] [--set NAME=VALUE,...] [--excerpts N]

Margins are measured with the codeword and the course known, so a lost mark has one too. Flicker is the RMS
change of the mark from one frame to the next, along its own course, over the RMS of the mark.
"""

import argparse
import ast
import functools
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
from clips import Excerpt, clips_in, encoded, excerpts, opened, timed_frames
from common import KEY, grain, print_table

from sidemark import _core
from sidemark._codecs.video import Luma, luma_of
from sidemark._codecs.video.encoders import KEEPS_THE_MARK
from sidemark._format import FORMAT_1, MarkFormat, tables_for
from sidemark._locating import Placement
from sidemark._marking import EVERYTHING, Course, Recipe, SequenceMarker, staying_put, video_grid
from sidemark._picture import Planes
from sidemark._reading import needed_snr
from sidemark._reading.decoding import fit
from sidemark._reading.sums import FrameSum
from sidemark._tuning import TUNING

PAYLOAD = b"order-81"
OF_A_PICTURE = TUNING.power.by_pitch[1]


class OnThePictureGrid(MarkFormat):
    video_grid_side = MarkFormat.grid_side


def tuned(**changes: object) -> Recipe:
    video = TUNING.video
    gains = replace(video.gains, **{name: changes.pop(name) for name in vars(video.gains) if name in changes})
    return replace(EVERYTHING, tuning=replace(TUNING, video=replace(video, gains=gains, **changes)))


VARIANTS = {
    "The package's": EVERYTHING,
    "A mark that stays put": staying_put(EVERYTHING),
    "No stronger pilot once it has moved": tuned(moved_pilot=TUNING.video.gains.pilots[0]),
    "No stronger pilot in a still scene": tuned(still_pilot=replace(TUNING.video.still_pilot, gains=(0, 0))),
    "A new plan for each frame": tuned(drift=-1.0, shortest_plan=0.0, fade=1e-6),
    "One plan for each scene": tuned(drift=math.inf),
    "No fade between plans": tuned(fade=1e-6),
    "No boost in motion": tuned(motion_boost=replace(TUNING.video.motion_boost, gains=(1.0, 1.0))),
    "No host cancellation": replace(EVERYTHING, cancel_host=False),
    "A picture's grid": replace(
        EVERYTHING,
        format=OnThePictureGrid(**{name: getattr(FORMAT_1, name) for name in FORMAT_1.__annotations__}),
    ),
    "A picture's gains": tuned(channels=OF_A_PICTURE.channels),
    "A picture's pilot": tuned(pilots=OF_A_PICTURE.pilots),
    "A picture's variance floor": tuned(variance_floor=OF_A_PICTURE.variance_floor),
    "A picture's visibility": tuned(visibility=TUNING.budget.usual),
}


def margins(data: bytes, offsets: list, recipe: Recipe, *, alone: bool = False) -> tuple[list[float], float]:
    """Of every third frame alone, and of those together."""
    tables, code = tables_for(KEY), FORMAT_1.codes(len(PAYLOAD))[0]
    codeword = code.encode(
        np.unpackbits(np.frombuffer(tables.packer.pack(PAYLOAD), np.uint8)), np.zeros(0, np.uint8)
    )
    planes = (Planes(luma_of(frame), FORMAT_1, 1) for _, frame in timed_frames(data))
    frames = [
        Placement.whole(own, video_grid(own.size, at, recipe))
        for own, at in zip(planes, offsets, strict=True)
    ]

    def margin(some: list[Placement]) -> float:
        symbols = FrameSum.along(some, [tables], TUNING.reading).despread(tables)[:, : code.length]
        return 10 * math.log10(max(fit(symbols, codeword)[1].sum(), 1e-3) / needed_snr(code, TUNING))

    return [margin([frame]) for frame in frames[:: 3 if alone else len(frames)]], margin(frames[::3])


def trial(excerpt: Excerpt, bit_rate: int, recipe: Recipe) -> list[float]:
    marker, course, offsets = SequenceMarker([PAYLOAD], KEY, recipe=recipe), Course(recipe), []
    frames = [
        av.VideoFrame.from_ndarray(each.to_ndarray(format="yuv420p"), "yuv420p") for each in excerpt.frames
    ]
    errors, steps, grains, last = [], [], [], None
    for number, frame in enumerate(frames):
        before = luma_of(frame).pixels
        luma = Luma(frame)
        for each in (marker, course):
            each.advance(luma.raster, float(number / excerpt.rate))
        offsets.append(course.offset)
        errors.append(luma.replace(functools.partial(marker.write, 0)))
        after = luma_of(frame).pixels
        change = after.astype(np.float32) - before
        if last is not None:
            across, down = course.step
            along = _core.resample(last[..., 0], (1, 0, -across, 0, 1, -down), *last.shape[1::-1])
            steps.append(np.square(change[..., 0] - along).mean())
        grains += [grain(before, after)] if number % 10 == 0 else []
        last = change
    marked = encoded(excerpt._replace(frames=frames), b=bit_rate, **{"x264-params": KEEPS_THE_MARK})
    again = excerpt._replace(frames=[frame for _, frame in timed_frames(marked)])
    return [
        10 * math.log10(255**2 / np.mean(errors)),
        np.mean(grains),
        math.sqrt(np.mean(steps) / np.mean(errors)),
        np.quantile(margins(marked, offsets, recipe, alone=True)[0], 0.1),
        *(margins(encoded(again, crf=crf), offsets, recipe)[1] for crf in (28, 33)),
    ]


def measure(path: Path, variants: dict[str, Recipe], count: int) -> list[list[list[float]]]:
    """By excerpt and variant."""
    data = path.read_bytes()
    with opened(data) as video:
        survey = video.survey
    return [
        [
            trial(excerpt, round(8.8 * survey.byte_count / survey.seconds), recipe)
            for recipe in variants.values()
        ]
        for excerpt in excerpts(data, count)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", type=lambda text: text.split(","), help="parts of the variants' names")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="one more variant")
    parser.add_argument("--excerpts", type=int, default=3, help="for each clip (default 3)")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    variants = {
        name: recipe
        for name, recipe in VARIANTS.items()
        if recipe is EVERYTHING or any(part in name for part in options.only or [""])
    }
    for text in options.set:
        name, value = text.split("=")
        variants[text] = tuned(**{name: ast.literal_eval(value)})
    work: Callable[[Path], list] = functools.partial(measure, variants=variants, count=options.excerpts)
    with ProcessPoolExecutor(options.jobs) as pool:
        figures = np.array([row for rows in pool.map(work, clips_in(options.folder)) for row in rows])
    print_table(
        ["Marking", "PSNR", "Grain", "Flicker", "A weak frame alone", "CRF 28", "CRF 33"],
        [
            [name, f"{mean[0]:.1f}", f"{mean[1]:.2f}", f"{mean[2]:.2f}"]
            + [f"{own:.1f} ({low:.1f})" for own, low in zip(mean[3:], lowest[3:], strict=True)]
            for name, mean, lowest in zip(variants, figures.mean(axis=0), figures.min(axis=0), strict=True)
        ],
    )
    print("\nMargins in dB: the mean over excerpts, and the lowest. A weak frame is the tenth percentile.")


if __name__ == "__main__":
    main()
