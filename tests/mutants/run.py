"""Switches off one part of Sidemark at a time, and checks that a test notices. `make mutants` runs this.

python tests/mutants/run.py [WORD]...    # only the mutants whose list, file or name holds one of the words
"""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

TESTS = Path(__file__).parents[1]
PACKAGE = Path(importlib.util.find_spec("sidemark").origin).parent


class Mutant(NamedTuple):
    file: str
    name: str
    old: str
    new: str
    tests: list[str]
    listed_in: str


def mutants():
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        for file, entries in tomllib.loads(path.read_text("utf-8")).items():
            usual = entries.pop("tests")
            for name, (old, new, *own) in entries.items():
                yield Mutant(file, name, old, new, (own[0] if own else usual).split(), path.stem)


def mutated(mutant):
    source = (PACKAGE / mutant.file).read_text("utf-8")
    if source.count(mutant.old) != 1:
        raise LookupError(f"{mutant.file} has {source.count(mutant.old)} places for: {mutant.name}")
    compile(source := source.replace(mutant.old, mutant.new), mutant.file, "exec")
    return source


def verdict(mutant):
    """Whether a test failed, and which."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(PACKAGE, Path(folder, "sidemark"))
        Path(folder, "sidemark", mutant.file).write_text(mutated(mutant), "utf-8")
        options = ["-xq", "--tb=line", "-p", "no:cacheprovider", f"--basetemp={folder}/files"]
        done = subprocess.run(
            [sys.executable, "-m", "pytest", *options, *(str(TESTS / each) for each in mutant.tests)],
            env=os.environ | {"PYTHONPATH": folder, "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            check=False,
        )
    # A mutant that only breaks the code, or a list of tests that cannot be collected, proves nothing.
    is_broken = done.returncode > 1 or re.search(r"NameError|UnboundLocalError|ImportError", done.stdout)
    if is_broken or done.returncode == 0:
        return False, f"BROKEN: {done.stdout[-300:]}{done.stderr[-300:]}" if is_broken else "SURVIVED"
    return True, re.search(r"^(?:FAILED|ERROR) (\S+)", done.stdout, re.MULTILINE)[1]


def main(words):
    chosen = [
        each
        for each in mutants()
        if not words or any(word in each.listed_in + each.file + each.name for word in words)
    ]
    caught = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, (is_caught, how) in zip(chosen, pool.map(verdict, chosen), strict=True):
            print(f"{mutant.file}, {mutant.name}: {how}", flush=True)
            caught += is_caught
    print(f"{caught} of {len(chosen)} were caught.")
    return not chosen or caught < len(chosen)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
