"""WebP, still or animated. Lossless stays lossless, and alpha is always lossless."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from PIL import features

from .._picture import Raster, check_size
from . import pillow
from .animation import Disposal, Step, shows_background
from .binary import TRUNCATED, number, padded, take
from .metadata import C2PA, FIELD_LABELS, TRAILER, Block, Contents, Metadata, bare_exif
from .model import Encoder, FittedFrame, Frame, Pixels, Source
from .quality import chroma_warnings, lossy_encoders

_QUALITIES = (60, 70, 75, 80, 84, 87, 90, 93, 96, 100)
_DEFAULT_QUALITY = 90

_CODED_CHUNKS = (b"VP8 ", b"VP8L", b"ALPH")
_KNOWN_CHUNKS = (*_CODED_CHUNKS, b"VP8X", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ", b"C2PA")
_FLAGS = {b"ICCP": 0x20, b"EXIF": 0x08, b"XMP ": 0x04, b"ANIM": 0x02}
_ALPHA_FLAG = 0x10
_FRAME_HEADER_BYTES = 16
_DO_NOT_BLEND = b"\x02"


class _Chunk(NamedTuple):
    name: bytes
    body: bytes | memoryview

    def pack(self) -> bytes:
        return struct.pack("<4sI", self.name, len(self.body)) + self.body + b"\0" * (len(self.body) % 2)


def _chunks(data: memoryview, position: int = 12) -> Iterator[_Chunk]:
    while position + 8 <= len(data):
        length = number(data, position + 4, 4, "little")
        yield _Chunk(bytes(data[position : position + 4]), take(data, position + 8, length))
        position += 8 + length + length % 2


def _canvas(data: memoryview) -> tuple[int, int, bool]:
    """Width, height and whether there is alpha, from the first chunk."""
    field = partial(number, data, order="little")
    if bytes(data[12:16]) == b"VP8X":
        return field(24, 3) + 1, field(27, 3) + 1, bool(field(20, 1) & _ALPHA_FLAG)
    if bytes(data[12:16]) == b"VP8L":
        bits = field(21, 4)
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1, bool(bits >> 28 & 1)
    return field(26, 2) & 0x3FFF, field(28, 2) & 0x3FFF, False


def _step(frame: memoryview) -> Step:
    left, top, width, height, duration = (number(frame, at, 3, "little") for at in range(0, 15, 3))
    disposal = Disposal.CLEAR if number(frame, 15, 1) & 1 else Disposal.KEEP
    return Step(2 * left, 2 * top, width + 1, height + 1, disposal, duration=Fraction(duration, 1000))


def _completed(data: memoryview) -> memoryview:
    """A file that the decoder accepts, from a truncated one: without the cut chunk, or with it filled up."""
    position, has_picture = 12, False
    while position + 8 <= len(data):
        end = position + 8 + (number(data, position + 4, 4, "little") + 1) // 2 * 2
        if end > len(data) and has_picture:
            break
        has_picture |= bytes(data[position : position + 4]) in (b"VP8 ", b"VP8L", b"ANMF")
        position = end
    if not has_picture:
        raise ValueError(TRUNCATED)
    return memoryview(b"RIFF" + (position - 8).to_bytes(4, "little") + padded(data, position)[8:position])


class WebpSource(Source):
    def __init__(self, data: memoryview, max_pixels: int) -> None:
        self._width, self._height, self._has_alpha = _canvas(data)
        check_size(self._width, self._height, max_pixels)
        length = number(data, 4, 4, "little") + 8
        self._data = data[:length]
        if length > len(data):
            self._data, self.damage = _completed(data), TRUNCATED
        self._has_trailer = len(data) > len(self._data) + 1
        self._chunks = list(_chunks(self._data))
        frames = [memoryview(chunk.body) for chunk in self._chunks if chunk.name == b"ANMF"]
        steps = [_step(body) for body in frames]
        self._has_alpha |= shows_background((self._width, self._height), steps)
        self._durations = [step.duration for step in steps] or [Fraction(0)]
        inner = [chunk for body in frames for chunk in _chunks(body, _FRAME_HEADER_BYTES)]
        self.is_lossy = any(chunk.name == b"VP8 " for chunk in self._chunks + inner)
        self.subsampling = "4:2:0" if self.is_lossy else "4:4:4"
        self.coded_bytes = sum(len(chunk.body) for chunk in self._chunks if chunk.name in _CODED_CHUNKS)
        self.frame_count = len(self._durations)
        self.is_animation = self.frame_count > 1
        self.plays = int.from_bytes((self._body(b"ANIM") or b"")[4:6], "little")
        self.pixel_count = self._width * self._height * self.frame_count

    def _body(self, name: bytes) -> bytes | None:
        return next((bytes(chunk.body) for chunk in self._chunks if chunk.name == name), None)

    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        if not features.check_module("webp"):
            raise ValueError("this build of Pillow has no WebP support")
        # The plugin around this decoder applies Pillow's process-wide pixel limit, and copies each frame.
        from PIL import _webp

        decoder = _webp.WebPAnimDecoder(bytes(self._data))
        for index, duration in enumerate(self._durations):
            pixels = np.frombuffer(decoder.get_next()[0], np.uint8).reshape(self._height, self._width, 4)
            if index == self.frame_count - 1:
                del decoder  # it holds two canvases
            yield Frame(Raster(pixels, has_alpha=self._has_alpha), duration=duration)

    def metadata(self, index: int) -> Metadata:
        unknown = [chunk for chunk in self._chunks if chunk.name not in _KNOWN_CHUNKS]
        return Metadata(
            icc=self._body(b"ICCP"),
            exif=bare_exif(self._body(b"EXIF")),
            xmp=self._body(b"XMP "),
            blocks=tuple(map(_block, unknown)),
            lost=(C2PA,) * (self._body(b"C2PA") is not None) + (TRAILER,) * self._has_trailer,
        )


open_source = WebpSource


def _block(chunk: _Chunk) -> Block:
    if chunk.name != b"PSAI":
        return Block(chunk.pack(), "an unknown WebP chunk")
    contents = Contents(bytes(chunk.body), "photoshop", lambda body: _Chunk(chunk.name, body).pack())
    return Block(chunk.pack(), FIELD_LABELS["photoshop"], contents=contents)


def encoders(fitted: FittedFrame) -> Iterator[Encoder]:
    source, metadata, has_alpha = fitted.source, fitted.metadata, fitted.frame.raster.has_alpha
    fields = ((b"ICCP", metadata.icc), (b"EXIF", metadata.exif), (b"XMP ", metadata.xmp))
    extras = [_Chunk(name, body) for name, body in fields if body]
    extras += [chunk for block in metadata.blocks for chunk in _chunks(memoryview(block.data), 0)]

    def encode(pixels: Pixels, quality: int | None = None) -> bytes:
        image = pillow.to_image(pixels, has_alpha)
        options = {"lossless": True, "exact": True} if quality is None else {"quality": quality}
        data = pillow.save(image, "WEBP", **options)
        if not extras and not has_alpha:
            return data
        return _extended(*image.size, has_alpha, _coded_chunks(data), extras)

    if fitted.quality is None and not source.is_lossy:
        yield Encoder(encode, is_lossless=True)
        return
    coded_bytes = source.coded_bytes if isinstance(source, WebpSource) else None
    yield from lossy_encoders(
        fitted,
        encode,
        qualities=_QUALITIES,
        default=_DEFAULT_QUALITY,
        source_bytes=coded_bytes or None,
        warnings=chroma_warnings(fitted),
    )


def _coded_chunks(still: bytes) -> list[_Chunk]:
    return [chunk for chunk in _chunks(memoryview(still)) if chunk.name in _CODED_CHUNKS]


def _extended(width: int, height: int, has_alpha: bool, picture: list[_Chunk], extras: list[_Chunk]) -> bytes:
    """A file in the extended layout, where the profile precedes the picture and other metadata follows it."""
    ordered = [chunk for chunk in extras if chunk.name == b"ICCP"] + picture
    ordered += [chunk for chunk in extras if chunk.name != b"ICCP"]
    flags = sum({_FLAGS.get(chunk.name, 0) for chunk in ordered}) + _ALPHA_FLAG * has_alpha
    header = _Chunk(b"VP8X", flags.to_bytes(4, "little") + _uint24(width - 1, height - 1))
    return _Chunk(b"RIFF", b"".join([b"WEBP", *(chunk.pack() for chunk in [header, *ordered])])).pack()


def _uint24(*values: int) -> bytes:
    return b"".join(min(value, 2**24 - 1).to_bytes(3, "little") for value in values)


def join(stills: Sequence[bytes], durations: Sequence[Fraction], plays: int) -> bytes:
    width, height, has_alpha = _canvas(memoryview(stills[0]))
    picture = [_Chunk(b"ANIM", struct.pack("<IH", 0, min(plays, 65535)))]
    for still, duration in zip(stills, durations, strict=True):
        header = _uint24(0, 0, width - 1, height - 1, round(duration * 1000)) + _DO_NOT_BLEND
        picture.append(_Chunk(b"ANMF", header + b"".join(chunk.pack() for chunk in _coded_chunks(still))))
    extras = [
        chunk for chunk in _chunks(memoryview(stills[0])) if chunk.name not in (*_CODED_CHUNKS, b"VP8X")
    ]
    return _extended(width, height, has_alpha, picture, extras)
