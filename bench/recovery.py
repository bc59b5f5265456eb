"""What `verify` says of signed photos after each edit, and of other photos that were given their marks.

python bench/recovery.py FOLDER [--pictures 0::6]

It needs the `c2pa` extra, and OpenSSL 3 for the test chain of docs/reference/credentials.md.
"""

import argparse
import io
import re
import subprocess
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from common import KEY, images_in, load_rgb, print_table, resized
from PIL import Image

import sidemark
from sidemark import edits

MANUAL = Path(__file__).parents[1] / "docs/reference/credentials.md"
VERDICTS = ("identical", "edited", "different", None)


def identity_in(folder):
    """The manual's test chain, as keywords for `sign`."""
    recipe = re.search(r"```sh\n(openssl .*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[1]
    subprocess.run(["sh", "-ec", recipe], cwd=folder, check=True, capture_output=True)
    return {"certificate": folder / "chain.pem", "private_key": folder / "signer.pem"}


def encoded(pixels, kind="PNG", **options):
    file = io.BytesIO()
    Image.fromarray(np.rint(pixels).clip(0, 255).astype(np.uint8)).save(file, kind, **options)
    return file.getvalue()


def suspects(original, signed, other, seed):
    """The kind of case, its name, the right verdict, and a file without credentials."""
    yield "Metadata stripped", "stripped", "identical", encoded(signed)
    for kind, names in (("The everyday edits", edits.NAMES), ("The harsh edits", edits.HARSH)):
        for name in names:
            edited = edits.apply(name, signed, seed=seed)
            if not np.array_equal(edited, signed):
                yield kind, name, "edited", encoded(edited, compress_level=1)
    height, width = signed.shape[:2]
    forgery = resized(other, width, height) + (signed - original.astype(np.float32))
    yield "The mark on another photo", "copied", "different", encoded(forgery, "JPEG", quality=90)
    piece = np.s_[height * 2 // 5 : height * 3 // 5, width * 2 // 5 : width * 3 // 5]
    forgery[piece] = signed[piece]
    kind = "The same, with the signed photo's middle 4% pasted in"
    yield kind, "pasted", "different", encoded(forgery, "JPEG", quality=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="photos")
    parser.add_argument("--pictures", default=":", help="a slice of them, by name")
    arguments = parser.parse_args()
    paths = images_in(arguments.folder)
    chosen = slice(*(int(part) if part else None for part in arguments.pictures.split(":")))
    counts, misses = defaultdict(Counter), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        identity = identity_in(folder)
        ledger = sidemark.Ledger(folder / "signed.db")
        for number in range(len(paths))[chosen]:
            path, output = paths[number], folder / f"{number}.png"
            ledger.sign(path, output, KEY, **identity)
            pictures = map(load_rgb, (path, output, paths[number - 1]))
            for kind, case, expected, data in suspects(*pictures, seed=number):
                verdict = ledger.verify(data, KEY).picture
                counts[kind][verdict] += 1
                misses += [f"{case} on {path.name}: {verdict}"] * (verdict != expected)
    print_table(
        ["Case", "Tried", "`identical`", "`edited`", "`different`", "Not recovered"],
        [[kind, count.total(), *(count[each] for each in VERDICTS)] for kind, count in counts.items()],
    )
    print("\nOtherwise than expected:", "; ".join(misses) or "none")


if __name__ == "__main__":
    main()
