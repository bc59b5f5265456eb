"""Picks the few originals worth registering on, without comparing every feature with every other.

A feature's *signature* is 64 bits: the signs of its descriptor's smoothest components. Features that match
differ in few of them. The first bits name a bucket, so a query is compared only with its own bucket and those
next to it, and each close signature votes for its original. Ledgers store signatures, so they never change.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._scheme import Floats
from .features import VARIANTS, Features, detect

Signatures = NDArray[np.uint64]

_STORED = 1200  # for each original
_BUCKET_BITS, _DOUBTFUL_BITS = 15, 3
_FULLEST_BUCKET = 40  # times the mean: features as common as that tell nothing
_FARTHEST, _FALL = 14, 7.0  # bits
_LEAST_SHARE = 0.35  # of the best original's votes


@functools.cache
def _components() -> Floats:
    """Cosines over rows and columns, times sinusoids over directions, the smoothest first."""
    cells, directions = np.arange(4) + 0.5, np.arange(8) / 8
    components = []
    for down, across, turns, is_sine in itertools.product(range(4), range(4), range(4), (0, 1)):
        # A component that a mirror or an inversion negates is positive as often as negative.
        is_balanced = (down + across) % 2 or (down + is_sine) % 2
        if is_balanced and (turns or not is_sine):
            wave = np.cos(2 * np.pi * turns * directions - is_sine * np.pi / 2)
            grid = np.outer(np.cos(np.pi / 4 * down * cells), np.cos(np.pi / 4 * across * cells))
            components.append((down + across + 0.7 * abs(turns - 1), np.outer(grid, wave).ravel()))
    components.sort(key=lambda pair: pair[0])
    return np.array([shape / np.linalg.norm(shape) for _, shape in components[:64]], np.float32).T


def _amounts(descriptors: NDArray[np.uint8]) -> Floats:
    amounts: Floats = np.sqrt(descriptors.astype(np.float32)) @ _components()
    return amounts


def _packed(amounts: Floats) -> Signatures:
    return np.packbits(amounts > 0, axis=1, bitorder="little").view("<u8").ravel()


def signatures(features: Features) -> bytes:
    return _packed(_amounts(features.descriptors[:_STORED])).tobytes()


def quick_signatures(pixels: NDArray[np.uint8]) -> bytes:
    """Of a picture at half its area, for an original that has many."""
    return signatures(detect(pixels, 0.7, _STORED // 2))


class Shortlist:
    def __init__(self, stored: Sequence[bytes]) -> None:
        """`stored` holds each original's `signatures`."""
        self._count = len(stored)
        bits = np.frombuffer(b"".join(stored), "<u8")
        buckets = (bits & (2**_BUCKET_BITS - 1)).astype(np.uint16)
        order = np.argsort(buckets, kind="stable")
        self._bits = bits[order]
        self._owners = np.repeat(np.arange(self._count, dtype=np.int32), [len(each) // 8 for each in stored])[
            order
        ]
        sizes = np.bincount(buckets, minlength=2**_BUCKET_BITS)
        self._starts = sizes.cumsum() - sizes
        self._sizes = np.where(sizes <= _FULLEST_BUCKET * (sizes.mean() + 1), sizes, 0)

    def likeliest(self, features: Features, most: int, least_share: float = _LEAST_SHARE) -> list[int]:
        """Places in `stored`, the likeliest first."""
        votes = self.votes(features)
        best = np.argsort(-votes, kind="stable")[:most]
        return [place for place in best.tolist() if votes[place] > least_share * votes.max()]

    def votes(self, features: Features) -> NDArray[np.float64]:
        votes: NDArray[np.float64] = np.max(
            [self._votes(each.reorder(features.descriptors)) for each in VARIANTS], axis=0
        )
        return votes

    def _votes(self, descriptors: NDArray[np.uint8]) -> NDArray[np.float64]:
        votes = np.zeros(self._count)
        for first in range(0, len(descriptors), 256):  # which bounds the memory
            amounts = _amounts(descriptors[first : first + 256])
            bits = _packed(amounts)
            buckets = (bits & (2**_BUCKET_BITS - 1)).astype(np.intp)[:, None]
            for doubtful in np.argsort(np.abs(amounts[:, :_BUCKET_BITS]), axis=1).T[:_DOUBTFUL_BITS]:
                buckets = np.hstack([buckets, buckets ^ (1 << doubtful[:, None])])
            sizes, starts = self._sizes[buckets].ravel(), self._starts[buckets].ravel()
            queries = np.repeat(np.arange(buckets.size) // buckets.shape[1], sizes)
            places = np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(len(queries))
            distances = np.bitwise_count(self._bits[places] ^ bits[queries])
            close = np.flatnonzero(distances <= _FARTHEST)
            weights, queries = np.exp(-((distances[close] / _FALL) ** 2)), queries[close]
            # A feature that is like many others, as letters are, counts no more in all than a rare one.
            weights /= np.bincount(queries, weights, len(bits))[queries] + 0.3
            votes += np.bincount(self._owners[places[close]], weights, self._count)
        return votes
