"""The metadata in a TIFF page's tags."""

from __future__ import annotations

from fractions import Fraction

from ..directory import (
    BYTE,
    EXIF_DIRECTORY,
    MAKER_NOTE,
    RATIONAL,
    RESOLUTION_UNIT,
    SHORT,
    UNDEFINED,
    X_RESOLUTION,
    Y_RESOLUTION,
    Directory,
    Entry,
    write_directories,
)
from ..metadata import C2PA, Metadata, dpi_of_tags, exif, not_kept, photoshop
from .pixels import LAYOUT_TAGS

SUB_IMAGES = 330

_INCH = 2
_DIRECTORY_TYPES = (13, 18)  # such a value is a position in the old file
_FIELD_TAGS = {
    "icc": (34675, UNDEFINED),
    "xmp": (700, BYTE),
    "iptc": (33723, UNDEFINED),
    "photoshop": (34377, BYTE),
}
_LOST_TAGS = {
    SUB_IMAGES: "sub-images, such as previews",
    37724: "Photoshop layers, which would hold the unmarked picture",
    52545: C2PA,
}
_NOT_EXIF_TAGS = LAYOUT_TAGS | set(_LOST_TAGS) | {tag for tag, _ in _FIELD_TAGS.values()}


def lost_tags(directory: Directory) -> list[str]:
    return [label for tag, label in _LOST_TAGS.items() if tag in directory.entries]


def read_metadata(page: Directory) -> Metadata:
    lost = lost_tags(page)
    if page.is_damaged:
        lost.append("damaged TIFF tags")
    if any(entry.type in _DIRECTORY_TYPES and tag not in _LOST_TAGS for tag, entry in page.entries.items()):
        lost.append("private TIFF directories")
    icc, xmp, iptc, resources = (
        bytes(page.entries[tag].value) if tag in page.entries else None for tag, _ in _FIELD_TAGS.values()
    )
    # EXIF is a TIFF directory without pixels, so every other tag travels as EXIF.
    tags = _descriptive_tags(page)
    return Metadata(
        icc=icc,
        xmp=xmp,
        iptc=iptc or photoshop.iptc_of(resources or b""),
        photoshop=photoshop.beyond_iptc(resources or b""),
        exif=None if tags.is_empty else write_directories([tags]),
        dpi=dpi_of_tags(page),
        lost=tuple(lost),
    )


def _descriptive_tags(directory: Directory) -> Directory:
    entries = {
        tag: entry
        for tag, entry in directory.entries.items()
        if tag not in _NOT_EXIF_TAGS and entry.type not in _DIRECTORY_TYPES
    }
    return Directory(directory.order, entries, directory.children)


def tags_for(metadata: Metadata, order: str | None) -> tuple[Directory, tuple[str, ...]]:
    """A page's tags, and warnings. Without an `order`, EXIF keeps its own, as its maker note may need."""
    stated = exif.main_directory(metadata.exif)
    page = _descriptive_tags(stated).in_order(order or stated.order)
    warnings = not_kept("damaged EXIF tags") if stated.is_damaged else ()
    if EXIF_DIRECTORY in page.children and MAKER_NOTE in page.children[EXIF_DIRECTORY].entries:
        warnings += ("the camera's maker note was moved, and some programs may no longer read it",)
    for field, (tag, kind) in _FIELD_TAGS.items():
        if value := getattr(metadata, field):
            page.entries[tag] = Entry(kind, value)
    if metadata.dpi and dpi_of_tags(page) != metadata.dpi:
        page.put(RESOLUTION_UNIT, SHORT, _INCH)
        for tag, dpi in zip((X_RESOLUTION, Y_RESOLUTION), metadata.dpi, strict=True):
            page.put(tag, RATIONAL, *Fraction(min(dpi, 400_000)).limit_denominator(10_000).as_integer_ratio())
    return page, warnings
