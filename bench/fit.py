"""Fits the record in sidemark/_tuning.py again, and reports on pictures that the fit did not see.

python bench/fit.py FOLDER... [--only PARTS] [--effort N] [--most N] [--bytes N,N] [--psnr DB] [--edits A,B]
"""

import argparse
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from fitting import (
    aim,
    coarse,
    large,
    margin,
    power,
    reading,
    record,
    search,
    second_weights,
    threshold,
    visibility,
    whole,
)
from fitting.study import Study, split

from sidemark import edits
from sidemark._format import FORMAT_1
from sidemark._tuning import TUNING

# In this order, because each part's measurements rest on those before it.
PARTS = {
    "threshold": threshold,
    "visibility": visibility,
    "power": power,
    "large": large,
    "reading": reading,
    "second_weights": second_weights,
    "aim": aim,
    "margin": margin,
    "coarse": coarse,
    "search": search,
}


def _some_of(known: Collection[str]) -> Callable[[str], list[str]]:
    def names(text: str) -> list[str]:
        if unknown := [name for name in text.split(",") if name not in known]:
            raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(known)}")
        return text.split(",")

    return names


def _within(kind: type, least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"{text} is not from {least} to {most}")
        return kind(text)

    return number


def _sizes(text: str) -> list[float]:
    return [_within(int, 1, FORMAT_1.sizes[-1])(size) for size in text.split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folders", type=Path, nargs="*", metavar="FOLDER")
    add("--only", type=_some_of(PARTS), default=list(PARTS), help=f"some of {','.join(PARTS)}")
    add(
        "--effort",
        type=_within(int, 1, 20),
        default=Study.effort,
        help="rounds, probes and simulated messages",
    )
    add("--most", type=_within(int, 1, 10**6), metavar="N", help="take at most N pictures from each folder")
    add("--hold-out", type=_within(float, 0.05, 0.95), default=1 / 3, metavar="SHARE")
    add("--seed", type=_within(int, 0, 2**32), default=0, help="of the split and the simulations")
    add("--bytes", type=_sizes, default=Study.sizes, metavar="N,N", help="payload sizes to fit for")
    add("--psnr", type=_within(float, 20, 70), help="fit at this PSNR, and not at the default strength")
    add(
        "--edits",
        type=_some_of(edits.NAMES + edits.HARSH + edits.SMALL),
        default=Study.edits,
        metavar="A,B",
        help="edits to fit for",
    )
    add(
        "--grain-weight",
        type=_within(float, 0, 10),
        default=Study.grain_weight,
        help="dB charged for each dB of added grain",
    )
    add(
        "--pilot-weight",
        type=_within(float, 0, 10),
        default=Study.pilot_weight,
        help="dB charged for each dB that the pilot loses",
    )
    add("--start", type=Path, metavar="FILE", help="start from a saved record, which is run as Python")
    add("--save", type=Path, metavar="FILE", help="write the record here after each part")
    add("--cache", type=Path, metavar="DIR", help="keep SSIMULACRA2 scores here between runs")
    add("--no-check", action="store_true", help="skip the last comparison, by the real marker and reader")
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if not options.folders and options.only != ["threshold"]:
        parser.error("every part but the threshold needs a folder of pictures")
    if options.start and not options.start.is_file():
        parser.error(f"there is no file {options.start}")
    fitting, held_out = split(options.folders, options.hold_out, options.most, options.seed)
    if options.folders:
        if not held_out:
            parser.error("there are too few pictures to hold any out: add some, or raise --hold-out")
        print(f"Fitting on {len(fitting)} pictures. Held out: {', '.join(path.name for path in held_out)}")
    study = Study(
        fitting_paths=fitting,
        held_out_paths=held_out,
        sizes=options.bytes,
        edits=options.edits,
        psnr=options.psnr,
        grain_weight=options.grain_weight,
        pilot_weight=options.pilot_weight,
        effort=options.effort,
        seed=options.seed,
        cache=options.cache,
    )
    tuning = start = record.load(options.start) if options.start else TUNING
    for name, part in PARTS.items():
        if name in options.only:
            print(f"\n## {name}", flush=True)
            before, tuning = tuning, record.rounded(part.fit(study, tuning), tuning)
            if options.save:
                options.save.write_text(record.as_python(tuning))
            part.report(study, {"before": before, "fitted": tuning})
    if options.folders and not options.no_check:
        print("\n## All together", flush=True)
        whole.report(study, {"before": start, "fitted": tuning})
    print(f"\n{record.as_python(tuning)}")


if __name__ == "__main__":
    main()
