"""Counts false alarms on unmarked pictures with the tag shortened, beside the bound that the tries give.

python bench/false_alarms.py FOLDER [--keys N] [--search normal|deep]
"""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from common import Pixels, key_for, print_table
from unmarked import unmarked

from sidemark._format import FORMAT_1
from sidemark._format.message import MAX_TRIES
from sidemark._picture import Raster
from sidemark._reading import Reader

SHORT_TAGS = (6, 9, 12)


class Read(NamedTuple):
    kind: str
    bits: int
    tries: int
    alarms: int


def measure(number: int, picture: tuple[str, Pixels], options: argparse.Namespace) -> list[Read]:
    """Asks for every mark, so that an early alarm does not end the search before its later hypotheses."""
    reads = []
    for bits in SHORT_TAGS:
        keys = [key_for(1_000_000 * number + 1000 * bits + trial) for trial in range(options.keys)]
        reader = Reader(keys, mark_format=replace(FORMAT_1, tag_bits=bits))
        every = reader.every(Raster(picture[1]), options.search)
        for index, budget in enumerate(reader.budgets):
            alarms = sum(found.key_index == index for found in every)
            reads.append(Read(picture[0], bits, MAX_TRIES - budget.left, alarms))
    return reads


def row(title: object, reads: list[Read]) -> list[object]:
    bound = sum(read.tries / 2**read.bits for read in reads)
    return [
        title,
        len(reads),
        sum(read.tries for read in reads),
        f"{bound:.1f}",
        sum(read.alarms for read in reads),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keys", type=int, default=2, help="for each picture and length of tag")
    parser.add_argument("--search", choices=("normal", "deep"), default="deep")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    pictures = list(unmarked(options.folder))
    with ProcessPoolExecutor(options.jobs) as pool:
        by_picture = pool.map(functools.partial(measure, options=options), range(len(pictures)), pictures)
        reads = [read for own in by_picture for read in own]
    header = ["Searches", "Messages tried", "Bound on alarms", "Alarms seen"]
    print_table(
        ["Tag bits", *header], [row(bits, [r for r in reads if r.bits == bits]) for bits in SHORT_TAGS]
    )
    kinds = dict.fromkeys(read.kind for read in reads)
    print_table(["Pictures", *header], [row(kind, [r for r in reads if r.kind == kind]) for kind in kinds])
    print(f"\nThe most messages in one search: {max(read.tries for read in reads)}, of {MAX_TRIES} allowed")
    print(f"With the whole tag the bound is {MAX_TRIES / 2**FORMAT_1.tag_bits:.1e} a call and key")


if __name__ == "__main__":
    main()
