"""How many pictures give away the coarse layer's secrets, and what that allows.

See docs/reference/threats.md.

python bench/dither.py FOLDER [--most N]

The layer has two secrets, its carriers and their dither. The first part looks for the carriers with no key.
The second is given them, and each picture's step, and estimates the dither.
"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import KEY, Pixels, images_in, load_rgb, payload_for, print_table, psnr
from numpy.typing import NDArray

import sidemark
from sidemark import _core, edits
from sidemark._format import BANDS, FORMAT_1, SYNC_SYMBOLS, tables_for
from sidemark._marking import Plan, mark_planned
from sidemark._marking.coarse import CoarseAim
from sidemark._picture import Planes, Raster, miniature_of

Matrix = NDArray[np.float64]

LATTICE, BAND = tables_for(KEY).lattice_for(8), BANDS[0]
LENGTH = LATTICE.codes[8].length
_CROP, _ICA_ROUNDS, _FOUND = 360, 150, 0.9
_TARGETS = 8


def coefficients(pixels: Pixels) -> NDArray[np.float32]:
    return _core.cosine_transform(miniature_of(Planes(Raster(pixels), FORMAT_1, 1)), BAND.orders, False)


def band_places() -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    v, u = (each.ravel() + 1 for each in np.indices((BAND.orders,) * 2))
    order = [
        at for at in np.lexsort((u, v, u * u + v * v)) if u[at] ** 2 + v[at] ** 2 >= BAND.inner_radius**2
    ]
    return v[order[: BAND.size]], u[order[: BAND.size]]


def true_carriers(host: NDArray[np.float32]) -> Matrix:
    """The codeword's, with this picture's weights. They only judge the attack."""
    units = np.zeros((BAND.size, *host.shape[1:]), np.float32)
    units[np.arange(BAND.size), *band_places()] = 1
    return LATTICE.band.project(np.concatenate([host, units]), 0)[0][1:, SYNC_SYMBOLS:].T.astype(np.float64)


def independent_directions(samples: Matrix) -> Matrix:
    """FastICA, on the samples' strongest principal components."""
    samples = samples - samples.mean(axis=0)
    variances, axes = np.linalg.eigh(samples.T @ samples / len(samples))
    whitener = axes[:, -LENGTH:] / np.sqrt(variances[-LENGTH:])
    white = (samples @ whitener).astype(np.float32)
    turn = np.eye(LENGTH, dtype=np.float32)
    for _ in range(_ICA_ROUNDS):
        bent = np.tanh(white @ turn)
        left, _, right = np.linalg.svd(white.T @ bent / len(white) - turn * (1 - bent**2).mean(axis=0))
        turn = left @ right
    return whitener @ turn


def carriers_found(samples: Matrix, carriers: Matrix) -> int:
    """Those whose projections one of the attack's directions follows."""
    true, found = (
        (each - each.mean(axis=0)) / each.std(axis=0)
        for each in (samples @ carriers.T, samples @ independent_directions(samples))
    )
    return int((np.abs(true.T @ found / len(samples)).max(axis=1) > _FOUND).sum())


def crops(photos: list[Pixels]) -> Iterator[Plan]:
    random = np.random.default_rng(0)
    for photo in itertools.cycle(photos):
        top, left = (random.integers(side - _CROP + 1) for side in photo.shape[:2])
        part = np.rot90(photo[top : top + _CROP, left : left + _CROP], random.integers(4))
        if (plan := Plan(Raster(np.ascontiguousarray(part)), 8, KEY)).coarse:
            yield plan


def finding_carriers(photos: list[Pixels], most: int) -> None:
    first, counts = next(crops(photos)), [most // 8, most // 4, most // 2, most]
    rows = []
    for name, plans in (
        ("Copies of one picture", itertools.repeat(first)),
        ("Different pictures", crops(photos)),
    ):
        marked = (
            mark_planned(plan, payload_for(n, 8)).pixels for n, plan in zip(range(most), plans, strict=False)
        )
        samples = np.array([coefficients(each)[0][band_places()] for each in marked], np.float64)
        carriers = true_carriers(first.coarse.coefficients)[:LENGTH]
        if name == "Different pictures":  # anybody can level a picture's band, as the reader does
            samples *= np.hypot(*band_places())
            samples /= samples.std(axis=1, keepdims=True)
            carriers = np.sign(carriers)
        rows.append([name, *(carriers_found(samples[:count], carriers) for count in counts)])
    print(f"Carriers found with no key, of {LENGTH}, from so many pictures with different payloads:")
    print_table(["Pictures", *counts], rows)


def phases(plan: Plan, payload: bytes) -> Matrix:
    """Of a marked picture's projections, in steps."""
    projections = LATTICE.band.project(coefficients(mark_planned(plan, payload).pixels), 0)[0][0]
    return projections[: SYNC_SYMBOLS + LENGTH] / _core.step_of(plan.coarse.step_for(plan.coarse_move)[0])


def moved_to(plan: Plan, wanted: Matrix) -> Pixels:
    """The plan's unmarked picture with a coarse layer alone, at these phases."""
    aim = CoarseAim(plan.coarse, plan.coarse_move, plan.message(bytes(8)))
    aim._dither, aim._word = wanted.astype(np.float32), np.ones(len(wanted), np.float32)
    planes, change = plan.host.planes, np.zeros_like(plan.host.luma)
    aim.add_to(change)
    on_grid = [change, np.zeros_like(change[::2, ::2])][: len(planes.samples)]
    out = np.empty_like(planes.raster.pixels)
    planes.add(planes.enlarge(on_grid, plan.to_grid, plan.host.placement.window), 0.6, out)
    return out


def estimating_dither(photos: list[Pixels]) -> None:
    counts, dither = (1, 4, 16, 64, 256), LATTICE.dither[: SYNC_SYMBOLS + LENGTH]
    seen = np.array(
        [phases(plan, payload_for(n, 8)) for n, plan in zip(range(counts[-1]), crops(photos), strict=False)]
    )
    targets = [plan for photo in photos[-_TARGETS:] if (plan := Plan(Raster(photo), 8, KEY)).coarse]
    rows = []
    for count in counts:
        # Twice a phase is the same for both symbols, so the payloads need not be known.
        estimate = np.angle(np.exp(4j * np.pi * seen[:count]).sum(axis=0)) / (4 * np.pi)
        error = (estimate - dither + 0.25) % 0.5 - 0.25
        copies = [moved_to(plan, estimate + np.rint(2 * (seen[0] - estimate)) / 2) for plan in targets]
        reads = [
            sum(
                getattr(sidemark.extract(edits.apply(edit, copy), KEY), "payload", None) == payload_for(0, 8)
                for copy in copies
            )
            for edit in ("none", "thumb200")
        ]
        quality = np.median(
            [psnr(plan.host.planes.raster.pixels, copy) for plan, copy in zip(targets, copies, strict=True)]
        )
        rows.append([count, f"{np.sqrt(np.square(error).mean()):.3f}", *reads, f"{quality:.0f}"])
    print(f"\nWith the carriers known. The first picture's payload is put on {len(targets)} unmarked photos:")
    print_table(
        ["Pictures", "Dither's RMS error, in steps", "Read", "Read at 200 pixels", "Median PSNR"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help=f"photos of at least {_CROP} pixels a side")
    parser.add_argument("--most", type=int, default=8000, help="pictures in the search for the carriers")
    options = parser.parse_args()
    if options.most < 8 * (LENGTH + 1):
        parser.error(f"--most must be at least {8 * (LENGTH + 1)}")
    photos = [photo for photo in map(load_rgb, images_in(options.folder)) if min(photo.shape[:2]) >= _CROP]
    if not photos:
        parser.error(f"no photo has {_CROP} pixels a side")
    finding_carriers(photos, options.most)
    estimating_dither(photos)


if __name__ == "__main__":
    main()
