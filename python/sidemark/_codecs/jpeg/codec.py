"""JPEG: written again with the source's own tables and subsampling, around its own metadata segments."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from ..._picture import check_size
from .. import pillow
from ..binary import TRUNCATED
from ..metadata import Metadata, not_kept
from ..model import Encoder, FittedFrame, Frame, Pixels, Source
from ..samples import bands
from .ending import endings
from .metadata import read_metadata, write_metadata
from .segments import (
    ADOBE,
    APP0,
    APP14,
    JFIF,
    START_OF_SCAN,
    frame_header,
    header,
    pack,
    segments,
    subsampling_of,
)
from .stored import YCBCR_WEIGHTS, StoredSamples
from .trailer import with_gain_map

_DEFAULT_QUALITY = 92
_MIN_DRAFT_PIXELS = 768**2  # the reader reduces to this itself
_MIN_DRAFT_SIDE = 128
# Both modes make libjpeg hold every coefficient, up to 6 bytes a pixel, and take a second pass.
_MAX_OPTIMISED_PIXELS = 4_000_000
_MAX_PROGRESSIVE_PIXELS = 25_000_000

# Each scan is a pass over the whole picture, and may take only a few bytes. Encoders write about ten.
_MAX_SCANS = 500
_READ_BYTES = 1 << 22  # libjpeg takes its slow path near the end of each read
_PROGRESSIVE = (0xC2, 0xC6, 0xCA, 0xCE)  # frame markers
_ADOBE_YCCK = 2


class JpegSource(Source):
    is_lossy = True

    def __init__(self, data: memoryview, max_pixels: int) -> None:
        self._data = data
        found, self._scan_start = header(data)
        body = frame_header(found)
        if body[0] != 8:
            raise ValueError(f"it has {body[0]} bits a sample, and only 8 are supported")
        self._size = int.from_bytes(body[3:5]), int.from_bytes(body[1:3])
        check_size(*self._size, max_pixels)
        # The decoder stops after a sequential scan that has every component.
        in_first_scan = data[self._scan_start + 4 : self._scan_start + 5]
        self._has_one_scan = in_first_scan == body[5:6] and not any(
            each.marker in _PROGRESSIVE for each in found
        )
        self.pixel_count = self._size[0] * self._size[1]
        self.usual_subsampling = subsampling_of(body)
        self.subsampling = self.usual_subsampling or "4:4:4"
        # Pillow sees only what decoding needs, so that damaged metadata neither stops it nor makes it warn.
        self._header = b"\xff\xd8" + b"".join(
            pack(each.marker, each.body)
            for each in found
            if not each.is_metadata
            or (len(each.body) >= 12 and (each.has(APP0, JFIF) or each.has(APP14, ADOBE)))
        )

    def open_header(self) -> JpegImageFile:
        return JpegImageFile(io.BytesIO(self._header + self._data[self._scan_start : self._scan_start + 32]))

    def _stream(self) -> bytes:
        return self._header + self._data[self._scan_start :]

    def stored_samples(self, decoded: Pixels) -> StoredSamples | None:
        """Of a 4:2:0 picture that is too small for a draft. Others gain little for the time.

        They fit only the whole picture, and `RoundTrip.psnr` encodes a sample of rows where it has a draft.
        """
        if self.subsampling != "4:2:0" or _draft_reduction(*self._size) > 1 or min(self._size) < 2:
            return None
        try:
            return StoredSamples(self._stream(), decoded)
        except OSError:  # its end marker is missing
            return None

    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        yield self._decode_whole(draft)

    def _decode_whole(self, draft: bool) -> Frame:
        stream = self._stream()
        # The quick count is too high where a video follows the image.
        if not self._has_one_scan and _count_of_scan_markers(stream) > _MAX_SCANS:
            scans = sum(each.marker == START_OF_SCAN for each in segments(self._data))
            if scans > _MAX_SCANS:
                raise ValueError(f"it has {scans:,} scans, and at most {_MAX_SCANS} are decoded")
        try:
            return self._decode(stream, draft)
        except OSError:
            ended = endings(stream)
            if ended is None:
                raise
        frame = self._decode(ended.plain, draft)
        is_whole = ended.has_every_scan and np.array_equal(
            frame.raster.pixels, self._decode(ended.filled, draft).raster.pixels
        )
        return frame if is_whole else replace(frame, damage=TRUNCATED)

    def _decode(self, stream: bytes, draft: bool) -> Frame:
        image = JpegImageFile(io.BytesIO(stream))
        image.decodermaxblock = _READ_BYTES
        width, height = self._size
        reduction = 1
        # Lossless JPEG, which has no tables, cannot be decoded at a reduced size.
        if draft and image.quantization:
            reduction = _draft_reduction(width, height)
            image.draft(None, (width // reduction, height // reduction))
        frame = pillow.decode_frame(image)
        if reduction == 1:
            return frame
        return replace(frame, raster=replace(frame.raster, reduction=reduction, full_size=self._size))

    def metadata(self, index: int) -> Metadata:
        return read_metadata(self._data)


open_source = JpegSource


def _draft_reduction(width: int, height: int) -> int:
    most = min(math.sqrt(width * height / _MIN_DRAFT_PIXELS), min(width, height) / _MIN_DRAFT_SIDE)
    return next((factor for factor in (8, 4, 2) if factor <= most), 1)


def _count_of_scan_markers(stream: bytes) -> int:
    """As `stream.count`, which is several times slower."""
    pairs = (np.frombuffer(stream, "<u2", (len(stream) - start) // 2, start) for start in (0, 1))
    return sum(int(np.count_nonzero(each == 0xDAFF)) for each in pairs)


def encoders(fitted: FittedFrame) -> Iterator[Encoder]:
    pixel_count = fitted.frame.size[0] * fitted.frame.size[1]
    options: dict[str, Any] = {"optimize": pixel_count <= _MAX_OPTIMISED_PIXELS, "subsampling": "4:4:4"}
    lost: list[str] = []
    tables: list[list[int]] = []
    is_ycck = False
    as_image: Callable[[Pixels], Image.Image] = partial(pillow.to_image, has_alpha=False)
    if isinstance(fitted.source, JpegSource):
        source = fitted.source.open_header()
        options["subsampling"] = fitted.source.subsampling
        if fitted.source.usual_subsampling is None:
            lost.append("its unusual chroma subsampling; the output has none")
        lost += _copy_layout(source, options)
        is_ycck = fitted.frame.is_cmyk and source.info.get("adobe_transform") == _ADOBE_YCCK
        if source.quantization:
            tables = _tables(source)
            is_ycbcr = source.mode == "RGB" and not options.get("keep_rgb")
            if is_ycbcr and (stored := fitted.source.stored_samples(fitted.frame.raster.pixels)):
                as_image = stored.changed_to
    if fitted.frame.is_cmyk:
        as_image = partial(_ink_image, is_ycck=is_ycck)
    is_jfif = not fitted.frame.is_cmyk and not options.get("keep_rgb")
    metadata, too_large = write_metadata(fitted.metadata, is_jfif=is_jfif)
    warnings = not_kept(*lost, *too_large)

    def encoder(*more_warnings: str, **quantisation: Any) -> Encoder:
        encode = partial(_encode, fitted, as_image, is_ycck, b"\xff\xd8" + metadata, options | quantisation)
        return Encoder(encode, is_lossless=False, warnings=warnings + more_warnings)

    if fitted.quality is not None or not tables:
        yield encoder(quality=fitted.quality or _DEFAULT_QUALITY)
        return
    yield encoder(qtables=tables)
    # Whole fractions of the old steps keep the old values representable.
    for divisor in (2, 4):
        finer = [[max(1, step // divisor) for step in table] for table in tables]
        yield encoder(f"quantisation made {divisor} times finer so that the mark survives", qtables=finer)


def _tables(source: JpegImageFile) -> list[list[int]]:
    """One table for each component in turn. The encoder reuses the last for any that remain."""
    numbers = [layer[3] for layer in source.layer]
    while len(numbers) > 1 and numbers[-1] == numbers[-2]:
        numbers.pop()
    return [list(source.quantization[number]) for number in numbers]


def _copy_layout(source: JpegImageFile, options: dict[str, Any]) -> list[str]:
    """Set the options that repeat the source's layout, and return labels of what cannot be repeated."""
    lost = []
    if source.info.get("progressive"):
        if source.width * source.height <= _MAX_PROGRESSIVE_PIXELS:
            options["progressive"] = True
        else:
            lost.append("progressive scan order, which takes too much memory at this size")
    names = bytes(layer[0] for layer in source.layer)
    is_rgb = source.info.get("adobe_transform", 0 if names == b"RGB" else 1) == 0
    if source.mode == "RGB" and is_rgb and "jfif" not in source.info:
        options |= {"keep_rgb": True, "subsampling": "4:4:4"}
    return lost


def _encode(
    fitted: FittedFrame,
    as_image: Callable[[Pixels], Image.Image],
    is_ycck: bool,
    start: bytes,
    options: dict[str, Any],
    pixels: Pixels,
) -> bytes:
    image = as_image(pixels)
    try:
        data = memoryview(pillow.save(image, "JPEG", **options))
    except OSError:
        # Pillow guesses a buffer size for the two-pass modes, and noise at a high quality overflows it.
        data = memoryview(pillow.save(image, "JPEG", **options | {"optimize": False, "progressive": False}))
    found, scan_start = header(data)
    coding = [
        pack(
            each.marker,
            each.body[:11] + bytes([_ADOBE_YCCK]) if is_ycck and each.marker == APP14 else each.body,
        )
        for each in found
        if each.marker != APP0
    ]
    rest: list[bytes | memoryview] = [*coding, data[scan_start:]]
    gain_map = fitted.metadata.gain_map
    return with_gain_map(start, rest, gain_map) if gain_map else b"".join([start, *rest])


def _ink_image(inverted_inks: Pixels, is_ycck: bool) -> Image.Image:
    inks = np.invert(inverted_inks)
    if is_ycck:
        # Pillow writes no YCCK, but it stores four channels as they are, after inverting them.
        weights = np.array(YCBCR_WEIGHTS)
        for band in bands(inks):
            luma_and_chroma = inks[band, :, :3] @ weights.T + (0, 128, 128)
            inks[band, :, :3] = 255 - np.rint(luma_and_chroma).clip(0, 255)
    return pillow.share(inks, "CMYK")
