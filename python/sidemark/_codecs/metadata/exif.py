"""Read and edit EXIF. Edits are made in place, because maker notes point at their data by its position."""

from __future__ import annotations

import contextlib
import struct
from collections.abc import Iterator

from ..directory import (
    EXIF_DIRECTORY,
    INTEROPERABILITY_DIRECTORY,
    MAKER_NOTE,
    ORIENTATION,
    RESOLUTION_UNIT,
    SHORT,
    STRIP_BYTE_COUNTS,
    STRIP_OFFSETS,
    TILE_BYTE_COUNTS,
    TILE_OFFSETS,
    UNDEFINED,
    X_RESOLUTION,
    Y_RESOLUTION,
    Directory,
    Entry,
    read_directories,
    write_directories,
)
from .signatures import blank_pictures, picture_spans

EXIF_PREFIX = b"Exif\0\0"

_COLOUR_SPACE, _GAMMA, _INTEROPERABILITY_INDEX = 40961, 42240, 1
_SRGB, _ADOBE_RGB = 1, 2
_DISPLAY_TAGS = (
    *(X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT),
    *(290, 291, 301, 318, 319, 342),  # response curves, white point and primaries
    *(332, 333, 334, 336),  # inks
    *(343, 344, 345),  # TIFF's own clipping path
)
# Offsets and lengths of a JPEG thumbnail, and of an uncompressed one.
_PICTURE_TAGS = ((513, 514), (STRIP_OFFSETS, STRIP_BYTE_COUNTS), (TILE_OFFSETS, TILE_BYTE_COUNTS))

_APPLE_NOTE = b"Apple iOS\0\0\x01MM"
_APPLE_HEADROOM_TAGS = (33, 48)
_APPLE_ENTRY = struct.Struct(">HHII")
_SIGNED_RATIONAL = 10


def bare_exif(exif: bytes | None) -> bytes | None:
    return exif.removeprefix(EXIF_PREFIX) if exif else None


def main_directory(exif: bytes | None) -> Directory:
    """The directory that describes the picture. It is empty if there is none, or it cannot be read."""
    try:
        return next(read_directories(exif)) if exif else Directory()
    except ValueError:
        return Directory(is_damaged=True)


def orientation(exif: bytes | None) -> int:
    stated = main_directory(exif).number(ORIENTATION, 1)
    return stated if 1 <= stated <= 8 else 1


def upright(exif: bytes) -> bytes:
    if orientation(exif) == 1:
        return exif
    directory = main_directory(exif)
    _, value, start = directory.entries[ORIENTATION]
    one = (1).to_bytes(len(value), "little" if directory.order == "<" else "big")
    return exif[:start] + one + exif[start + len(value) :]


def states_adobe_rgb(exif: bytes | None) -> bool:
    """Cameras say so with the index R03 (DCF's option file), or with a colour space of 2, and no profile."""
    details = main_directory(exif).children.get(EXIF_DIRECTORY, Directory())
    index = details.children.get(INTEROPERABILITY_DIRECTORY, Directory()).entries.get(_INTEROPERABILITY_INDEX)
    space = details.number(_COLOUR_SPACE)
    return space == _ADOBE_RGB or (space != _SRGB and index is not None and index.value[:3] == b"R03")


def display_tags(exif: bytes | None, *, with_headroom: bool = False) -> bytes | None:
    """New EXIF with only the tags that decide how the picture looks, or None if there are none."""
    main = main_directory(exif)
    details = main.children.get(EXIF_DIRECTORY, Directory())
    kept, kept_details = main.only(*_DISPLAY_TAGS), details.only(_GAMMA)
    if orientation(exif) != 1:
        kept.put(ORIENTATION, SHORT, orientation(exif))
    if states_adobe_rgb(exif):
        kept_details = details.only(_GAMMA, _COLOUR_SPACE)
        if index := details.children.get(INTEROPERABILITY_DIRECTORY):
            kept_details.children[INTEROPERABILITY_DIRECTORY] = index.only(_INTEROPERABILITY_INDEX)
    note = details.entries.get(MAKER_NOTE)
    if with_headroom and note and (headroom := _apple_headroom(bytes(note.value))):
        kept_details.entries[MAKER_NOTE] = Entry(UNDEFINED, headroom)
    if not kept_details.is_empty:
        kept.children[EXIF_DIRECTORY] = kept_details
    return None if kept.is_empty else write_directories([kept])


def _apple_headroom(note: bytes) -> bytes | None:
    """A maker note with only the two numbers that say how bright Apple's gain map makes the picture."""
    if not note.startswith(_APPLE_NOTE):
        return None
    table_start, values = len(_APPLE_NOTE) + 2, {}
    with contextlib.suppress(struct.error):
        for index in range(int.from_bytes(note[table_start - 2 : table_start])):
            tag, kind, count, start = _APPLE_ENTRY.unpack_from(note, table_start + index * _APPLE_ENTRY.size)
            if tag in _APPLE_HEADROOM_TAGS and (kind, count) == (_SIGNED_RATIONAL, 1):
                values[tag] = struct.unpack_from("8s", note, start)[0]
    if not values:
        return None
    values_start = table_start + len(values) * _APPLE_ENTRY.size + 4
    table = [
        _APPLE_ENTRY.pack(tag, _SIGNED_RATIONAL, 1, values_start + 8 * n) for n, tag in enumerate(values)
    ]
    return b"".join([_APPLE_NOTE, len(values).to_bytes(2), *table, bytes(4), *values.values()])


def without_pictures(exif: bytes) -> bytes:
    """Erase the thumbnail with its directory, and any picture in a maker note, a tag or unused space."""
    directories: list[Directory] = []
    with contextlib.suppress(ValueError):
        for directory in read_directories(exif):
            directories.append(directory)
    later = directories[1:]
    has_thumbnail = any(tag in each.entries for each in later for tag, _ in _PICTURE_TAGS)
    erased = list(picture_spans(exif))
    if has_thumbnail:
        erased += [span for each in later for span in (*_thumbnail_spans(each), *_spans(each))]
    if not erased:
        return exif
    result, done = bytearray(exif), 0
    for start, end in sorted(erased):
        start, end = max(start, done), min(end, len(exif))
        if start < end:
            result[start:end], done = bytes(end - start), end
    # Editors leave wrong offsets behind, so what was erased may have overlapped tags that are in use.
    used = [(0, 8), *(span for each in directories[: 1 if has_thumbnail else None] for span in _spans(each))]
    for start, end in used:
        result[start:end] = blank_pictures(exif[start:end])
    if has_thumbnail:
        pointer, table_end = directories[0].next_pointer
        result[pointer:table_end] = bytes(table_end - pointer)
    needed = max(len(result.rstrip(b"\0")), *(end for _, end in used))
    return bytes(result[: min((start for start, _ in erased if start >= needed), default=len(exif))])


def _thumbnail_spans(directory: Directory) -> Iterator[tuple[int, int]]:
    for tags in _PICTURE_TAGS:
        for start, length in zip(*map(directory.numbers, tags), strict=False):
            yield start, start + length


def _spans(directory: Directory) -> Iterator[tuple[int, int]]:
    """Where a directory's table and values are, and those of its children."""
    yield directory.position, directory.next_pointer[1]
    for entry in directory.entries.values():
        yield entry.position, entry.position + len(entry.value)
    for child in directory.children.values():
        yield from _spans(child)
