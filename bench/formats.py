"""Mark and read back every file under a folder: result or refusal, size ratio and warnings.

python bench/formats.py FOLDER [--keep DIR]

Exits with 1 if a file cannot be opened for reading, or if a marked file does not read back.
"""

import argparse
import collections
import sys
import tempfile
from pathlib import Path

import sidemark

PAYLOAD = b"order-81"


def check(source: Path, output: Path, key: sidemark.Key) -> tuple[str, list[str]]:
    """The outcome for one file, and the lines that describe it."""
    try:
        sidemark.extract_file(source, key)
    except sidemark.SidemarkError as error:
        return "unreadable", [str(error).removeprefix(f"{source}: ")]
    try:
        report = sidemark.embed_file(source, output, PAYLOAD, key)
    except sidemark.SidemarkError as error:
        return "refused", [str(error).removeprefix(f"{source}: ")]
    found = sidemark.extract_file(output, key)
    ratio = output.stat().st_size / source.stat().st_size
    figures = f"size x{ratio:.2f}, PSNR {report.psnr_db:.1f} dB, margin {report.margin_db:.1f} dB"
    return "marked" if found and found.payload == PAYLOAD else "lost", [figures, *report.warnings]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the marked files in this new folder")
    arguments = parser.parse_args()
    key = sidemark.Key.from_passphrase("formats benchmark")
    outcomes: collections.Counter[str] = collections.Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for source in sorted(path for path in arguments.folder.rglob("*") if path.is_file()):
            name = source.relative_to(arguments.folder)
            output = (arguments.keep or Path(scratch)) / name
            output.parent.mkdir(parents=True, exist_ok=True)
            outcome, lines = check(source, output, key)
            outcomes[outcome] += 1
            print(f"{outcome:10} {name}: " + "\n             ".join(lines), flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
    return 1 if outcomes["unreadable"] or outcomes["lost"] else 0


if __name__ == "__main__":
    sys.exit(main())
