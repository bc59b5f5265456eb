"""Fits the reader's whitening filter, and says what it gains on the pictures that were held out.

pip install ".[fit]"
python bench/fit_whitening.py FOLDER... --save python/sidemark/_reading/whitening.npz

Each picture is marked and edited in ways that keep its geometry known. The filter is then made to correlate
with the mark as well as it can for its own energy, which is what a symbol's SNR is. Faint marks count most.
"""

import argparse
import functools
import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from common import images_in, key_for, load_rgb, payload_for, print_table
from PIL import Image, ImageFilter
from scipy.cluster.vq import kmeans2
from scipy.fft import dct
from scipy.linalg import block_diag

from sidemark._format import FORMAT_1, GRID_SIDE, KeyTables, Window, tables_for
from sidemark._locating import Placement
from sidemark._marking import EVERYTHING, first_version, mark
from sidemark._picture import Planes, Raster, aligned
from sidemark._reading import Observation
from sidemark._reading.whitening import PATCH, STRIDE, Filter, filtered, whiten
from sidemark._scheme import Floats, analyse
from sidemark._scheme.wavelet import _analysis
from sidemark._tuning import TUNING

_CHROMA_TERMS, _HIDDEN, _WEIGHTINGS = 9, 48, 3
_SIDE, _RIM, _BATCH = 48, 4, 16  # of the squares that one step looks at
_RATE = 0.003
_RATES = {"pooling": 6, "floors": 4, "own_gains": 1.5, "gains": 3}  # times that, for the logarithms
_FAINT = 8.0  # squared deviations in a square: a clearer mark counts for less


class Copy(NamedTuple):
    edit: str
    planes: Floats
    signs: list[Floats]  # of the mark, by level
    usual: np.ndarray  # by channel, the correlation and the energy under the usual weights


def _coded(picture: Image.Image, codec: str, quality: int) -> Image.Image:
    picture.save(file := io.BytesIO(), codec, quality=int(quality), method=2)
    return Image.open(file).convert("RGB")


def _fit(picture: Image.Image, side: int) -> Image.Image:
    picture = picture.copy()
    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
    return picture


def _edited(marked: Image.Image, draw: np.random.Generator) -> Iterator[tuple[str, Image.Image]]:
    yield "None", marked
    picture = again = _fit(marked, 1400)
    for codec, least, most in (("JPEG", 75, 92), ("JPEG", 30, 65), ("WEBP", 40, 80)):
        reduced = _fit(picture, draw.integers(700, 1400))
        yield f"{codec} {least} to {most}", _coded(reduced, codec, draw.integers(least, most))
    for _ in range(2):
        soft = _fit(picture, draw.integers(700, 1200)).filter(
            ImageFilter.GaussianBlur(draw.uniform(0.9, 1.5))
        )
        noisy = np.rint(np.asarray(soft) + draw.normal(0, 3, (*soft.size[::-1], 3))).clip(0, 255)
        yield "Camera", _coded(Image.fromarray(noisy.astype(np.uint8)), "JPEG", 85)
    for factor in (1.04, 0.95, 1.03):
        size = [round(side * factor) for side in again.size]
        again = _coded(again.resize(size, Image.Resampling.LANCZOS), "JPEG", draw.integers(60, 86))
    yield "Three generations", again


def _signs(tables: KeyTables, window: Window, codeword: Floats) -> list[Floats]:
    levels = [np.zeros((3, window.height // s, window.width // s), np.float16) for _, s in FORMAT_1.levels]
    for number, channel in enumerate(FORMAT_1.channels):
        bands = levels[channel.level][channel.bands]
        spread = tables.carriers(number, window, len(codeword)).spread(codeword)
        bands[:] = spread.reshape(bands.shape) / len(codeword) ** 0.5
    return levels


def _sums(levels: list, signs: list) -> list:
    """By channel, the correlation with the mark, and the energy. A grey picture lacks some levels."""
    levels = [*levels, *(0 * each for each in signs[len(levels) :])]
    return [
        [(levels[c.level] * other[c.level])[..., c.bands, :, :].sum((-3, -2, -1)) for c in FORMAT_1.channels]
        for other in (signs, levels)
    ]


def copies_of(number: int, path: Path) -> Iterator[Copy]:
    pixels, payload, key = load_rgb(path), payload_for(number, 8), key_for(number)
    if min(pixels.shape[:2]) < 0.8 * GRID_SIDE:
        return
    recipe = replace(EVERYTHING if number % 6 else first_version(), index_bits=False)
    marked, tables = mark(Raster(pixels), payload, key, recipe=recipe).pixels, tables_for(key)
    bits = np.unpackbits(np.frombuffer(tables.packer.pack(payload), np.uint8))
    codeword = FORMAT_1.codes(len(payload))[0].encode(bits, [])
    for edit, picture in _edited(Image.fromarray(marked), np.random.default_rng(number)):
        planes = Planes(Raster(np.asarray(picture)), FORMAT_1, 1)
        seen = Observation(planes, Placement.whole(planes, aligned(planes.size, GRID_SIDE)), TUNING.reading)
        signs = _signs(tables, seen.placement.window, codeword)
        weighed = [bands * weights for bands, weights in zip(seen.bands, seen.weights, strict=True)]
        yield Copy(edit, seen.colour_planes(), signs, np.array(_sums(weighed, signs), float))


@functools.cache
def _bases() -> list[np.ndarray]:
    """The DCT of a patch without its mean, for luma, and its lowest terms for each chroma."""
    cosines = dct(np.eye(PATCH), norm="ortho", axis=0)
    order = np.argsort(np.add.outer(range(PATCH), range(PATCH)), axis=None, kind="stable")
    terms = np.kron(cosines, cosines)[order[1:]]
    return [terms, terms[:_CHROMA_TERMS], terms[:_CHROMA_TERMS]]


def first_values(copies: int) -> dict[str, np.ndarray]:
    """Each term of the DCT over its own variance."""
    luma, size = len(_bases()[0]), sum(map(len, _bases()))
    floors = np.where(np.arange(size) < luma, *TUNING.reading.variance_floors)
    return {
        "analysis": np.eye(size),
        "pooling": np.log(0.8 * np.eye(size) + 0.2 / size),
        "floors": np.log(floors)[:, None],
        "hidden": np.random.default_rng(0).normal(0, 0.15, (_HIDDEN, 2 * size)),
        "biases": np.zeros((_HIDDEN, 1)),
        "gates": np.zeros((size, _HIDDEN)),
        "corrections": np.zeros((size, _HIDDEN)),
        "synthesis": np.eye(luma + _CHROMA_TERMS, size),
        # The decoder weighs the channels for itself, so the filter need not.
        "gains": np.zeros(len(FORMAT_1.channels)),
        "own_gains": np.zeros((copies, len(FORMAT_1.channels))),
    }


def filter_of(values: dict) -> Filter:
    return Filter(
        values["analysis"] @ block_diag(*_bases()),
        jnp.exp(values["pooling"]),
        jnp.exp(values["floors"]),
        values["hidden"],
        values["biases"],
        values["gates"],
        0.3 * values["corrections"],
        block_diag(*_bases()[:2]).T * (STRIDE / PATCH) ** 2 @ values["synthesis"],
        np.array(TUNING.reading.weightings),
    )


def _levels(planes: jax.Array, depth: int) -> Iterator[jax.Array]:
    for _ in range(depth):
        side, (columns, weights) = planes.shape[-1], _analysis(planes.shape[-1], FORMAT_1.wavelet)
        np.add.at(matrix := np.zeros((side, side), np.float32), (np.arange(side)[:, None], columns), weights)
        quarters, half = matrix @ planes @ matrix.T, side // 2
        planes = quarters[:, :half, :half]
        yield jnp.stack([quarters[:, half:, :half], quarters[:, :half, half:], quarters[:, half:, half:]], 1)


def _whitened(squares: jax.Array, own: Filter) -> list[jax.Array]:
    """As `whiten` and the wavelet transform, for planes x squares x rows x columns."""
    last = squares.shape[-1] - PATCH
    places = [(y, x) for y in range(PATCH) for x in range(PATCH)]
    patches = jnp.stack(
        [squares[..., y : y + last + 1 : STRIDE, x : x + last + 1 : STRIDE] for y, x in places], 1
    )
    results = filtered(patches.reshape(3 * PATCH**2, -1), own, jnp.matmul, jnp).reshape(2, *patches.shape[1:])
    luma, chroma = sum(
        jax.lax.pad(
            results[:, number], 0.0, [(0, 0, 0)] * 2 + [(at, PATCH - 1 - at, STRIDE - 1) for at in place]
        )
        for number, place in enumerate(places)
    )[..., _RIM:-_RIM, _RIM:-_RIM]
    return [*_levels(luma, 3), *_levels(chroma[:, ::2, ::2], 2)]


def _loss(
    values: dict, chosen: jax.Array, usual_gains: jax.Array, squares: jax.Array, signs: list
) -> jax.Array:
    correlations, energies = map(jnp.array, _sums(_whitened(squares, filter_of(values)), signs))
    gains = (usual_gains * jnp.exp(values["own_gains"][chosen] + values["gains"])).T
    energy = (gains**2 * energies).sum(axis=0)
    return (
        (energy - 2 * (gains * correlations).sum(axis=0)) / (jax.lax.stop_gradient(energy) + _FAINT)
    ).mean()


def _square(copy: Copy, draw: np.random.Generator) -> list[np.ndarray]:
    top, left = (
        FORMAT_1.block * draw.integers(2, (side - _SIDE) // FORMAT_1.block - 1)
        for side in copy.planes.shape[1:]
    )
    planes = copy.planes[:, top - _RIM : top + _SIDE + _RIM, left - _RIM : left + _SIDE + _RIM]
    return [planes] + [
        signs[:, top // stride : (top + _SIDE) // stride, left // stride : (left + _SIDE) // stride]
        for signs, (_, stride) in zip(copy.signs, FORMAT_1.levels, strict=True)
    ]


def fit(copies: list[Copy], steps: int) -> Filter:
    schedule = optax.warmup_cosine_decay_schedule(0, _RATE, min(50, steps // 2), steps)
    optimiser, draw = (
        optax.chain(optax.clip_by_global_norm(1), optax.adam(schedule)),
        np.random.default_rng(0),
    )
    values = jax.tree.map(jnp.float32, first_values(len(copies)))
    state = optimiser.init(values)
    usual_gains = np.float32([np.maximum(2 * copy.usual[0] / (copy.usual[1] + 1), 0.02) for copy in copies])

    @jax.jit
    def step(values: dict, state: optax.OptState, *batch: object) -> tuple[dict, optax.OptState]:
        moves, state = optimiser.update(jax.grad(_loss)(values, *batch), state)
        return {name: values[name] + _RATES.get(name, 1) * move for name, move in moves.items()}, state

    for _ in range(steps):
        chosen = draw.integers(len(copies), size=_BATCH)
        squares, *signs = map(np.float32, zip(*(_square(copies[each], draw) for each in chosen), strict=True))
        values, state = step(values, state, chosen, usual_gains[chosen], squares.swapaxes(0, 1), signs)
    own = Filter(*(np.array(each, np.float32) for each in filter_of(values)))
    # The faint copies fall into a few kinds, by the channels that they keep.
    snrs = [
        snrs_after(copy, own)
        for copy in sorted(copies, key=lambda copy: _snrs(copy.usual).sum())[: len(copies) // 2]
    ]
    shapes = np.sqrt([each / each.sum() for each in snrs])
    return own._replace(weightings=np.float32(kmeans2(shapes, _WEIGHTINGS, minit="++", seed=0)[0]))


def _snrs(sums: np.ndarray) -> np.ndarray:
    return np.maximum(sums[0], 0) ** 2 / (sums[1] + 1e-9)


def snrs_after(copy: Copy, own: Filter) -> np.ndarray:
    levels = []
    for samples, plane in zip(whiten(copy.planes, own), FORMAT_1.planes, strict=True):
        levels += analyse(samples[:: plane.step, :: plane.step].copy(), plane.depth, FORMAT_1.wavelet)[0]
    return _snrs(np.array(_sums(levels, copy.signs), float))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--hold-out", type=int, default=6, metavar="N", help="every Nth picture (default 6)")
    parser.add_argument("--save", type=Path, required=True)
    options = parser.parse_args()
    fitting, held_out = [], []
    for number, path in enumerate(path for folder in options.folders for path in images_in(folder)):
        (fitting if (number + 2) % options.hold_out else held_out).extend(copies_of(number, path))
    own = fit(fitting, options.steps)
    np.savez(options.save, **own._asdict())
    gains: dict[str, list[float]] = {}
    for copy in held_out:
        gain = 10 * np.log10(snrs_after(copy, own).sum() / _snrs(copy.usual).sum())
        gains.setdefault(copy.edit, []).append(gain)
    rows = [
        [edit, *(f"{each:.1f}" for each in np.percentile(own, (50, 0, 100)))] for edit, own in gains.items()
    ]
    print_table(["Edit", "Median gain, dB", "Least", "Most"], rows)


if __name__ == "__main__":
    main()
