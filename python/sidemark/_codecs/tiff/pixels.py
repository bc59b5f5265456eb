"""The pixels of a TIFF page, at every depth.

Pillow has no modes for 16-bit colour, but TIFF's lossless codecs see only bytes. So the samples pass
through its libtiff as the bytes of a wider 8-bit grey picture, and NumPy applies the predictor.
"""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL.TiffImagePlugin import COMPRESSION_INFO, TiffImageFile

from ..._picture import Raster
from .. import pillow
from ..binary import TRUNCATED
from ..directory import (
    LONG,
    LONG8,
    SHORT,
    STRIP_BYTE_COUNTS,
    STRIP_OFFSETS,
    TILE_WIDTH,
    Directory,
    read_directories,
    write_directories,
)
from ..model import Frame, Pixels, cmyk_frame
from ..samples import bands, peak, scale_by_alpha
from . import ycbcr

WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, FILL_ORDER = 256, 257, 258, 259, 262, 266
SAMPLES, ROWS_PER_STRIP, PLANAR, PREDICTOR, TILE_HEIGHT = 277, 278, 284, 317, 323
EXTRA_SAMPLES, SAMPLE_FORMAT = 338, 339
# Every tag that says how the pixels are stored.
LAYOUT_TAGS = frozenset(
    {*range(256, 260), 262, 263, 266, 273, *range(277, 282), 284, 288, 289, 292, 293, 317, 320}
    | {*range(322, 326), *range(338, 342), 347, *range(512, 522), *range(529, 533)}
)

WHITE_IS_ZERO, GREY, RGB, PALETTE, CMYK, YCBCR = 0, 1, 2, 3, 5, 6
UNCOMPRESSED, OLD_JPEG, JPEG, DEFLATE, PACKBITS = 1, 6, 7, 8, 32773
BYTE_CODECS = (UNCOMPRESSED, 5, DEFLATE, PACKBITS, 32946, 34925, 50000)  # also LZW, LZMA and Zstandard
PREMULTIPLIED_ALPHA, STRAIGHT_ALPHA = 1, 2
NO_PREDICTOR, DIFFERENCE_PREDICTOR, _FLOAT_PREDICTOR = 1, 2, 3

_COLOUR_CHANNELS = {WHITE_IS_ZERO: 1, GREY: 1, RGB: 3, CMYK: 4}
_SAMPLE_TYPES = {(1, 8): "u1", (1, 16): "u2", (3, 32): "f4"}
_MAX_SAMPLES = 18  # a 4 x 4 block of YCbCr
_STRIP_BYTES = 2**18


def decode(page: Directory, data: memoryview) -> Frame:
    top = _rows_before_the_cut(page, len(data))
    if top is None:
        return _decode_whole(page, data)
    frame = _decode_whole(top, data)
    missing = page.number(HEIGHT) - top.number(HEIGHT)
    pixels = np.pad(frame.raster.pixels, ((0, missing), (0, 0), (0, 0)))
    return replace(frame, raster=replace(frame.raster, pixels=pixels), spare_channels=None, damage=TRUNCATED)


def _rows_before_the_cut(page: Directory, file_bytes: int) -> Directory | None:
    """Of a truncated page, a shorter one with the rows that are still there. None for any other page."""
    tags, height = page.segment_tags(), page.number(HEIGHT)
    offsets, counts = map(page.numbers, tags)
    ends = (offset + count for offset, count in zip(offsets, counts, strict=False))
    whole = next((index for index, end in enumerate(ends) if end > file_bytes), None)
    if whole is None or page.number(PLANAR) == 2:
        return None
    is_tiled = page.number(TILE_WIDTH) > 0
    across = -(-page.number(WIDTH) // page.number(TILE_WIDTH)) if is_tiled else 1
    rows_each = page.number(TILE_HEIGHT) if is_tiled else min(page.number(ROWS_PER_STRIP) or height, height)
    rows, kept = whole // across * rows_each, counts[: whole // across * across]
    if not is_tiled and page.number(COMPRESSION, UNCOMPRESSED) == UNCOMPRESSED:
        row_bytes = -(-page.number(WIDTH) * page.number(SAMPLES, 1) * page.number(BITS, 1) // 8) or 1
        if more := min(max(file_bytes - offsets[whole], 0) // row_bytes, rows_each):
            rows, kept = rows + more, [*kept, more * row_bytes]
    if rows <= height // 16:  # too few to hold a mark
        return None
    top = Directory(page.order, dict(page.entries))
    top.put(HEIGHT, LONG, min(rows, height))
    top.put(tags[0], LONG8, *offsets[: len(kept)])
    top.put(tags[1], LONG8, *kept)
    return top


def _decode_whole(page: Directory, data: memoryview) -> Frame:
    segments, photometric = page.segments_in(data), page.number(PHOTOMETRIC, GREY)
    compression = page.number(COMPRESSION, UNCOMPRESSED)
    sample_format, bits = page.number(SAMPLE_FORMAT, 1), page.number(BITS, 1)
    if compression == OLD_JPEG or compression not in COMPRESSION_INFO:
        raise ValueError(f"its compression (number {compression}) is not supported")
    if photometric not in (*_COLOUR_CHANNELS, PALETTE, YCBCR):
        name = "Lab" if photometric in (8, 9, 10) else f"number {photometric}"
        raise ValueError(f"its colour model ({name}) is not supported")
    sample_type = _SAMPLE_TYPES.get((sample_format, bits))
    if sample_type is None and (sample_format, bits) not in ((1, 1), (1, 2), (1, 4)):
        kind = {1: "unsigned", 2: "signed", 3: "floating-point"}.get(sample_format, "untyped")
        raise ValueError(f"its {bits}-bit {kind} samples are not supported")
    if sample_type and compression in BYTE_CODECS and photometric in _COLOUR_CHANNELS:
        dtype = np.dtype(page.order + sample_type)
        samples = _samples_in_place(page, data, dtype)
        return _interpret(page, _samples(page, segments, dtype) if samples is None else samples)
    is_ycbcr = (photometric, sample_type, page.number(SAMPLES)) == (
        YCBCR,
        "u1",
        3,
    ) and compression in BYTE_CODECS
    # No standard says how a predictor runs over blocks, so those are left to libtiff, which wrote them.
    if is_ycbcr and (ycbcr.block_size(page) == (1, 1) or page.number(PREDICTOR) <= NO_PREDICTOR):
        return _from_ycbcr(page, segments)
    layout = {tag: entry for tag, entry in page.entries.items() if tag in LAYOUT_TAGS}
    frame = _through_pillow(Directory(page.order, layout, segments=segments))
    return replace(frame, promoted_from=frame.promoted_from or f"{bits}-bit") if bits < 8 else frame


def _from_ycbcr(page: Directory, segments: Sequence[memoryview]) -> Frame:
    """Each block is read as one pixel of many samples."""
    across, down = ycbcr.block_size(page)
    if page.number(PLANAR) == 2 and across * down > 1:
        raise ValueError("subsampled YCbCr in separate planes is not supported")
    blocks = Directory(page.order, dict(page.entries))
    blocks.put(SAMPLES, SHORT, across * down + 2)
    for tags, step in (((WIDTH, TILE_WIDTH), across), ((HEIGHT, TILE_HEIGHT, ROWS_PER_STRIP), down)):
        for tag in page.entries.keys() & tags:
            blocks.put(tag, LONG, -(-page.number(tag) // step))
    samples = _samples(blocks, segments, np.dtype(np.uint8))
    return Frame(
        Raster(ycbcr.to_rgb(page, samples, page.number(WIDTH), page.number(HEIGHT))), promoted_from="YCbCr"
    )


def _through_pillow(page: Directory) -> Frame:
    """Pillow gets the layout tags only: it would apply the orientation, and warn about odd metadata."""
    try:
        return pillow.decode_frame(TiffImageFile(io.BytesIO(write_directories([page]))))
    except OSError as error:
        if not str(error).removeprefix("decoder error ").lstrip("-").isdigit():
            raise
        name = COMPRESSION_INFO[page.number(COMPRESSION, UNCOMPRESSED)].removeprefix("tiff_")
        raise ValueError(f"its {name} data is damaged, or this build of Pillow lacks that codec") from error


def _samples_in_place(page: Directory, data: memoryview, dtype: np.dtype[np.generic]) -> Pixels | None:
    """A view of the file itself, where it stores the samples as one plain array."""
    shape = page.number(HEIGHT), page.number(WIDTH), page.number(SAMPLES, 1)
    offsets, counts = page.numbers(STRIP_OFFSETS), page.numbers(STRIP_BYTE_COUNTS)
    is_plain = all(page.number(tag, 1) == 1 for tag in (COMPRESSION, PLANAR, FILL_ORDER, TILE_WIDTH))
    if not is_plain or not dtype.isnative or sum(counts) != math.prod(shape) * dtype.itemsize or not counts:
        return None
    if offsets[0] % dtype.itemsize or np.diff(offsets).tolist() != counts[:-1]:
        return None
    return np.frombuffer(data, dtype, math.prod(shape), offsets[0]).reshape(shape)


def _samples(page: Directory, segments: Sequence[memoryview], dtype: np.dtype[np.generic]) -> Pixels:
    width, height, count = page.number(WIDTH), page.number(HEIGHT), page.number(SAMPLES, 1)
    if not 1 <= count <= _MAX_SAMPLES or len(set(page.numbers(BITS))) > 1:
        raise ValueError(f"its layout of {count} samples a pixel is not supported")
    planes = count if page.number(PLANAR) == 2 else 1
    is_tiled = TILE_WIDTH in page.entries
    tile_width = page.number(TILE_WIDTH, width)
    tile_height = page.number(TILE_HEIGHT) if is_tiled else min(page.number(ROWS_PER_STRIP) or height, height)
    if not 0 < tile_width * tile_height <= max(4 * width * height, 2**24):
        raise ValueError("its tile size is damaged")
    across, down = -(-width // tile_width), -(-height // tile_height)
    tiles = across * down
    if len(segments) < planes * tiles or tiles * tile_width * tile_height > max(8 * width * height, 2**26):
        raise ValueError("its table of strips is damaged")
    # Tiles are decoded as the strips of one tall, narrow picture.
    shape = (tiles * tile_height if is_tiled else height, tile_width, count // planes)
    decoded = []
    for plane in range(planes):
        rows = _decompress(page, segments[plane * tiles : (plane + 1) * tiles], shape, dtype, tile_height)
        if is_tiled:
            rows = rows.reshape(down, across, tile_height, tile_width, -1).swapaxes(1, 2)
            rows = rows.reshape(down * tile_height, across * tile_width, -1)[:height, :width]
        decoded.append(rows)
    return decoded[0] if planes == 1 else np.dstack(decoded)


def _decompress(
    page: Directory,
    strips: Sequence[memoryview],
    shape: tuple[int, int, int],
    dtype: np.dtype[np.generic],
    strip_rows: int,
) -> Pixels:
    rows, width, channels = shape
    row_bytes = width * channels * dtype.itemsize
    compression = page.number(COMPRESSION, UNCOMPRESSED)
    grey = Directory(segments=strips)
    for tag, value in ((WIDTH, row_bytes), (HEIGHT, rows), (ROWS_PER_STRIP, strip_rows)):
        grey.put(tag, LONG, value)
    for tag, value in ((BITS, 8), (PHOTOMETRIC, GREY), (COMPRESSION, compression)):
        grey.put(tag, SHORT, value)
    grey.put(FILL_ORDER, SHORT, page.number(FILL_ORDER, 1))
    data: Pixels = _through_pillow(grey).raster.pixels.reshape(rows, row_bytes)
    predictor = NO_PREDICTOR if compression in (UNCOMPRESSED, PACKBITS) else page.number(PREDICTOR)
    if predictor == _FLOAT_PREDICTOR:
        # Differenced byte planes, most significant first.
        data = data.reshape(rows, -1, channels).cumsum(axis=1, dtype=np.uint8)
        data = data.reshape(rows, dtype.itemsize, -1).swapaxes(1, 2).copy()
        dtype = dtype.newbyteorder(">")
    samples = data.view(dtype).reshape(shape).astype(dtype.newbyteorder("="), copy=False)
    if predictor == DIFFERENCE_PREDICTOR:
        integers = samples.view(f"u{dtype.itemsize}")
        for band in bands(integers):
            integers[band] = integers[band].cumsum(axis=1, dtype=integers.dtype)
    return samples


def _interpret(page: Directory, samples: Pixels) -> Frame:
    photometric = page.number(PHOTOMETRIC, GREY)
    colours = _COLOUR_CHANNELS[photometric]
    if samples.shape[2] < colours:
        raise ValueError("it has fewer samples than its colour model needs")
    if photometric in (WHITE_IS_ZERO, CMYK):
        samples = np.require(samples, requirements="W")
        np.subtract(peak(samples), samples[..., :colours], out=samples[..., :colours])
    alpha_kind = page.number(EXTRA_SAMPLES, STRAIGHT_ALPHA)
    has_alpha = samples.shape[2] > colours and alpha_kind != 0 and photometric != CMYK
    used = colours + has_alpha
    pixels = np.ascontiguousarray(samples[..., :used])
    if has_alpha and alpha_kind == PREMULTIPLIED_ALPHA:
        pixels = scale_by_alpha(pixels, divide=True)
    frame = cmyk_frame(pixels) if photometric == CMYK else Frame(Raster(pixels, has_alpha=has_alpha))
    return replace(frame, spare_channels=samples[..., used:] if samples.shape[2] > used else None)


def compress(page: Directory, samples: Pixels) -> None:
    """Give `page` the strips of `samples`, with the compression and predictor that it names."""
    compression = page.number(COMPRESSION)
    if page.number(PREDICTOR) == DIFFERENCE_PREDICTOR:
        samples = samples.copy()
        for band in bands(samples):
            samples[band, 1:] = np.diff(samples[band], axis=1)
    data = np.ascontiguousarray(samples, page.order + samples.dtype.str[1:]).view(np.uint8)
    data = data.reshape(len(samples), -1)
    rows = min(len(data), max(1, _STRIP_BYTES // data.shape[1]))
    page.put(ROWS_PER_STRIP, LONG, rows)
    if compression == UNCOMPRESSED:
        page.segments = [data[top : top + rows].reshape(-1).data for top in range(0, len(data), rows)]
        return
    options = {"compression": COMPRESSION_INFO[compression], "tiffinfo": {ROWS_PER_STRIP: rows}}
    file = memoryview(pillow.save(pillow.share(data, "L"), "TIFF", **options))
    page.segments = next(read_directories(file)).segments_in(file)
