"""Find pictures inside data of unknown layout, such as a maker note, by their formats' signatures.

Each pattern starts with literal bytes, which keeps the search quick, and is long enough that other data
matches it less than once in a gigabyte.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

# A JPEG is known by its frame header, since some cameras overwrite a preview's first byte.
_JPEG_FRAME = re.compile(
    rb"\xff[\xc0-\xc3\xc9\xca]\0(?:\x0b[\x08\x0c].{4}\x01|\x11[\x08\x0c].{4}\x03|\x14\x08.{4}\x04)", re.DOTALL
)
_WHOLE_FILES = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"\x89PNG\r\n\x1a\n(?:.*?IEND....|.*)",
        rb"GIF8[79]a.{6}[\x001](?=.{0,800}?(?:!\xf9\x04|,\0\0\0\0)).*",
        rb"RIFF....WEBPVP8.*",
        rb"BM.{4}\0{4}..\0\0[\x0c(l|]\0\0\0.*",
        rb"ftyp(?:hei[cx]|avi[fs]|mif1)\0.*",
        rb"\x0c(?:jP  |JXL )\r\n\x87\n.*",  # JPEG 2000 and JPEG XL
        rb"8BPS\0[\x01\x02]\0{6}.*",  # Photoshop
    )
]
# Base64, perhaps broken into lines, and escaped for XML, JSON or a URL.
_BASE64_REST = rb"(?:[A-Za-z0-9+/=\r\n]|&#x?[0-9A-Fa-f]{1,4};|\\[/nr]|%[0-9A-F]{2}){64,}+"
_BASE64_FILES = [
    re.compile(start + _BASE64_REST)
    for start in (
        rb"/9j(?<![A-Za-z0-9+/]/9j)\\?/",  # JPEG
        rb"%2F9j%2F[24]",
        rb"iVBORw0KGgo",  # PNG
        rb"R0lGOD[dl]h",  # GIF
        rb"UklGR.{7}RUJQ",  # WebP
        rb"Qk[0-3].{5}AAAAA",  # BMP
        rb"GZ0eXB(?:oZWl|hdml|taWY)",  # HEIC and AVIF
        rb"AAAAD(?:GpQICAN|EpYTCAN)",  # JPEG 2000 and JPEG XL
        rb"SUkqA(?<![A-Za-z0-9+/]SUkqA)",  # TIFF
        rb"TU0AK(?<![A-Za-z0-9+/]TU0AK)",
    )
]


def picture_spans(data: bytes) -> Iterator[tuple[int, int]]:
    """Where each picture starts and ends. One whose end cannot be told runs to the end of the data."""
    end = 0
    while frame := _JPEG_FRAME.search(data, end):
        marker = data.rfind(b"\xd8\xff", end, frame.start() + 1)
        start = frame.start() if marker < 0 else max(marker - 1, end)
        scan = data.find(b"\xff\xda", frame.end())
        last = data.find(b"\xff\xd9", scan) if scan >= 0 else -1
        end = len(data) if last < 0 else last + 2
        yield start, end
    for pattern in _WHOLE_FILES + _BASE64_FILES:
        for match in pattern.finditer(data):
            yield match.span()


def holds_picture(data: bytes) -> bool:
    return any(picture_spans(data))


def blank_pictures(data: bytes, filler: bytes = b"\0") -> bytes:
    """Overwrite each picture, and move nothing else."""
    spans = list(picture_spans(data))
    if not spans:
        return data
    blanked = bytearray(data)
    for start, end in spans:
        blanked[start:end] = filler * (end - start)
    return bytes(blanked)
