"""What the benchmarks share: images, a key, quality measures, fair timing and tables."""

import io
import platform
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import sidemark
from sidemark._core import simd_target

try:
    from sidemark._codecs import IMAGE_SUFFIXES
    from sidemark._media import load_rgb as load_rgb
except ImportError:  # some benchmarks also run under earlier releases
    from sidemark._files import IMAGE_SUFFIXES
    from sidemark._files import load_rgb as load_rgb

Pixels = NDArray[np.uint8]

KEY = sidemark.Key(bytes(32))


def key_for(number: int) -> sidemark.Key:
    """A different key for each image, so that no figure rests on one lucky key."""
    return sidemark.Key(number.to_bytes(32))


def payload_for(number: int, size: int) -> bytes:
    return np.random.default_rng(number).bytes(size)


def images_in(folder: Path) -> list[Path]:
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in IMAGE_SUFFIXES)
    return paths or sys.exit(f"there are no images in {folder}")


def resized(image: Pixels, width: int, height: int) -> Pixels:
    return np.array(Image.fromarray(image).resize((width, height), Image.Resampling.LANCZOS))


def jpeg(image: Pixels, quality: int) -> Pixels:
    """As it comes back from a JPEG of this quality."""
    Image.fromarray(image).save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(file))


def psnr(original: NDArray[np.generic], changed: NDArray[np.generic]) -> float:
    error = np.square(original.astype(np.float32) - changed).mean(dtype=np.float64)
    return float(10 * np.log10(255**2 / max(error, 1e-10)))


def ssimulacra2(original: Pixels, changed: Pixels) -> float:
    from ssimulacra2 import compute_ssimulacra2  # the `bench` extra

    files = io.BytesIO(), io.BytesIO()
    for image, file in zip((original, changed), files, strict=True):
        Image.fromarray(image).save(file, "BMP")
    return float(compute_ssimulacra2(*files))


def grain(image: Pixels, marked: Pixels) -> float:
    """The RMS change, in levels, over the calmest quarter of the picture's 16 x 16 blocks."""
    height, width = image.shape[0] // 16, image.shape[1] // 16
    before, after = (
        pixels[: 16 * height, : 16 * width].mean(axis=2).reshape(height, 16, width, 16)
        for pixels in (image, marked)
    )
    busyness = before.var(axis=(1, 3))
    errors = np.square(after - before).mean(axis=(1, 3))
    return float(np.sqrt(errors[busyness <= np.quantile(busyness, 0.25)].mean()))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def interleaved(
    timers: Mapping[str, Callable[[], float]], rounds: int, *, warm_up: bool = True
) -> dict[str, list[float]]:
    """Takes turns, so that a machine whose speed drifts slows every contestant alike."""
    times: dict[str, list[float]] = {name: [] for name in timers}
    for _ in range(rounds + warm_up):
        for name, timer in timers.items():
            times[name].append(timer())
    return {name: values[warm_up:] for name, values in times.items()}


def median_ratio(above: Sequence[float], below: Sequence[float]) -> float:
    return statistics.median(a / b for a, b in zip(above, below, strict=True))


def peak_megabytes() -> float:
    """This process's own peak resident memory. Linux only: getrusage would count the parent's too."""
    match = re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())
    return int(match[1]) * 1024 / 1e6 if match else float("nan")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{model[1] if model else platform.machine()}, {simd_target()}, Python {platform.python_version()}"


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    sys.stdout.flush()
