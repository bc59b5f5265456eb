"""Batch speed: 2 workers against 1, a Dask cluster's overhead per image, and the sum for 100 million a day.

python bench/batch.py FOLDER [--copies N] [--rounds N]

Every image in FOLDER is marked --copies times. The cluster is a scheduler and one worker on loopback.
"""

import argparse
import contextlib
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil
from common import KEY, machine

import sidemark
from sidemark._batch.listing import Listing

IMAGES_A_SECOND = 100e6 / 86400
LOAD = 0.7  # of each core, leaving room for peaks and retries
EMPTY_TASKS = 1000
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass(frozen=True)
class Cost:
    """Seconds for each image, and the bytes it reads and writes."""

    wall: float  # start-up included
    steady: float  # from the first result to the last
    traffic: float


@contextlib.contextmanager
def cluster() -> Iterator[tuple[str, psutil.Process]]:
    with tempfile.TemporaryDirectory() as home, contextlib.ExitStack() as cleanup:
        card = Path(home, "scheduler.json")

        def launch(*arguments: str) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", str(card), *LOOPBACK]
            process = cleanup.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            cleanup.callback(process.kill)
            return process

        scheduler = launch("scheduler", "--port", "0")
        launch("worker", "--nthreads", "1", "--no-nanny", "--local-directory", home)
        while not card.exists() or not card.read_text().endswith("}"):
            if scheduler.poll() is not None:
                sys.exit("the scheduler did not start; is sidemark[cluster] installed?")
            time.sleep(0.1)
        yield json.loads(card.read_text())["address"], psutil.Process(scheduler.pid)


def measure(images: list[Path], *, workers: int | None = None, scheduler: str | None = None) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        jobs = [
            sidemark.EmbedJob(image, Path(folder, f"{number}{image.suffix}"), f"{number:08}")
            for number, image in enumerate(images)
        ]
        journal, times = Path(folder, "journal"), [time.perf_counter()]
        for result in sidemark.embed_batch(jobs, KEY, workers=workers, scheduler=scheduler, journal=journal):
            if result.error:
                raise result.error
            times.append(time.perf_counter())
        traffic = statistics.fmean(job.input.stat().st_size + job.output.stat().st_size for job in jobs)
    return Cost((times[-1] - times[0]) / len(jobs), (times[-1] - times[1]) / (len(jobs) - 1), traffic)


def dispatch_cpu(address: str, scheduler: psutil.Process) -> dict[str, float]:
    """CPU seconds a task at full load. With real images, the idle time's polling would be counted."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = (sidemark.EmbedJob(f"{folder}/absent", f"{folder}/{n}.jpg", "x") for n in range(EMPTY_TASKS))
        before = sum(scheduler.cpu_times()[:2]), time.process_time()
        for _ in sidemark.embed_batch(jobs, KEY, scheduler=address, workers=64, journal=f"{folder}/journal"):
            pass
    return {
        "schedulers": (sum(scheduler.cpu_times()[:2]) - before[0]) / EMPTY_TASKS,
        "client processes": (time.process_time() - before[1]) / EMPTY_TASKS,
    }


def median(costs: list[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*(vars(cost).values() for cost in costs), strict=True)))


def print_sum(remote: Cost, dispatch: dict[str, float]) -> None:
    def cores(seconds: float) -> int:
        return math.ceil(IMAGES_A_SECOND * seconds / LOAD)

    print(f"\n100 million a day is {IMAGES_A_SECOND:.0f} images a second. With cores {LOAD:.0%} busy:")
    print(f"  worker cores            {cores(remote.steady):6}  at {remote.steady * 1e3:.1f} ms an image")
    for name, seconds in dispatch.items():
        print(f"  {name:<24}{cores(seconds):6}  at {seconds * 1e3:.1f} ms of CPU an image")
    gigabytes = IMAGES_A_SECOND * remote.traffic / 1e9
    print(f"  storage traffic, GB/s   {gigabytes:6.2f}  at {remote.traffic / 1e6:.2f} MB read and written")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--copies", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    images = [path for path, *_ in Listing.of(options.folder)] * options.copies
    if len(images) < 2:
        parser.error("needs two images or more")
    print(f"{machine()}, {os.cpu_count()} cores")
    print(f"{len(images)} images, median of {options.rounds} rounds")

    with cluster() as (address, scheduler):
        measure(images[:2], workers=1)  # first-use costs
        measure(images[:2], scheduler=address)
        # Interleaved, so that a drift in the machine's speed falls on all three.
        rounds = [
            (measure(images, workers=1), measure(images, workers=2), measure(images, scheduler=address))
            for _ in range(options.rounds)
        ]
        dispatch = dispatch_cpu(address, scheduler)
    one, two, remote = (median(list(costs)) for costs in zip(*rounds, strict=True))

    print(f"\n{'ms an image':<16}{'in all':>8}{'steady':>8}")
    for name, cost in (("1 worker", one), ("2 workers", two), ("1 Dask worker", remote)):
        print(f"{name:<16}{cost.wall * 1e3:8.1f}{cost.steady * 1e3:8.1f}")
    print(f"2 workers against 1: {one.wall / two.wall:.2f}x in all, {one.steady / two.steady:.2f}x steady")
    print(f"cluster overhead: {(remote.steady - one.steady) * 1e3:.1f} ms an image")
    print_sum(remote, dispatch)


if __name__ == "__main__":
    main()
