"""Matroska's ordered chapters, which are its edit list. FFmpeg ignores them, and merges all editions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from ..._errors import EmbedError
from .source import Video
from .structure import Node, elements_in, segment_elements

_INFO, _SEGMENT_UID = 0x1549A966, 0x73A4
_CHAPTERS, _EDITION, _IS_DEFAULT, _IS_ORDERED = 0x1043A770, 0x45B9, 0x45DB, 0x45DD
_ATOM, _START, _END, _IS_ENABLED, _LINKED_UID = 0xB6, 0x91, 0x92, 0x4598, 0x6E67
_CLOSE = 0.1  # seconds
_DEEPEST = 8


def check_editions(file: BinaryIO, video: Video) -> list[str]:
    """Refuses unless the edition that a player takes is the whole film in its order. Returns warnings."""
    top = [each for each in segment_elements(file) if each.kind in (_INFO, _CHAPTERS)]
    editions = [own for each in top if each.kind == _CHAPTERS for own in _children(file, each, _EDITION)]
    chosen = [each for each in editions if _number(file, each, _IS_DEFAULT)] or editions
    if chosen and _number(file, chosen[0], _IS_ORDERED) and _children(file, chosen[0], _ATOM):
        own = {_number(file, each, _SEGMENT_UID) for each in top if each.kind == _INFO}
        atoms = list(_played(file, chosen[0]))
        if any(_number(file, each, _LINKED_UID) not in {None, *own} for each in atoms):
            raise EmbedError("its ordered chapters play parts of another file; render it first")
        if not _are_whole(file, atoms, video):
            raise EmbedError(
                "its ordered chapters leave parts out or move them, which a copy would undo; render it first"
            )
    return ["not kept: the choice among its editions of chapters"] * (len(editions) > 1)


def _played(file: BinaryIO, parent: Node, depth: int = 0) -> Iterator[Node]:
    """Nested chapters play in place of their parent, unless they only mark places in it."""
    for atom in _children(file, parent, _ATOM):
        if _number(file, atom, _IS_ENABLED) == 0:
            continue
        ends = [_number(file, each, _END) for each in _children(file, atom, _ATOM)]
        is_divided = ends and all(ends) and depth < _DEEPEST and _number(file, atom, _LINKED_UID) is None
        yield from _played(file, atom, depth + 1) if is_divided else [atom]


def _are_whole(file: BinaryIO, atoms: list[Node], video: Video) -> bool:
    first = float(video.survey.first_tick * video.time_base)
    starts = [max((_number(file, each, _START) or 0) / 1e9, first) for each in atoms]
    if not starts or starts[0] - first > _CLOSE or starts != sorted(starts):
        return False
    last = first + video.survey.seconds
    return all(
        end is None or abs(min(end / 1e9, last) - min(following, last)) <= _CLOSE
        for end, following in zip(
            (_number(file, each, _END) for each in atoms), [*starts[1:], last], strict=True
        )
    )


def _children(file: BinaryIO, parent: Node, kind: int) -> list[Node]:
    return [each for each in elements_in(file, parent) if each.kind == kind]


def _number(file: BinaryIO, parent: Node, kind: int) -> int | None:
    """One that is too long for any of these is cut short."""
    return next((int.from_bytes(each.read(file)[:16]) for each in _children(file, parent, kind)), None)
