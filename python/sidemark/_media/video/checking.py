"""Reads a marked video back, and says what it found."""

from __future__ import annotations

import itertools
import math

from ..._codecs.video import VideoFile
from ..._keys import Key
from ..._reading import FrameReader, Shot
from .reading import Sampler

_CHECKED_STRETCHES = 5
_THIN_MARGIN_DB = 3.0
_CLEAR_MARGIN_DB = 10.0  # more frames would only cost time

Margins = list[float | None]


def margins_of(file: VideoFile, payload: bytes, key: Key) -> Margins:
    """By stretch: the margin of as many frames as it takes to be clear, or None."""
    margins: Margins = []
    with file.open() as video:
        for stretch in Sampler(video).spread(_CHECKED_STRETCHES):
            best, reader = -math.inf, FrameReader(key, threads=file.threads)
            shots: list[Shot] = []
            for finding in itertools.chain(reader.unmoved(stretch, shots, []), reader.travelled(shots)):
                if finding.detection.payload == payload:
                    best = max(finding.detection.margin_db, best)
                    if best >= _CLEAR_MARGIN_DB:
                        break
            margins += [best if best > -math.inf else None] * bool(shots)
    return margins


def is_enough(margins: Margins, *, anywhere: bool) -> bool:
    """Whether it is clear in most places, or with `anywhere` whether it reads at all."""
    read = [margin for margin in margins if margin is not None]
    return bool(read) if anywhere else 2 * sum(margin >= _THIN_MARGIN_DB for margin in read) > len(margins)


def margin_warnings(margins: Margins) -> list[str]:
    if None in margins:
        return [f"the mark could not be read in {margins.count(None)} of {len(margins)} places"]
    if min(margin or 0 for margin in margins) < _THIN_MARGIN_DB:
        return [f"the margin is under {_THIN_MARGIN_DB:g} dB, so the mark will survive little editing"]
    return []
