"""Plain samples in an MP4. Cameras give them QuickTime's names, and fewer players know the muxer's."""

from __future__ import annotations

from collections.abc import Iterable
from typing import BinaryIO

import av
from av.stream import Stream

from .movie import movie_tracks
from .structure import boxes_in

_SELF_EXPLAINING = ("twos", "sowt")  # 16 bits, which need no further box
_ISO_NAMES = ("ipcm", "fpcm")
_BEFORE_BOXES = 28  # bytes of a sound's description


def old_name(stream: Stream) -> str | None:
    """One that the muxer would replace."""
    if not isinstance(stream, av.AudioStream) or not stream.codec_context.codec.canonical_name.startswith(
        "pcm_"
    ):
        return None
    return None if stream.codec_tag in _ISO_NAMES else stream.codec_tag


def can_restore(stream: Stream) -> bool:
    return isinstance(stream, av.AudioStream) and stream.codec_tag in _SELF_EXPLAINING and stream.rate < 2**16


def restore_names(file: BinaryIO, names: Iterable[tuple[int, str]]) -> None:
    """In place, for the tracks at those places."""
    tracks = movie_tracks(file)
    for place, name in names:
        entry = tracks[place].entry
        assert entry is not None
        settings = [(each, b"free") for each in boxes_in(file, entry, b"pcmC", skip=_BEFORE_BOXES)]
        for box, kind in [(entry, name.encode()), *settings]:
            file.seek(box.body - len(kind))
            file.write(kind)
