"""What a container says of the picture's crop and shape. PyAV neither reads the one nor writes the other."""

from __future__ import annotations

import math
import struct
from fractions import Fraction
from typing import BinaryIO, NamedTuple

from .movie import MovieTrack, movie_tracks
from .structure import boxes_in, element, elements_in, movie_box, track_entries

_VIDEO, _NAME, _VOID = 0xE0, 0x536E, 0xEC
_CROPS = (0x54CC, 0x54BB, 0x54DD, 0x54AA)  # left, top, right and bottom
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
_BEFORE_ENTRIES, _BEFORE_BOXES = 8, 78  # bytes of a sample description, and of a video's entry in it

_MATRIX, _SHOWN_SIZE = -44, -8  # places in a track's header

ROOM_FOR_SHAPE = " " * 64  # at the end of a Matroska track's title, for `write_shape`


class Crop(NamedTuple):
    """Pixels that a player hides, on each side."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0


def crop_of(file: BinaryIO, demuxer: str, track: int, size: tuple[int, int]) -> Crop:
    """`track` counts the file's video tracks from 0."""
    crop = _clean_aperture(file, track, size) if demuxer == "mov" else _pixel_crop(file, track)
    is_sound = min(crop) >= 0 and crop.left + crop.right < size[0] and crop.top + crop.bottom < size[1]
    return crop if is_sound else Crop()


def _clean_aperture(file: BinaryIO, track: int, size: tuple[int, int]) -> Crop:
    films = [
        media
        for media in boxes_in(file, movie_box(file), b"trak", b"mdia")
        if any(each.read(file)[8:12] == b"vide" for each in boxes_in(file, media, b"hdlr"))
    ]
    for description in boxes_in(
        file, films[track] if track < len(films) else None, b"minf", b"stbl", b"stsd"
    ):
        entry = next(boxes_in(file, description, skip=_BEFORE_ENTRIES), None)
        for aperture in boxes_in(file, entry, b"clap", skip=_BEFORE_BOXES):
            terms = struct.unpack(">8i", aperture.read(file)[:32].ljust(32, b"\0"))
            if all(terms[1::2]):
                width, height, across, down = map(Fraction, terms[::2], terms[1::2])
                spare = (size[0] - width) / 2, (size[1] - height) / 2
                sides = spare[0] + across, spare[1] + down, spare[0] - across, spare[1] - down
                return Crop(*map(round, sides))
    return Crop()


def _pixel_crop(file: BinaryIO, track: int) -> Crop:
    films = [
        each for entry in track_entries(file) for each in elements_in(file, entry) if each.kind == _VIDEO
    ]
    values = {
        each.kind: each.read(file) for film in films[track : track + 1] for each in elements_in(file, film)
    }
    return Crop(*(int.from_bytes(values.get(kind, b"")) for kind in _CROPS))


def is_stretched_by_matrix(track: MovieTrack) -> bool:
    """FFmpeg then reports the stretch as the pixels' shape, and a copy with both would have it twice."""
    a, b, _, c, d = struct.unpack(">5i", track.read(b"tkhd")[_MATRIX:][:20].ljust(20, b"\0"))
    across, down = math.hypot(a, c), math.hypot(b, d)
    return min(across, down) > 1 and abs(across / down - 1) > 0.01 and not track.picture_box(b"pasp")


def shown_size(track: MovieTrack | None, size: tuple[int, int], pixel_shape: Fraction) -> bytes:
    """As a track's header has it. `track` is one whose own can stay."""
    own = track.read(b"tkhd")[_SHOWN_SIZE:] if track else b""
    if any(own[:4]) and any(own[4:]):
        return own
    return struct.pack(
        ">II", *(min(round(side * 2**16), 2**32 - 1) for side in (size[0] * pixel_shape, size[1]))
    )


def write_shown_size(file: BinaryIO, place: int, size: bytes) -> None:
    """Into an MP4 or MOV, in place. Some players take the shape only from there."""
    header = movie_tracks(file)[place].box(b"tkhd")
    assert header is not None
    file.seek(header.end + _SHOWN_SIZE)
    file.write(size)


def write_shape(file: BinaryIO, track: int, size: tuple[int, int], pixel_shape: Fraction) -> None:
    """Into a Matroska file, in place. Its track has `ROOM_FOR_SHAPE`, and no checksum."""
    entry, parts = track_entries(file)[track], []
    shown = size[0] * pixel_shape / size[1]
    width, height = (
        (round(shown * size[1]), size[1])
        if (shown * size[1]).denominator == 1
        else (shown.numerator, shown.denominator)
    )
    for each in elements_in(file, entry):
        if each.kind == _VIDEO:
            kept = [
                own.read(file, whole=True) for own in elements_in(file, each) if own.kind != _DISPLAY_UNIT
            ]
            sides = element(_DISPLAY_WIDTH, width.to_bytes(8)), element(_DISPLAY_HEIGHT, height.to_bytes(8))
            parts.append(element(_VIDEO, *kept, *sides))
        elif each.kind != _NAME:
            parts.append(each.read(file, whole=True))
        elif title := each.read(file)[: -len(ROOM_FOR_SHAPE)]:
            parts.append(element(_NAME, title))
    body = b"".join(parts)
    file.seek(entry.body)
    file.write(body + element(_VOID, bytes(entry.end - entry.body - len(body) - len(element(_VOID)))))
