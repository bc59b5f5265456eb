"""The order of the experiments, and their files."""

from __future__ import annotations

import importlib.util
import itertools
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from .._atomic import check_writable, describe, write_atomically
from .._errors import FileError, MissingExtraError
from .._scheme import TOLERANCE
from . import tables, word_errors
from .findings import examine, experiments_per_image
from .interference import Study
from .samples import SMOOTH_SHARE, load, smooth_image
from .word_errors import WordErrors

_IMAGE_PLOTS = ("attacks", "gains", "carrier-gap", "disjoint", "convergence", "symbol-energy")
_SHARED_FILES = (
    "results.csv",
    "gains.csv",
    "carriers.csv",
    "powers.csv",
    "convergence.csv",
    "word-errors.csv",
    "word-errors.png",
    "tables.md",
)


def reproduce(images: Sequence[Path], directory: Path, *, progress: bool, force: bool = False) -> list[str]:
    """Run everything on the images, or on a built-in one. Returns notices for the user."""
    if importlib.util.find_spec("matplotlib") is None:
        raise MissingExtraError('the plots need Matplotlib: pip install "sidemark[plots]"')
    from . import plots

    samples = load(images)
    names = [f"{sample.name}-{plot}.png" for sample in samples for plot in _IMAGE_PLOTS] + [*_SHARED_FILES]
    _prepare(directory, names, force)

    counts: list[WordErrors] = []
    channels = list(itertools.product(word_errors.HOST_POWERS, word_errors.INDEX_BITS))
    total = len(samples) * experiments_per_image() + len(channels)
    smooth = Study(smooth_image(), SMOOTH_SHARE).symbol_energies()
    with tqdm(total=total, unit="experiment", disable=not progress, leave=False, dynamic_ncols=True) as bar:
        findings = [examine(sample, bar.update) for sample in samples]
        for host, index_bits in channels:
            counts += word_errors.count_errors(host, index_bits, word_errors.NOISE_POWERS, word_errors.TRIALS)
            bar.update()

    files: list[bytes] = []  # in the order of `names`; written last, so that Ctrl-C leaves no half of a run
    for image in findings:
        files += [
            plots.attacks(image.name, image.results),
            plots.gains(image.name, image.gains),
            plots.carrier_gap(image.name, image.points),
            plots.disjoint(image.name, image.points),
            plots.convergence(image.name, [row.step for row in image.steps], TOLERANCE),
            plots.symbol_energies(image.name, image.energies, smooth),
        ]
    files += [
        tables.as_csv([row for image in findings for row in image.results]),
        tables.as_csv([row for image in findings for row in image.gains]),
        tables.as_csv([row for image in findings for row in image.points]),
        tables.as_csv([row for image in findings for row in image.powers]),
        tables.as_csv([row for image in findings for row in image.steps]),
        tables.as_csv(counts),
        plots.word_errors(counts),
        tables.digest(findings, counts),
    ]
    for name, data in zip(names, files, strict=True):
        write_atomically(directory / name, data, force=force)
    return [notice for image in findings for notice in image.notices]


def _prepare(directory: Path, names: Sequence[str], force: bool) -> None:
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise FileError(f"cannot write into {directory}: it is not a folder") from None
    except (OSError, ValueError) as error:
        raise FileError(f"cannot make the folder {directory}: {describe(error)}") from error
    for name in names:
        check_writable(directory / name, force=force)
