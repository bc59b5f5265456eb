"""Choose a quality for lossy formats whose files do not say what theirs was."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from .metadata import not_kept
from .model import Encoder, FittedFrame, Pixels

_HEADROOM = 1.1  # a second encoding needs more bytes than the first for the same look
_TILE = 128
_SAMPLE_TILES = 5  # along each side


def lossy_encoders(
    fitted: FittedFrame,
    encode: Callable[[Pixels, int], bytes],
    *,
    qualities: Sequence[int],
    default: int,
    source_bytes: int | None,
    warnings: tuple[str, ...] = (),
) -> Iterator[Encoder]:
    """The quality asked for; or else the lowest that is as large as the source, and then higher ones.

    `source_bytes` leaves out metadata, and is None where the source is no guide.
    """
    if fitted.quality is not None:
        yield Encoder(partial(_call, encode, fitted.quality), is_lossless=False, warnings=warnings)
        return
    first = default if source_bytes is None else _matching_quality(fitted, encode, qualities, source_bytes)
    yield Encoder(partial(_call, encode, first), is_lossless=False, warnings=warnings)
    higher = [quality for quality in qualities if quality > first]
    for quality in sorted({*higher[len(higher) // 2 :][:1], *higher[-1:]}):
        warning = f"quality raised from {first} to {quality} so that the mark survives"
        yield Encoder(partial(_call, encode, quality), is_lossless=False, warnings=(*warnings, warning))


def chroma_warnings(fitted: FittedFrame) -> tuple[str, ...]:
    """For an encoder that writes only 4:2:0."""
    is_reduced = fitted.source.subsampling != "4:2:0" and not fitted.frame.is_grey
    return not_kept(f"{fitted.source.subsampling} chroma; the output has 4:2:0") if is_reduced else ()


def _metadata_bytes(fitted: FittedFrame) -> int:
    metadata = fitted.metadata
    fields = (metadata.icc, metadata.exif, metadata.xmp, metadata.iptc, metadata.photoshop)
    return sum(len(each or b"") for each in fields) + sum(len(block.data) for block in metadata.blocks)


def _call(encode: Callable[[Pixels, int], bytes], quality: int, pixels: Pixels) -> bytes:
    return encode(pixels, quality)


def _matching_quality(
    fitted: FittedFrame, encode: Callable[[Pixels, int], bytes], qualities: Sequence[int], source_bytes: int
) -> int:
    pixels = fitted.frame.raster.pixels
    sample = pixels[np.ix_(_spread_tiles(pixels.shape[0]), _spread_tiles(pixels.shape[1]))]
    wanted = _HEADROOM * source_bytes * sample.size / pixels.size + _metadata_bytes(fitted)
    place = bisect.bisect_left(qualities[:-1], wanted, key=lambda quality: len(encode(sample, quality)))
    return qualities[place]


def _spread_tiles(length: int) -> Pixels:
    """Indices of a few evenly spread tiles, on the block grid of the codecs."""
    if length <= _TILE * _SAMPLE_TILES:
        return np.arange(length)
    centres = (np.arange(_SAMPLE_TILES) + 0.5) * length / _SAMPLE_TILES
    starts = (centres - _TILE / 2).astype(int) // 64 * 64
    return np.ravel(starts[:, None] + np.arange(_TILE))
