"""The formats: how each is recognised, and what Sidemark can write into it."""

from __future__ import annotations

import importlib
import re
from pathlib import Path
from typing import NamedTuple, cast

from .model import Codec

SIGNATURE_BYTES = 1024  # MPEG-TS is known only by a byte that starts each of its packets


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    signature: bytes
    max_side: int
    pixel_features: str
    metadata_fields: str

    def holds(self, feature: str) -> bool:
        return feature in f"{self.pixel_features} {self.metadata_fields}".split()

    @property
    def media_type(self) -> str:
        return f"image/{self.name.lower()}"

    @property
    def codec(self) -> Codec:
        """Imported on first use, to keep `import sidemark` quick."""
        return cast(Codec, importlib.import_module(f".{self.name.lower()}", __package__))


FORMATS = (
    Format(
        "PNG",
        (".png", ".apng"),
        rb"\x89PNG\r\n\x1a\n",
        2**31 - 1,
        "grey grey-alpha alpha soft-alpha deep animation",
        "icc cicp exif xmp dpi",
    ),
    Format(
        "TIFF",
        (".tif", ".tiff"),
        rb"II[*+]\0|MM\0[*+]",
        2**31 - 1,
        "grey grey-alpha alpha soft-alpha deep float cmyk spare-channels pages",
        "icc exif xmp iptc photoshop dpi",
    ),
    Format("WebP", (".webp",), rb"RIFF....WEBP", 16383, "alpha soft-alpha animation", "icc exif xmp"),
    Format(
        "JPEG",
        (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
        rb"\xff\xd8\xff",
        65500,
        "grey cmyk",
        "icc exif xmp iptc photoshop dpi gain_map",
    ),
    Format(
        "AVIF",
        (".avif",),
        rb"....ftyp(?:....)*?avi[fs]",
        32768,
        "grey grey-alpha alpha soft-alpha",
        "icc cicp exif xmp",
    ),
    Format(
        "HEIC",
        (".heic", ".heif", ".hif"),
        rb"....ftyp(?:hei[cxms]|hev[cxms]|m[is]f1)",
        16384,
        "grey grey-alpha alpha soft-alpha deep",
        "icc cicp exif xmp",
    ),
    Format(
        "BMP", (".bmp",), rb"BM.{12}[\x0c\x10(48@l|]\0\0\0", 2**31 - 1, "grey alpha soft-alpha", "icc dpi"
    ),
    Format("GIF", (".gif",), rb"GIF8[79]a", 65535, "grey grey-alpha alpha animation", ""),
)

IMAGE_SUFFIXES = frozenset(suffix for each in FORMATS for suffix in each.suffixes)


def format_of_contents(start: bytes) -> Format | None:
    return next((each for each in FORMATS if re.match(each.signature, start, re.DOTALL)), None)


def format_of_name(path: Path) -> Format | None:
    return next((each for each in FORMATS if path.suffix.lower() in each.suffixes), None)


def way_out(*features: str) -> str:
    """Advice naming up to two formats that hold all of `features`."""
    suffixes = [each.suffixes[0] for each in FORMATS if all(map(each.holds, features))]
    return f"write {' or '.join(suffixes[:2])} instead"
