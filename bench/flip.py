"""The mark's visibility under NVIDIA's FLIP, a measure that nothing was tuned on, beside that of JPEG.

python bench/flip.py FOLDER
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import flip_evaluator
import numpy as np
from common import images_in, jpeg, key_for, load_rgb, payload_for, print_table

import sidemark

QUALITIES = (98, 95, 90)


def errors(number: int, path: Path) -> list[float]:
    image = load_rgb(path)
    copies = [sidemark.embed(image, payload_for(number, 8), key_for(number))]
    copies += [jpeg(image, quality) for quality in QUALITIES]
    scale = np.float32(1 / 255)
    return [
        flip_evaluator.evaluate(image * scale, each * scale, "LDR", applyMagma=False)[1] for each in copies
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    paths = images_in(parser.parse_args().folder)
    with ProcessPoolExecutor() as pool:
        table = np.array(list(pool.map(errors, range(len(paths)), paths)))
    names = ["The mark", *(f"JPEG {quality}" for quality in QUALITIES)]
    print_table(
        ["Change", "Mean FLIP error", "The worst picture's"],
        [[name, f"{own.mean():.4f}", f"{own.max():.4f}"] for name, own in zip(names, table.T, strict=True)],
    )


if __name__ == "__main__":
    main()
