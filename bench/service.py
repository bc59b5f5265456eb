"""The detector under load, over loopback alone, and recovery from a large ledger.

python bench/service.py FOLDER [--parts size throughput overload scale] [--seconds 60] [--ledger ADDRESS]

It signs the folder's photos into a temporary ledger, or into an empty database. Every load stops by itself.
"""

import argparse
import asyncio
import contextlib
import gc
import io
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import httpx
import numpy as np
import psutil
from common import KEY, images_in, load_rgb, machine, print_table, seconds
from PIL import Image
from recovery import identity_in

import sidemark
from sidemark._ledger import database, location_of

PARTS = ("size", "throughput", "overload", "scale")
_COMMAND = (sys.executable, "-m", "sidemark")
_WORKERS, _ROUNDS = 2, 3


def as_jpeg(pixels: np.ndarray) -> bytes:
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=85)
    return file.getvalue()


def signed_files(paths: list[Path], folder: Path, place: str) -> list[Path]:
    """Of each four, one has its credentials, two were saved again without them, and one has no mark."""
    ledger, identity, sizes = sidemark.Ledger(place), identity_in(folder), []
    (files := folder / "files").mkdir()
    for number, path in enumerate(paths):
        ledger.sign(path, signed := io.BytesIO(), KEY, format="jpeg", **identity)
        sizes.append(ledger.summary().size)
        again = as_jpeg(load_rgb(signed.getvalue()))
        data = (signed.getvalue(), again, again, as_jpeg(load_rgb(path)))[number % 4]
        (files / f"{number}.jpg").write_bytes(data)
    growth = np.diff(sizes) / 1000
    print(f"A signed picture adds {growth.mean():.0f} kB to the ledger, and at most {growth.max():.0f}.")
    return sorted(files.iterdir())


@contextlib.contextmanager
def serving(words: list[str]) -> Iterator[tuple[str, psutil.Process]]:
    command = [*_COMMAND, "serve", *words, "--port", "0", "--rate", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
            httpx.get(f"{address}/healthz", timeout=60, trust_env=False).raise_for_status()
            yield address, psutil.Process(process.pid)
        finally:
            process.terminate()


async def in_turn(address: str, files: list[bytes]) -> None:
    waiting = iter(files)

    async def caller() -> None:
        for data in waiting:
            (await client.post("/check", content=data)).raise_for_status()

    async with httpx.AsyncClient(base_url=address, timeout=120, trust_env=False) as client:
        await asyncio.gather(*(caller() for _ in range(2 * _WORKERS)))


def throughput(words: list[str], paths: list[Path]) -> float:
    """The batch's time to start is left out, as the server's is. Returns the files a second."""

    def batch(count: int) -> float:
        command = [*_COMMAND, "verify", *words, *map(str, (paths * 4)[:count])]
        return seconds(lambda: subprocess.run(command, capture_output=True, check=False))

    files, rates = [each.read_bytes() for each in paths] * 3, []
    with serving(words) as (address, _):
        asyncio.run(in_turn(address, files[: len(paths)]))
        for _ in range(_ROUNDS):
            served = seconds(lambda: asyncio.run(in_turn(address, files)))
            rates.append((len(files) / served, len(files) / (batch(4 * len(paths)) - batch(len(paths)))))
    served, batched = np.median(rates, axis=0)
    print(f"{served:.1f} files a second, and {batched:.1f} in a batch: {served / batched:.0%}.")
    return float(served)


async def flood(address: str, server: psutil.Process, files: list[bytes], rate: float, length: float) -> None:
    outcomes, memory = [], []
    gc.disable()  # its pauses here would count against the server

    async def call(data: bytes) -> None:
        began = time.perf_counter()
        status = (await client.post("/check", content=data)).status_code
        outcomes.append((status, time.perf_counter() - began))

    async with httpx.AsyncClient(base_url=address, timeout=120, trust_env=False) as client:
        began, calls = time.perf_counter(), []
        for number in range(round(rate * length)):
            await asyncio.sleep(began + number / rate - time.perf_counter())
            calls.append(asyncio.create_task(call(files[number % len(files)])))
            if number % round(rate) == 0:
                memory.append(sum(each.memory_info().rss for each in (server, *server.children())) / 1e6)
        await asyncio.gather(*calls)
        is_up = (await client.get("/healthz")).status_code == 200
    gc.enable()
    refusals = [1000 * took for status, took in outcomes if status != 200]
    print(f"{rate:.0f} requests a second for {length:g} s: {dict(Counter(each for each, _ in outcomes))}.")
    usual, slow, slowest = np.quantile(refusals, (0.5, 0.99, 1))
    print(
        f"Refusals took {usual:.0f} ms; 99% under {slow:.0f}, and all under {slowest:.0f}. Still up: {is_up}."
    )
    print("Mean MB in each quarter:", *(f"{each.mean():.0f}" for each in np.array_split(memory, 4)))


def add_stand_ins(place: str, count: int) -> None:
    """Rows with random keys and no pictures, so every index is as deep as in a real ledger of that size."""
    random = np.random.default_rng(count)
    with database.transaction(location_of(place), writes=True) as own:
        (last,) = own.execute("SELECT max(id) FROM originals").fetchone()
        rows = [(each, random.bytes(32).hex(), random.bytes(8)) for each in range(last + 1, count + 1)]
        for table, row_of in {
            "originals": lambda number, sha256, _: (number, sha256, b"-", 1, 1, 1),
            "signatures": lambda number, *_: (number, b""),
            "screened": lambda number, *_: (number,),
            "reference_pictures": lambda number, *_: (number, 1, b"", b"", b"", bytes(100)),
            "signings": lambda number, sha256, payload: (number, number, payload, b"-", sha256, b"", b"", ""),
            "manifests": lambda number, *_: (number, bytes(100)),
            "lookups": lambda _, sha256, payload: (f"urn:c2pa:{payload.hex()}", sha256),
        }.items():
            marks = ", ".join("?" * len(row_of(*rows[0])))
            own.executemany(f"INSERT INTO {table} VALUES ({marks})", (row_of(*each) for each in rows))
        for table in ("originals", "signings"):
            own.catch_up_numbers(table)


def scale(place: str, paths: list[Path], folder: Path, most: int) -> None:
    ledger, identity, rows = sidemark.Ledger(place), identity_in(folder), []
    stripped = [each for each in paths if ledger.verify(each, KEY).credentials == "recovered"]
    for count in (1000, most):
        add_stand_ins(place, count)
        recovery = min(
            seconds(lambda: [ledger.verify(each, KEY) for each in stripped]) for _ in range(_ROUNDS)
        )
        noise = (
            np.random.default_rng([count, each]).integers(64, 192, (16, 24, 3), "u1") for each in range(5)
        )
        fresh = [as_jpeg(np.asarray(Image.fromarray(each).resize((768, 512)))) for each in noise]
        signing = [
            seconds(lambda data=each: ledger.sign(data, io.BytesIO(), KEY, **identity)) for each in fresh
        ]
        rows.append(
            (f"{count:,}", round(1000 * recovery / len(stripped)), round(1000 * statistics.median(signing)))
        )
    print_table(("Signed pictures", "Recovery, ms", "Signing, ms"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seconds", type=float, default=60, help="of overload, at most 600")
    parser.add_argument("--most", type=int, default=10**6, help="signed pictures")
    parser.add_argument("--ledger", help="the address of an empty database")
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        KEY.save(key := Path(name, "my.key"))
        place = options.ledger or str(Path(name, "signed.db"))
        paths = signed_files(images_in(options.folder), Path(name), place)
        words = ["--key", str(key), "--ledger", place, "-j", str(_WORKERS)]
        if {"throughput", "overload"} & set(options.parts):
            rate = throughput(words, paths)
        if "overload" in options.parts:
            with serving(words) as (address, server):
                files = [each.read_bytes() for each in paths]
                asyncio.run(flood(address, server, files, 5 * rate, min(options.seconds, 600)))
        if "scale" in options.parts:
            scale(place, paths, Path(name), options.most)


if __name__ == "__main__":
    main()
