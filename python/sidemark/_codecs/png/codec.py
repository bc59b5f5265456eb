"""PNG and APNG: new pixel chunks between the source's own metadata chunks."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ..._picture import check_size
from ..animation import Disposal, Step, compose, shows_background
from ..binary import TRUNCATED
from ..metadata import CUT_SHORT, TRAILER, Metadata
from ..model import Encoder, FittedFrame, Frame, Pixels, Source
from .chunks import SIGNATURE, Chunk, chunks, pack, pack_parts
from .encoding import encode_pixels
from .metadata import read_metadata, write_metadata
from .pixels import GREY_ALPHA, PALETTE, RGBA, Header, decode_pixels

_CHUNK_BYTES = 2**20
_FRAME_CONTROL = struct.Struct(">IIIIIHHBB")
_DISPOSALS = {1: Disposal.CLEAR, 2: Disposal.RESTORE}
_BAD_CHECKSUM = "the file is damaged: a checksum does not match"


class _Control(NamedTuple):
    sequence: int
    width: int
    height: int
    left: int
    top: int
    delay_numerator: int
    delay_denominator: int
    dispose: int = 0
    blends: int = 0

    def step(self, has_alpha: bool) -> Step:
        disposal = _DISPOSALS.get(self.dispose, Disposal.KEEP)
        duration = Fraction(self.delay_numerator, self.delay_denominator or 100)
        return Step(
            self.left, self.top, self.width, self.height, disposal, has_alpha and self.blends > 0, duration
        )


class PngSource(Source):
    def __init__(self, data: memoryview, max_pixels: int) -> None:
        first = next(chunks(data), None)
        if first is None or first.is_cut:
            raise ValueError(TRUNCATED)
        if first.name != b"IHDR":
            raise ValueError(
                "it is Apple's CgBI variant" if first.name == b"CgBI" else "its header is missing"
            )
        self._header = Header.unpack(first.body)
        self._size = self._header.width, self._header.height
        check_size(*self._size, max_pixels)
        self._chunks = list(chunks(data))
        self._has_end = self._chunks[-1].name == b"IEND"
        self._has_trailer = len(SIGNATURE) + sum(len(chunk.whole) for chunk in self._chunks) < len(data)
        self._palette = (self._body(b"PLTE") or b"")[:768]
        self._transparency = (self._body(b"tRNS") or b"")[:256]
        if not all(chunk.is_intact for chunk in self._chunks if chunk.name in (b"IHDR", b"PLTE", b"tRNS")):
            self.damage = _BAD_CHECKSUM
        self._steps: list[Step] = []
        self._streams: list[list[Chunk]] = []
        if control := self._body(b"acTL"):
            self._read_animation()
            self.plays = int.from_bytes(control[4:8])
            if not self._has_end and len(self._steps) < int.from_bytes(control[:4]):
                self.damage = TRUNCATED
        self.frame_count = max(1, len(self._steps))
        self.is_animation = self.frame_count > 1
        self.pixel_count = self._header.width * self._header.height * self.frame_count

    def _body(self, name: bytes) -> bytes | None:
        return next((bytes(chunk.body) for chunk in self._chunks if chunk.name == name), None)

    def _read_animation(self) -> None:
        colour_type = self._header.colour_type
        has_alpha = colour_type in (GREY_ALPHA, RGBA) or bool(self._transparency)
        for chunk in self._chunks:
            if chunk.name == b"fcTL" and not chunk.is_cut:
                step = _Control(*_FRAME_CONTROL.unpack(chunk.body)).step(has_alpha)
                if not Step(0, 0, *self._size, Disposal.KEEP).hides(step) or not step.width * step.height:
                    raise ValueError("a frame lies outside the picture")
                self._steps.append(step)
                self._streams.append([])
            elif chunk.name in (b"IDAT", b"fdAT") and self._streams:
                self._streams[-1].append(chunk)

    def _decode(self, header: Header, stream: Sequence[Chunk]) -> Frame:
        if not stream:
            raise ValueError("its pixels are missing" if self._has_end else TRUNCATED)
        data = b"".join(chunk.body[4 if chunk.name == b"fdAT" else 0 :] for chunk in stream)
        frame = decode_pixels(header, data, self._palette, self._transparency)
        if all(chunk.is_intact for chunk in stream):
            return frame
        return replace(frame, damage=TRUNCATED if stream[-1].is_cut else _BAD_CHECKSUM)

    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        if not self._steps:
            yield self._decode(self._header, [chunk for chunk in self._chunks if chunk.name == b"IDAT"])
            return
        # Pillow blends partial alpha wrongly, and only in 8 bits.
        headers = (self._header._replace(width=step.width, height=step.height) for step in self._steps)
        yield from compose(self._size, self._steps, map(self._decode, headers, self._streams))

    def metadata(self, index: int) -> Metadata:
        header = self._header
        keeps_mode = header.depth >= 8 and header.colour_type != PALETTE and not self._transparency
        if header.colour_type not in (GREY_ALPHA, RGBA) and shows_background(self._size, self._steps):
            keeps_mode = False
        metadata = read_metadata(self._chunks, keeps_mode=keeps_mode)
        if header.interlace:
            metadata = metadata.losing("interlacing")
        if self._streams and self._streams[0][0].name != b"IDAT":
            metadata = metadata.losing("the still shown by viewers without APNG; the first frame replaces it")
        if not self._has_end:
            return metadata.losing(CUT_SHORT)
        return metadata.losing(TRAILER) if self._has_trailer else metadata


open_source = PngSource


def encoders(fitted: FittedFrame) -> Iterator[Encoder]:
    start = SIGNATURE + pack(b"IHDR", Header.of(fitted.frame.raster).pack()) + write_metadata(fitted.metadata)

    def encode(pixels: Pixels) -> bytes:
        stream = memoryview(encode_pixels(pixels, fitted.frame.raster.has_alpha))
        offsets = range(0, len(stream), _CHUNK_BYTES)
        parts = [part for at in offsets for part in pack_parts(b"IDAT", stream[at : at + _CHUNK_BYTES])]
        return b"".join([start, *parts, pack(b"IEND", b"")])

    yield Encoder(encode, is_lossless=True)


def join(stills: Sequence[bytes], durations: Sequence[Fraction], plays: int) -> bytes:
    first = list(chunks(memoryview(stills[0])))
    width, height = Header.unpack(first[0].body)[:2]
    parts: list[bytes | memoryview] = [SIGNATURE]
    parts += [chunk.whole for chunk in first if chunk.name not in (b"IDAT", b"IEND")]
    parts.append(pack(b"acTL", struct.pack(">II", len(stills), plays)))
    sequence = itertools.count()
    for index, (still, duration) in enumerate(zip(stills, durations, strict=True)):
        delay = duration if duration.numerator <= 65535 else Fraction(min(round(duration), 65535))
        control = _Control(next(sequence), width, height, 0, 0, delay.numerator, delay.denominator)
        parts.append(pack(b"fcTL", _FRAME_CONTROL.pack(*control)))
        for chunk in chunks(memoryview(still)):
            if chunk.name == b"IDAT":
                parts.append(pack(b"fdAT", next(sequence).to_bytes(4) + chunk.body) if index else chunk.whole)
    return b"".join([*parts, pack(b"IEND", b"")])
