"""BMP. Pillow writes only the old header, which holds neither alpha nor a profile."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from dataclasses import replace

from ..._picture import check_size
from .. import pillow
from ..binary import number, take
from ..metadata import Block, Metadata, dpi_of, pixels_per_metre
from ..model import Encoder, FittedFrame, Frame, Pixels, Source
from ..samples import bands
from .pixels import (
    BGRA_MASKS,
    BIT_FIELDS,
    FILE_HEADER_BYTES,
    OLD_HEADER_BYTES,
    PLAIN,
    decode,
    has_undeclared_alpha,
    read_layout,
)

_V4_HEADER_BYTES, _V5_HEADER_BYTES = 108, 124
_CALIBRATED, _EMBEDDED_PROFILE, _LINKED_PROFILE, _SRGB = bytes(4), b"DEBM", b"KNIL", b"BGRs"
_COLOUR_SPACE = slice(56, 108)  # its type, then the primaries and gammas of a calibrated one
_PERCEPTUAL_INTENT, _BOTTOM_UP = 4, -1


class BmpSource(Source):
    def __init__(self, data: memoryview, max_pixels: int) -> None:
        self._data, self._layout = data, read_layout(data)
        check_size(self._layout.width, self._layout.height, max_pixels)
        self.pixel_count = self._layout.width * self._layout.height
        self._header = bytes(take(data, FILE_HEADER_BYTES, number(data, FILE_HEADER_BYTES, 4, "little")))
        self.intent = int.from_bytes(self._header[108:112], "little")

    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        yield decode(self._layout, self._data)

    def metadata(self, index: int) -> Metadata:
        header, metadata = self._header, Metadata()
        if len(header) >= OLD_HEADER_BYTES:
            x, y = struct.unpack_from("<ii", header, 24)
            metadata = Metadata(dpi=dpi_of(x, y, 0.0254))
        if has_undeclared_alpha(self._layout, self._data):
            metadata = metadata.losing(
                "the unused fourth byte of each pixel, which some programs show as alpha"
            )
        space = header[_COLOUR_SPACE] if len(header) >= _V4_HEADER_BYTES else b""
        if space.startswith(_CALIBRATED) and any(space):
            return replace(
                metadata, blocks=(Block(space, "the BMP colour calibration", affects_display=True),)
            )
        if space.startswith(_LINKED_PROFILE):
            return metadata.losing("the link to a colour profile in another file")
        if space.startswith(_EMBEDDED_PROFILE) and len(header) >= _V5_HEADER_BYTES:
            start, length = struct.unpack_from("<II", header, 112)
            return replace(metadata, icc=bytes(take(self._data, FILE_HEADER_BYTES + start, length)))
        return metadata


open_source = BmpSource


def encoders(fitted: FittedFrame) -> Iterator[Encoder]:
    has_alpha, icc = fitted.frame.raster.has_alpha, fitted.metadata.icc or b""
    calibration = b"".join(block.data for block in fitted.metadata.blocks)
    width, height = fitted.frame.size
    raw_mode = "BGRA" if has_alpha else "L" if fitted.frame.is_grey else "BGR"
    palette = b"".join(bytes([level, level, level, 0]) for level in range(256)) if raw_mode == "L" else b""
    stride = -(-width * len(raw_mode) // 4) * 4
    header_bytes = _V5_HEADER_BYTES if has_alpha or icc or calibration else OLD_HEADER_BYTES
    pixels_start = FILE_HEADER_BYTES + header_bytes + len(palette)
    pixels_end = pixels_start + stride * height
    header = struct.pack("<2sI4xI", b"BM", pixels_end + len(icc), pixels_start)
    header += struct.pack("<IiiHH", header_bytes, width, height, 1, 8 * len(raw_mode))
    header += struct.pack("<II", BIT_FIELDS if has_alpha else PLAIN, stride * height)
    header += pixels_per_metre(fitted.metadata.dpi or (0, 0), "<") + struct.pack("<II", len(palette) // 4, 0)
    if header_bytes == _V5_HEADER_BYTES:
        space = _EMBEDDED_PROFILE if icc else calibration or _SRGB
        intent = fitted.source.intent if isinstance(fitted.source, BmpSource) else 0
        masks = BGRA_MASKS if has_alpha else (0, 0, 0, 0)
        profile_start = pixels_end - FILE_HEADER_BYTES if icc else 0
        header += struct.pack(
            "<4I52s3I4x", *masks, space, intent or _PERCEPTUAL_INTENT, profile_start, len(icc)
        )

    def encode(pixels: Pixels) -> bytes:
        file = io.BytesIO()
        file.write(header + palette)
        for band in reversed(list(bands(pixels))):
            file.write(pillow.to_image(pixels[band], has_alpha).tobytes("raw", raw_mode, stride, _BOTTOM_UP))
        file.write(icc)
        return file.getvalue()

    yield Encoder(encode, is_lossless=True)
