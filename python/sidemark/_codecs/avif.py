"""AVIF through Pillow, which decodes any depth to 8 bits and encodes only 8."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from PIL import Image
from PIL.AvifImagePlugin import AvifImageFile

from .._errors import InputError
from .._picture import check_size
from . import pillow
from .boxes import Container
from .directory import ORIENTATION
from .metadata import Metadata, bare_exif
from .model import Encoder, FittedFrame, Frame, Pixels, Source
from .quality import lossy_encoders

_QUALITIES = (50, 58, 65, 72, 78, 84, 90, 95, 100)
_DEFAULT_QUALITY = 84
_MAX_SLOW_PIXELS = 1_000_000  # above this, the encoder's faster preset is used
_UNWRITTEN_PROPERTIES = {
    b"clap": "the crop (clap); the whole coded picture shows",
    b"pasp": "the pixel aspect ratio",
    b"clli": "HDR light levels",
}


class AvifSource(Source):
    is_lossy = True

    def __init__(self, data: memoryview, max_pixels: int) -> None:
        self._container = Container(data)
        self._container.check_sizes(max_pixels)
        self._data = data
        image = self._open()
        check_size(image.width, image.height, max_pixels)
        self._info = image.info
        self.frame_count = image.n_frames
        self.is_animation = self.frame_count > 1
        self.plays = self._container.plays
        self.pixel_count = image.width * image.height * self.frame_count
        configuration = self._container.configuration(b"av1C")
        flags = configuration[2] if configuration else 0x0C
        self.depth = 8 if not flags & 0x40 else 12 if flags & 0x20 else 10
        self._is_grey = bool(flags & 0x10)
        self.subsampling = {0x0C: "4:2:0", 0x08: "4:2:2"}.get(flags & 0x0C, "4:4:4")
        self.coded_bytes = len(data) - sum(
            len(image.info.get(key, b"")) for key in ("icc_profile", "exif", "xmp")
        )

    def _open(self) -> AvifImageFile:
        return AvifImageFile(io.BytesIO(self._data))

    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        if not self.is_animation:
            yield self._in_stored_mode(pillow.decode_frame(self._open()))
            return
        image = self._open()
        for index in range(self.frame_count):
            image.seek(index)
            frame = self._in_stored_mode(pillow.copy_frame(image))
            yield replace(frame, duration=Fraction(image.info["duration"], 1000))

    def _in_stored_mode(self, frame: Frame) -> Frame:
        """Pillow gives grey as RGB, to which a grey profile would not apply."""
        if not self._is_grey or frame.is_grey:
            return frame
        pixels = np.take(frame.raster.pixels, [0, 3] if frame.raster.has_alpha else [0], axis=2)
        return replace(frame, raster=replace(frame.raster, pixels=pixels))

    def metadata(self, index: int) -> Metadata:
        container, info = self._container, self._info
        lost = [label for name, label in _UNWRITTEN_PROPERTIES.items() if container.has(name)]
        if self.depth > 8:
            lost.append(f"its {self.depth}-bit depth; AVIF is decoded to 8 bits")
        return Metadata(
            icc=info.get("icc_profile") or container.icc,
            cicp=container.cicp,
            exif=bare_exif(info.get("exif")),
            xmp=info.get("xmp"),
            lost=(*container.lost, *lost),
        )


open_source = AvifSource


class _VerbatimExif(Image.Exif):
    """Pillow takes the orientation out of EXIF and rebuilds the rest, which breaks maker notes."""

    def __init__(self, metadata: Metadata) -> None:
        super().__init__()
        self._verbatim = metadata.exif or b""
        self[ORIENTATION] = metadata.orientation

    def __bool__(self) -> bool:
        return True

    def tobytes(self, offset: int = 8) -> bytes:
        return self._verbatim


def encoders(fitted: FittedFrame) -> Iterator[Encoder]:
    source, frame, metadata = fitted.source, fitted.frame, fitted.metadata
    coded_bytes = None
    if isinstance(source, AvifSource):
        if source.depth > 8:
            raise InputError(
                f"it has {source.depth} bits a sample, and the AVIF encoder writes only 8; "
                "write .png instead to accept 8 bits"
            )
        coded_bytes = source.coded_bytes

    def encode(pixels: Pixels, quality: int) -> bytes:
        image = pillow.to_image(pixels, frame.raster.has_alpha)
        data = pillow.save(
            image.convert("RGBA") if image.mode == "LA" else image,
            "AVIF",
            quality=quality,
            subsampling="4:0:0" if frame.is_grey else source.subsampling,
            speed=6 if frame.size[0] * frame.size[1] <= _MAX_SLOW_PIXELS else 8,
            max_threads=fitted.threads,
            icc_profile=metadata.icc,
            exif=_VerbatimExif(metadata),
            xmp=metadata.xmp,
            advanced={"alpha:lossless": "1"} if frame.raster.has_alpha else None,
        )
        return _with_cicp(data, metadata.cicp) if metadata.cicp else data

    yield from lossy_encoders(
        fitted, encode, qualities=_QUALITIES, default=_DEFAULT_QUALITY, source_bytes=coded_bytes
    )


def _with_cicp(data: bytes, cicp: tuple[int, int]) -> bytes:
    """Pillow always declares sRGB. The container's codes override those in the coded data."""
    patched = bytearray(data)
    codes = Container(memoryview(patched)).colour_codes
    if codes is None:
        raise ValueError("the encoder left no place for the colour space")
    codes[:4] = struct.pack(">HH", *cicp)
    return bytes(patched)
