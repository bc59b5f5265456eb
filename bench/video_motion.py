"""Reads marked pans over photographs, and marked clips that a shaking camera has filmed.

python bench/video_motion.py pans PHOTO... [--each N] [--seed N]
python bench/video_motion.py camera FOLDER [--each N] [--seed N]

A pan is two seconds of 480 x 360 at 25 frames a second, at 1 to 6 pixels a frame in a random direction.
The camera is that of the edit `camera20`. Its view moves by up to 1% of its width from frame to frame, and
turns by up to 0.2 degrees.
"""

import argparse
import functools
import io
import math
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from clips import EDITS, Excerpt, clips_in, encoded, excerpts, grabs, margin_of
from common import key_for, load_rgb, payload_for, print_table
from PIL import Image

import sidemark
from sidemark import edits

SIZE, RATE, FRAMES = (480, 360), 25, 50
PAN_EDITS = ("x264 CRF 28", "half size", "crop")
SHAKE, TURN = 0.01, 0.2


def pan_over(photo: np.ndarray, speed: float, angle: float) -> bytes:
    """The photograph is mirrored where it is too small."""
    picture = Image.fromarray(np.pad(photo, ((160, 160), (160, 160), (0, 0)), "reflect"))
    step, frames = speed * np.array((math.cos(angle), math.sin(angle))), []
    for number in range(FRAMES):
        left, top = np.subtract(picture.size, SIZE) / 2 + step * (number - FRAMES / 2)
        box = (left, top, left + SIZE[0], top + SIZE[1])
        frames.append(av.VideoFrame.from_image(picture.resize(SIZE, Image.Resampling.LANCZOS, box)))
    return encoded(Excerpt(0, frames, Fraction(RATE)), crf=18)


def marked(source: bytes | Path, number: int) -> tuple[bytes, sidemark.Key, bytes]:
    key, payload, file = key_for(number), payload_for(number, 8), io.BytesIO()
    for warning in sidemark.embed_file(source, file, payload, key).warnings:
        print(f"{number}: {warning}")
    return file.getvalue(), key, payload


def pans(options: argparse.Namespace, number: int) -> dict[str, list[bool]]:
    path, turn = options.paths[number // options.each], number % options.each
    angle = np.random.default_rng([options.seed, number]).uniform(0, 2 * math.pi)
    data, key, payload = marked(
        pan_over(load_rgb(path), np.linspace(1, 6, options.each)[turn], angle), number + options.seed
    )
    (excerpt,) = excerpts(data, 1)
    found = {"Single frames": [sidemark.extract(frame, key) for frame in grabs(data, 8)]}
    found |= {edit: [sidemark.extract_file(EDITS[edit](excerpt), key)] for edit in PAN_EDITS}
    return {case: [margin_of(each, payload) is not None for each in own] for case, own in found.items()}


def filmed(excerpt: Excerpt, seed: int) -> bytes:
    """One seed gives every frame the same pose. The sensor's noise is new in each."""
    random, place, turn, frames = np.random.default_rng(seed), np.zeros(2), 0.0, []
    for frame in excerpt.frames:
        view = Image.fromarray(edits.apply("camera20", frame.to_ndarray(format="rgb24"), seed=seed))
        place += random.uniform(-1, 1, 2) * SHAKE * view.width / math.sqrt(2)
        turn += random.uniform(-TURN, TURN)
        view = view.rotate(turn, Image.Resampling.BICUBIC, translate=tuple(place))
        pixels = np.asarray(view) + 3 * random.standard_normal((view.height, view.width, 1), np.float32)
        frames.append(av.VideoFrame.from_ndarray(pixels.clip(0, 255).astype(np.uint8), "rgb24"))
    return encoded(excerpt._replace(frames=frames), crf=23, preset="veryfast")


def camera(options: argparse.Namespace, number: int) -> dict[str, list[bool]]:
    data, key, payload = marked(options.paths[number], number + options.seed)
    clips = (
        filmed(each, 100 * number + place + options.seed)
        for place, each in enumerate(excerpts(data, options.each))
    )
    found = (sidemark.extract_file(each, key, search="deep") for each in clips)
    return {"Filmed": [margin_of(each, payload) is not None for each in found]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=("pans", "camera"))
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--each", type=int, default=6, help="pans for a photo, or excerpts for a clip")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    if options.part == "camera":
        options.paths = [clip for folder in options.paths for clip in clips_in(folder)]
    work, each = (pans, options.each) if options.part == "pans" else (camera, 1)
    with ProcessPoolExecutor(options.jobs) as pool:
        results = list(pool.map(functools.partial(work, options), range(each * len(options.paths))))
    groups = [(path.stem, results[each * place :][:each]) for place, path in enumerate(options.paths)]
    rows = [
        [
            name,
            *(
                f"{sum(sum(each[case]) for each in own)}/{sum(len(each[case]) for each in own)}"
                for case in own[0]
            ),
        ]
        for name, own in (*groups, ("All", results))
    ]
    print_table(["Source", *results[0]], rows)


if __name__ == "__main__":
    main()
