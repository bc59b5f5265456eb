"""Makes a rough geometry exact, once it has read.

A mark reads under a geometry that is only right in one part of the picture, with a low margin and a small
region. Its codeword is then known, and is several times as strong as the pilot, so it is tracked in turn.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._format import KeyTables, Window
from .._locating import Placement, Pyramid, follow_pattern
from .._picture import Affine, Perspective
from .._scheme import Floats, synthesise
from .._tuning import Tuning
from .attempt import Finding, finding_of
from .decoding import Decoded, Decoder
from .observation import CELL, Observation
from .region import region_of

# A read is taken for exact if it is clear, or if it is fair and covers the image. These only bound the time.
_CLEAR_DB, _FAIR_DB, _MOST_OF_THE_IMAGE = 20.0, 8.0, 0.8
_FINEST_TRACKED = 4  # stride: the tracker takes every other sample
_GAIN_DB = 0.5  # fitting a warp to the codeword gains about this much by chance


def refined(finding: Finding, pyramid: Pyramid, tables: KeyTables, tuning: Tuning) -> Finding:
    # A placement that was found in the other chroma has a format of its own.
    if not _may_be_rough(finding) or finding.placement.planes.format != pyramid.planes.format:
        return finding
    rough, region, (across, down) = finding.placement, finding.region, finding.shift
    to_image = rough.to_image.after(Affine.scaling(1, -across, -down))
    assert isinstance(to_image, Affine | Perspective)
    placement = follow_pattern(
        _pattern(finding.decoded.codeword, tables, len(rough.planes.samples)),
        replace(to_image, bend=None) if isinstance(to_image, Perspective) else to_image,
        (region.centre[0] + across, region.centre[1] + down),
        CELL * max(math.sqrt(region.cells.sum() / math.pi), 3),
        rough.signs,
        pyramid,
    )
    if placement is None or not placement.is_affordable:
        return finding
    known = finding.decoded

    def read(place: Placement) -> tuple[Observation, Decoded]:
        seen = Observation(place.planes, place, tuning.reading)
        decoder = Decoder(seen.despread(tables), tables.format, tuning)
        return seen, decoder.measure(known.payload, known.code, known.codeword)

    seen, decoded = read(placement)
    if decoded.margin_db < known.margin_db + _GAIN_DB:
        return finding
    # The gain may come from leaving foreign parts out. The first warp may then be the more exact.
    if decoded.margin_db < read(replace(placement, to_image=to_image))[1].margin_db + _GAIN_DB:
        return finding
    regions = [region_of(decoded, seen, tables, (0, 0), seen.cells())]
    return finding_of(decoded, placement, (0, 0), regions, finding.detection.key_index)


def _may_be_rough(finding: Finding) -> bool:
    is_in_pieces = finding.detection.region != tuple(finding.region.outline)
    if (margin := finding.decoded.margin_db) >= _CLEAR_DB or is_in_pieces:
        return False
    corners = finding.detection.region
    area = sum(a[0] * b[1] - a[1] * b[0] for a, b in zip(corners, corners[1:] + corners[:1], strict=True)) / 2
    is_faint_track = margin < _FAIR_DB and finding.placement.support is not None
    return is_faint_track or abs(area) < _MOST_OF_THE_IMAGE * math.prod(finding.placement.planes.size)


def _pattern(codeword: Floats, tables: KeyTables, planes: int) -> list[Floats]:
    """By plane, the mark over one period of the carriers, with a sample for each of the grid's."""
    mark_format, side = tables.format, tables.format.torus
    levels = [np.zeros((3, side // stride, side // stride), np.float32) for _, stride in mark_format.levels]
    for number, channel in enumerate(mark_format.channels):
        plane, stride = mark_format.levels[channel.level]
        if plane < planes and stride >= _FINEST_TRACKED:
            bands = levels[channel.level][channel.bands]
            carriers = tables.carriers(number, Window(0, 0, side, side), len(codeword))
            bands[:] = carriers.spread(codeword).reshape(bands.shape)
    patterns = []
    for number, plane_format in enumerate(mark_format.planes[:planes]):
        own = [
            bands for bands, level in zip(levels, mark_format.levels, strict=True) if level.plane == number
        ]
        samples = synthesise(own, mark_format.wavelet)
        patterns.append(Affine.scaling(1 / plane_format.step).resample(samples, side, side))
    return patterns
