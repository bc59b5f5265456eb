"""A JPEG without its end marker: does it lack only that, or pixels too?

Given the marker, the decoder makes up whatever is missing, and says nothing. So the stream is decoded twice,
once with made-up data before the marker. If the last scan was whole, that data changes nothing.
"""

from __future__ import annotations

from typing import NamedTuple

from .segments import END_OF_IMAGE, MARKER, START_OF_SCAN, Segment, frame_header, segments

_END = bytes([0xFF, END_OF_IMAGE])
_FILLER = b"\xaa" * 16
_FIRST_RESTART, _RESTART_MARKERS = 0xD0, 8


class Endings(NamedTuple):
    plain: bytes  # the stream, ended where it was cut
    filled: bytes  # the same with made-up data, also after the restart marker that is due
    has_every_scan: bool


def endings(stream: bytes) -> Endings | None:
    """None if the stream has its end marker."""
    found = list(segments(memoryview(stream)))
    if found[-1].marker == END_OF_IMAGE:
        return None
    cut_segment = MARKER.search(stream, found[-1].end)
    stream = stream[: cut_segment.start()] if cut_segment else stream.removesuffix(b"\xff")
    last_seen = [
        stream.rfind(bytes([0xFF, _FIRST_RESTART + n]), found[-1].end) for n in range(_RESTART_MARKERS)
    ]
    due = (last_seen.index(max(last_seen)) + 1) % _RESTART_MARKERS if max(last_seen) >= 0 else 0
    filled = stream + _FILLER + bytes([0xFF, _FIRST_RESTART + due]) + _FILLER + _END
    return Endings(stream + _END, filled, _has_every_scan(found))


def _has_every_scan(found: list[Segment]) -> bool:
    """Whether the scans bring all 64 coefficients of every component down to their last bit."""
    finished: set[tuple[int, int]] = set()
    for scan in (each.body for each in found if each.marker == START_OF_SCAN and len(each.body) >= 6):
        first, last, precision = scan[-3:]
        if precision & 15 == 0:
            finished |= {
                (component, n) for component in scan[1:-3:2][:4] for n in range(first, min(last, 63) + 1)
            }
    return len(finished) >= 64 * frame_header(found)[5]
