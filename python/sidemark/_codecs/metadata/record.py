"""One record for the metadata of every format.

Fields hold what can move between formats. Blocks hold the file's own pieces, which an output of the same
format repeats in place of the fields that they stand for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from . import exif, photoshop, xmp

ASPECT_RATIO = "the pixel aspect ratio"
C2PA = "the C2PA signature, which any change to the pixels invalidates; 'sidemark sign' keeps it as history"
CUT_SHORT = "whatever followed the pixels, because the file's end is missing or damaged"
EXTENDED_XMP = "extended XMP"
GAIN_MAP = "the HDR gain map"
PICTURES = "thumbnails or other pictures inside the metadata, which would carry no mark"
TRAILER = "data after the end of the image, such as the video of a motion photo"

FIELD_LABELS = {
    "icc": "the ICC profile",
    "cicp": "the colour space (CICP)",
    "exif": "EXIF",
    "xmp": "XMP",
    "iptc": "IPTC",
    "photoshop": "Photoshop resources",
    "dpi": "DPI",
    "gain_map": GAIN_MAP,
}

Kind = Literal["exif", "xmp", "iptc", "photoshop"]


class Contents(NamedTuple):
    """What a block holds, out of its wrapping."""

    data: bytes
    kind: Kind | None = None  # None if it can only be searched, not edited
    wrap: Callable[[bytes], bytes] = bytes  # makes the block's data from edited contents


class Block(NamedTuple):
    """A piece of a file that is copied byte for byte into an output of the same format."""

    data: bytes
    label: str
    field: str | None = None  # the field of Metadata that stands for it in other formats
    affects_display: bool = False  # so it outlives strip_metadata
    contents: Contents | None = None

    def edited(self, kind: Kind, edit: Callable[[bytes], bytes]) -> Block:
        old = self.contents
        if old is None or old.kind != kind or (new := edit(old.data)) == old.data:
            return self
        return self._replace(data=old.wrap(new), contents=old._replace(data=new))


@dataclass(frozen=True)
class Metadata:
    icc: bytes | None = None
    cicp: tuple[int, int] | None = None  # H.273 primaries and transfer function, unless they are sRGB's
    exif: bytes | None = None  # from its TIFF header on
    xmp: bytes | None = None
    iptc: bytes | None = None
    photoshop: bytes | None = None  # image resources, such as clipping paths
    dpi: tuple[float, float] | None = None
    gain_map: bytes | None = None  # a whole JPEG file
    blocks: tuple[Block, ...] = ()
    lost: tuple[str, ...] = ()  # labels of what the output will lack

    @property
    def orientation(self) -> int:
        return exif.orientation(self.exif)

    def edited(self, kind: Kind, edit: Callable[[bytes], bytes]) -> Metadata:
        """With `edit` applied to that field, and to every block of that kind."""
        value = getattr(self, kind)
        field: dict[str, Any] = {kind: value and edit(value)}
        return replace(self, blocks=tuple(block.edited(kind, edit) for block in self.blocks), **field)

    def upright(self) -> Metadata:
        """For pixels that have been turned upright."""
        return self.edited("exif", exif.upright).edited("xmp", xmp.upright)

    def stripped(self) -> Metadata:
        """Only what decides how the picture looks: colour, HDR, orientation, resolution and clipping."""
        has_gain_map = self.gain_map is not None
        return replace(
            self,
            exif=exif.display_tags(self.exif, with_headroom=has_gain_map),
            xmp=xmp.gain_map_notice(self.xmp) if has_gain_map else None,
            iptc=None,
            photoshop=photoshop.clipping_path(self.photoshop or b"") or None,
            blocks=tuple(block for block in self.blocks if block.affects_display),
        )

    def without(self, *fields: str) -> Metadata:
        cleared: dict[str, Any] = dict.fromkeys(fields)
        return replace(self, **cleared)

    def losing(self, *labels: str) -> Metadata:
        return replace(self, lost=self.lost + labels)


def not_kept(*labels: str) -> tuple[str, ...]:
    """The warnings for things that the output lacks."""
    return tuple(f"not kept: {label}" for label in dict.fromkeys(labels))


(CREDENTIALS_NOT_KEPT,) = not_kept(C2PA)


def notable_cicp(primaries: int, transfer: int) -> tuple[int, int] | None:
    """None for the codes that viewers show as sRGB: BT.709, BT.601, sRGB itself and "unspecified"."""
    return None if primaries in (1, 2) and transfer in (1, 2, 6, 13) else (primaries, transfer)
