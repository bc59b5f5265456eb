"""The size and colour space that an HEVC or AV1 stream states for itself.

The container's colour box overrides these codes, but it is optional, and the decoders report only the box.
The codes stand late in each header, so most of the work is skipping fields: see H.265 section 7.3.2.2 and
the AV1 specification, section 5.5.
"""

from __future__ import annotations

from typing import NamedTuple

from .binary import TRUNCATED, number, take

_HEVC_SEQUENCE_SET, _AV1_SEQUENCE_HEADER = 33, 1
_MAX_HEADER_BYTES = 4096
_MAX_UNITS_BEFORE_HEADER = 8


class CodedHeader(NamedTuple):
    width: int
    height: int
    colour: tuple[int, int] | None  # H.273 primaries and transfer function


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._value, self._left = int.from_bytes(data), 8 * len(data)

    def read(self, count: int = 1) -> int:
        if count > self._left:
            raise ValueError(TRUNCATED)
        self._left -= count
        return self._value >> self._left & ((1 << count) - 1)

    def golomb(self) -> int:
        zeros = 0
        while not self.read():
            zeros += 1
        return (1 << zeros) - 1 + self.read(zeros)

    def skip_golomb(self, count: int) -> None:
        for _ in range(count):
            self.golomb()

    def skip_if_flagged(self, count: int) -> None:
        self.read(count * self.read())

    def colour_if_flagged(self) -> tuple[int, int] | None:
        return (self.read(8), self.read(8)) if self.read() else None


def hevc_header(configuration: memoryview) -> CodedHeader | None:
    """From the body of an hvcC box, which lists the parameter sets by type."""
    position = 23
    for _ in range(number(configuration, 22, 1)):
        kind, count = number(configuration, position, 1) & 63, number(configuration, position + 1, 2)
        position += 3
        for _ in range(count):
            unit = take(configuration, position + 2, number(configuration, position, 2))
            if kind == _HEVC_SEQUENCE_SET:
                return _hevc_sequence(_Bits(bytes(unit[2:_MAX_HEADER_BYTES]).replace(b"\0\0\3", b"\0\0")))
            position += 2 + len(unit)
    return None


def _hevc_sequence(bits: _Bits) -> CodedHeader:
    extra_layers = bits.read(8) >> 1 & 7
    bits.read(96)  # profile, tier and level
    layer_bits = sum(88 * bits.read() + 8 * bits.read() for _ in range(extra_layers))
    bits.read(extra_layers and 2 * (8 - extra_layers) + layer_bits)
    bits.golomb()
    if bits.golomb() == 3:  # 4:4:4
        bits.read()
    width, height = bits.golomb(), bits.golomb()
    bits.skip_golomb(4 * bits.read() + 2)  # cropping and depths
    order_bits = bits.golomb() + 4
    bits.skip_golomb(3 * (1 + extra_layers * bits.read()) + 6)  # buffering and block sizes
    if bits.read() and bits.read():
        _skip_scaling_lists(bits)
    bits.read(2)
    if bits.read():  # uncompressed blocks
        bits.read(8)
        bits.skip_golomb(2)
        bits.read()
    _skip_reference_sets(bits)
    if bits.read():  # long-term references
        bits.read(bits.golomb() * (order_bits + 1))
    bits.read(2)
    if not bits.read():  # no usability information
        return CodedHeader(width, height, None)
    if bits.read() and bits.read(8) == 255:  # a custom aspect ratio
        bits.read(32)
    bits.skip_if_flagged(1)  # overscan
    if not bits.read():  # no signal type
        return CodedHeader(width, height, None)
    bits.read(4)
    return CodedHeader(width, height, bits.colour_if_flagged())


def _skip_scaling_lists(bits: _Bits) -> None:
    for matrices, values in ((6, 16), (6, 64), (6, 65), (2, 65)):
        for _ in range(matrices):
            bits.skip_golomb(values if bits.read() else 1)


def _skip_reference_sets(bits: _Bits) -> None:
    pictures = 0
    for index in range(bits.golomb()):
        if index and bits.read():  # predicted from the set before
            bits.read()
            bits.golomb()
            pictures = sum(bits.read() or bits.read() for _ in range(pictures + 1))
        else:
            pictures = bits.golomb() + bits.golomb()
            for _ in range(pictures):
                bits.golomb()
                bits.read()


def av1_header(stream: memoryview) -> CodedHeader | None:
    """From the start of an image item's data."""
    position = 0
    for _ in range(_MAX_UNITS_BEFORE_HEADER):
        flags = number(stream, position, 1)
        position += 1 + bool(flags & 4)
        length = 0 if flags & 2 else len(stream)
        for shift in range(0, 56 if flags & 2 else 0, 7):
            byte, position = number(stream, position, 1), position + 1
            length |= (byte & 127) << shift
            if byte < 128:
                break
        if flags >> 3 & 15 == _AV1_SEQUENCE_HEADER:
            return _av1_sequence(_Bits(bytes(stream[position : position + min(length, _MAX_HEADER_BYTES)])))
        position += length
    return None


def _av1_sequence(bits: _Bits) -> CodedHeader:
    profile, _, is_reduced = bits.read(3), bits.read(), bits.read()
    if is_reduced:
        bits.read(5)
    else:
        _skip_operating_points(bits)
    width_bits, height_bits = bits.read(4) + 1, bits.read(4) + 1
    width, height = bits.read(width_bits) + 1, bits.read(height_bits) + 1
    if not is_reduced:
        bits.skip_if_flagged(7)  # frame numbers
    bits.read(3)
    if not is_reduced:
        _skip_inter_tools(bits)
    bits.read(3)
    if bits.read() and profile == 2:  # 10 or 12 bits
        bits.read()
    bits.read(profile != 1)  # monochrome
    return CodedHeader(width, height, bits.colour_if_flagged())


def _skip_operating_points(bits: _Bits) -> None:
    delay_bits = 0
    if bits.read():  # timing
        bits.read(64)
        bits.skip_golomb(bits.read())
        if bits.read():  # a decoder model
            delay_bits = bits.read(5) + 1
            bits.read(42)
    has_display_delays = bits.read()
    for _ in range(bits.read(5) + 1):
        bits.read(12)
        bits.read(bits.read(5) > 7)  # level and tier
        if delay_bits:
            bits.skip_if_flagged(2 * delay_bits + 1)
        if has_display_delays:
            bits.skip_if_flagged(4)


def _skip_inter_tools(bits: _Bits) -> None:
    bits.read(4)
    has_order_hints = bits.read()
    bits.read(2 * has_order_hints)
    if (
        bits.read() or bits.read()
    ) and not bits.read():  # screen content tools, with a fixed choice of vectors
        bits.read()
    bits.read(3 * has_order_hints)
