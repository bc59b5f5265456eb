"""A reader of the coarse layer that uses only docs/internals/format.md. It sums over every pixel."""

import functools
import math

import numpy as np

from format.second_reader import LUMA, decode, parity, plane_of, shuffle, stream, unpack_message

BANDS = (((4, 8), 8, 1024), ((16, 24, 32, 48), 12, 2048), ((64, 96, 128), 16, 4096))
ORDERS = 80


def taper(x):
    a = (np.minimum(x, 1 - x) / 0.04).clip(0, 1)
    return (3 * a**2 - 2 * a**3) / 0.96


def functions(x):
    """By order, at these places."""
    edges = np.linspace(0, 1, 100_001)
    integral = np.append(0, taper((edges[1:] + edges[:-1]) / 2).cumsum() / 100_000)
    return (
        math.sqrt(2) * taper(x) * np.cos(np.pi * np.arange(ORDERS)[:, None] * np.interp(x, edges, integral))
    )


@functools.cache
def places(band):
    _, inner, count = BANDS[band]
    pairs = sorted((u * u + v * v, v, u) for u in range(1, ORDERS) for v in range(1, ORDERS))
    _, v, u = np.array([pair for pair in pairs if pair[0] >= inner**2][:count]).T
    return u, v


@functools.cache
def secrets_of(secret, band):
    """Buckets, signs, rows and dither."""
    count = BANDS[band][2]
    i = np.arange(count)
    negative = stream(secret, band, 2, count // 32, "lattice")[i // 32] >> i % 32 & 1
    dither = stream(secret, band, 4, count // 4, "lattice").astype("<u4").view(np.uint8) / 256
    buckets, rows = (shuffle(secret, band, number, count, "lattice") for number in (1, 3))
    return buckets, 1.0 - 2 * negative, rows, dither


def project(pixels, secret, band):
    """The projections, and the gain."""
    luma, (u, v) = plane_of(pixels, LUMA), places(band)
    side, count = min(luma.shape), len(u)
    down, across = (
        functions((np.arange(length) + 0.5 - (length - side) / 2) / side) for length in luma.shape
    )
    mean = down[0] @ luma @ across[0] / (down[0].sum() * across[0].sum())
    coefficients = (down @ (luma - mean) @ across.T / side**2)[v, u]
    shares = np.maximum(1 - np.abs(8 * (np.arange(count) + 0.5) / count - np.arange(9)[:, None]), 0)
    strengths = shares @ (coefficients**2 * (u * u + v * v)) / shares.sum(axis=1)
    weights = (strengths + 1) ** -0.5 @ shares
    buckets, signs, rows, _ = secrets_of(secret, band)
    hadamard = 1 - 2 * parity(rows[:2192, None].astype(np.int16) & buckets.astype(np.int16)).astype(
        np.float32
    )
    return hadamard @ (weights * coefficients * signs) / math.sqrt(count), math.sqrt((weights**2).mean())


def read(pixels, secret):
    """The payload, or None."""
    for band, (classes, _, count) in enumerate(BANDS):
        projections, gain = project(pixels, secret, band)
        dither = secrets_of(secret, band)[3][: len(projections)]
        lowest = round(3 * math.log2(gain / math.sqrt(count)))
        for q in range(lowest, lowest + 16):
            soft = np.cos(2 * np.pi * (projections / 2 ** (q / 3) - dither))
            for place, size_class in enumerate(classes):
                shows = soft[:32] @ (1 - 2 * parity(place & np.arange(32))) > 10
                if shows and (payload := unpack_message(secret, decode(soft[32:], size_class, 0))):
                    return payload
    return None
