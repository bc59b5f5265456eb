"""An ICC profile for Adobe RGB, which cameras state in EXIF alone, where only JPEG and TIFF readers look."""

from __future__ import annotations

import struct

_D50 = (0.9642, 1.0, 0.8249)
# The primaries as XYZ, adapted to D50.
_PRIMARIES = {
    b"rXYZ": (0.60974, 0.31111, 0.01947),
    b"gXYZ": (0.20528, 0.62567, 0.06087),
    b"bXYZ": (0.14919, 0.06322, 0.74457),
}
_GAMMA = 563  # in 256ths
_NAME = b"Compatible with Adobe RGB (1998)\0"
_HEADER_BYTES = 128


def _xyz(values: tuple[float, float, float]) -> bytes:
    return struct.pack(">3i", *(round(each * 65536) for each in values))


def adobe_rgb_profile() -> bytes:
    """A version 2 display profile: a matrix, and one gamma curve for each channel."""
    tags = {
        b"desc": struct.pack(">4s4xI", b"desc", len(_NAME)) + _NAME + bytes(78),
        b"cprt": b"text\0\0\0\0No copyright\0",
        b"wtpt": b"XYZ \0\0\0\0" + _xyz(_D50),
        **{name: b"XYZ \0\0\0\0" + _xyz(values) for name, values in _PRIMARIES.items()},
        **dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), struct.pack(">4s4xIH", b"curv", 1, _GAMMA)),
    }
    table, values = len(tags).to_bytes(4), b""
    values_start = _HEADER_BYTES + 4 + 12 * len(tags)
    for name, value in tags.items():
        table += struct.pack(">4sII", name, values_start + len(values), len(value))
        values += value + bytes(-len(value) % 4)
    header = struct.pack(">I4xI12s", values_start + len(values), 0x02100000, b"mntrRGB XYZ ")
    header += struct.pack(">6H4s28x", 2000, 1, 1, 0, 0, 0, b"acsp") + _xyz(_D50)
    return header.ljust(_HEADER_BYTES, b"\0") + table + values
