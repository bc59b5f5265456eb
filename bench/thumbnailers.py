"""Recovery from the copies that real thumbnailers make of marked JPEG files.

python bench/thumbnailers.py FOLDER [--size PIXELS] [--seed N]

It needs the commands convert, vipsthumbnail and ffmpeg. A picture that is not a JPEG is first saved as one.
"""

import argparse
import functools
import shutil
import statistics
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import images_in, key_for, load_rgb, payload_for, print_table
from PIL import Image

import sidemark

# Each makes the file {out} from {marked}. FFmpeg has no quality 85, so its pixels are saved by Pillow, or at
# the step that is nearest.
_FIT = "scale={n}:{n}:force_original_aspect_ratio=decrease"
COMMANDS = {
    "ImageMagick `-resize`": "convert {marked} -resize {n}x{n} -quality 85 {out}.jpg",
    "ImageMagick `-thumbnail`": "convert {marked} -thumbnail {n}x{n} -quality 85 {out}.jpg",
    "ImageMagick, to a square": (
        "convert {marked} -resize {n}x{n}^ -gravity center -extent {n}x{n} -quality 85 {out}.jpg"
    ),
    "`vipsthumbnail`": "vipsthumbnail {marked} -s {n} -o {out}.jpg[Q=85]",
    "`vipsthumbnail`, at its JPEG 75": "vipsthumbnail {marked} -s {n} -o {out}.jpg",
    "`vipsthumbnail`, to a square": "vipsthumbnail {marked} -s {n} --smartcrop centre -o {out}.jpg[Q=85]",
    "`vipsthumbnail --linear`": "vipsthumbnail {marked} --linear -s {n} -o {out}.jpg[Q=85]",
    "FFmpeg `scale`": f"ffmpeg -v error -y -i {{marked}} -vf {_FIT} {{out}}.png",
    "FFmpeg, to even sides at `-q:v 3`": (
        f"ffmpeg -v error -y -i {{marked}} -vf {_FIT}:force_divisible_by=2 -q:v 3 {{out}}.jpg"
    ),
}
PILLOW = "Pillow's `thumbnail`"


def thumbnail(tool: str, marked: Path, size: int) -> Path:
    out = marked.with_name("small.jpg")
    if tool == PILLOW:
        with Image.open(marked) as image:
            image.thumbnail((size, size))
            image.save(out, quality=85)
        return out
    words = [word.format(marked=marked, n=size, out=out.with_suffix("")) for word in COMMANDS[tool].split()]
    subprocess.run(words, check=True, capture_output=True)
    if words[-1].endswith(".png"):
        Image.open(words[-1]).convert("RGB").save(out, quality=85)
    return out


def measure(number: int, path: Path, options: argparse.Namespace) -> dict[str, float | None]:
    """The margin by tool, or None where the payload did not come back."""
    number += 1000 * options.seed
    key, payload, margins = key_for(number), payload_for(number, 8), {}
    with tempfile.TemporaryDirectory() as folder:
        source, marked = Path(folder, "source.jpg"), Path(folder, "marked.jpg")
        if path.suffix.lower() in (".jpg", ".jpeg"):
            shutil.copy(path, source)
        else:
            Image.fromarray(load_rgb(path)).save(source, quality=90)
        sidemark.embed_file(source, marked, payload, key)
        for tool in (PILLOW, *COMMANDS):
            found = sidemark.extract_file(thumbnail(tool, marked, options.size), key)
            margins[tool] = found.margin_db if found and found.payload == payload else None
    return margins


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--size", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="picks other keys and payloads")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    if missing := {
        command.split()[0] for command in COMMANDS.values() if not shutil.which(command.split()[0])
    }:
        parser.error(f"install {', '.join(sorted(missing))} first")
    paths = images_in(options.folder)
    with ProcessPoolExecutor(options.jobs) as pool:
        pictures = list(pool.map(functools.partial(measure, options=options), range(len(paths)), paths))
    rows = []
    for tool in pictures[0]:
        read = [each[tool] for each in pictures if each[tool] is not None]
        lost = [path.stem for path, each in zip(paths, pictures, strict=True) if each[tool] is None]
        median = f"{statistics.median(read):.1f}" if read else ""
        rows.append([tool, f"{len(read)}/{len(paths)}", median, ", ".join(lost)])
    print_table(["Thumbnailer", "Recovery", "Median margin, dB", "Lost"], rows)


if __name__ == "__main__":
    main()
