"""The mark's format as a value: all that marker and reader must share for ever, and nothing tunable.

An image is resampled to a *grid* of fixed area, as two *planes*, luma and chroma. The wavelet transform
splits each plane into *levels* of three bands, and the bands are grouped in *channels*, each of which carries
the whole codeword. A *pilot* of a few sinusoids lets a reader find the grid again. docs/internals/format.md
is the specification.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from .. import _core
from .._scheme import convolutional_code

LUMA, CHROMA = 0, 1


class PilotBand(NamedTuple):
    """Where a plane's tones lie, in cycles for each period of the pilot."""

    tones: int
    lowest: int
    highest: int
    off_axis: int  # pictures and JPEG blocks have much of their energy on the axes


class PlaneFormat(NamedTuple):
    from_rgb: tuple[float, float, float]
    to_rgb: tuple[float, float, float]  # the change of colour that raises this plane alone by 1
    step: int  # grid samples for each sample of the plane
    depth: int  # wavelet levels
    pilot: PilotBand


class Level(NamedTuple):
    """The horizontal, vertical and diagonal detail bands of one scale of one plane."""

    plane: int
    stride: int  # grid samples for each coefficient


class ChannelBands(NamedTuple):
    """The bands of one channel, which edits treat alike."""

    level: int  # its place in `MarkFormat.levels`
    first: int
    orientations: int

    @property
    def bands(self) -> slice:
        return slice(self.first, self.first + self.orientations)


class SizeClass(NamedTuple):
    size: int  # bytes of payload
    outputs: int  # symbols for each input of the code


@dataclass(frozen=True, kw_only=True)
class MarkFormat:
    version: int  # part of every subkey, so that no version reads another's messages

    size_classes: tuple[SizeClass, ...]
    header_bytes: int
    tag_bits: int  # the header's last bit says whether the payload is shorter than its class
    constraint_length: int
    index_eighths: tuple[int, ...]  # the index bits that a code may have, in eighths of its message bits

    grid_sides: tuple[int, ...]  # an image is marked at the area of one of these squares
    fewest_pixels_a_sample: float
    wavelet: str
    planes: tuple[PlaneFormat, ...]
    channels: tuple[ChannelBands, ...]

    torus: int  # carriers repeat after this many grid samples
    buckets: int
    pilot_period: int

    @functools.cached_property
    def levels(self) -> tuple[Level, ...]:
        """Luma's, finest first, and then chroma's."""
        return tuple(
            Level(number, plane.step << depth)
            for number, plane in enumerate(self.planes)
            for depth in range(1, plane.depth + 1)
        )

    @functools.cached_property
    def block(self) -> int:
        """The coarsest stride. Windows on the grid start and end on its multiples."""
        return max(level.stride for level in self.levels)

    @functools.cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(size_class.size for size_class in self.size_classes)

    @functools.cached_property
    def code_lengths(self) -> tuple[int, ...]:
        """By size class."""
        return tuple(self.codes(size)[0].length for size in self.sizes)

    def size_class(self, payload: bytes) -> int:
        return next(size for size in self.sizes if size >= len(payload))

    def codes(self, size: int) -> tuple[_core.DirtyPaperCode, ...]:
        """The codes that a message of this size class may be in: one length, and ever more index bits."""
        return _codes(
            self.constraint_length,
            dict(self.size_classes)[size],
            8 * (self.header_bytes + size),
            self.index_eighths,
        )

    def grid_side(self, size: tuple[int, int]) -> int:
        """The finest grid whose second level an image of this size can still hold."""
        side = math.sqrt(size[0] * size[1])
        fitting = (grid for grid in self.grid_sides if side >= self.fewest_pixels_a_sample * grid)
        return next(fitting, self.grid_sides[-1])

    def video_grid_side(self, size: tuple[int, int]) -> int:
        """A video codec keeps less detail, so a frame is marked as if it had half its width and height."""
        return self.grid_side((size[0] // 2, size[1] // 2))


@functools.cache
def _codes(
    constraint: int, outputs: int, bits: int, eighths: tuple[int, ...]
) -> tuple[_core.DirtyPaperCode, ...]:
    return tuple(convolutional_code(constraint, outputs, bits, bits * each // 8) for each in eighths)


FORMAT_1 = MarkFormat(
    version=1,
    size_classes=(
        *(SizeClass(size, 3) for size in (4, 8, 16, 24, 32)),
        *(SizeClass(size, 2) for size in (48, 64, 96, 128)),
    ),
    header_bytes=6,
    tag_bits=47,
    constraint_length=9,
    index_eighths=(0, 1, 4),
    grid_sides=(512, 256, 128),
    fewest_pixels_a_sample=0.68,
    wavelet="sym4",
    planes=(  # JFIF's Y and Cb
        PlaneFormat((0.299, 0.587, 0.114), (1, 1, 1), 1, 3, PilotBand(32, 11, 29, 4)),
        PlaneFormat((-0.168736, -0.331264, 0.5), (0, -0.344136, 1.772), 2, 2, PilotBand(24, 8, 20, 2)),
    ),
    channels=(
        *(ChannelBands(level, *bands) for level in (0, 1, 2) for bands in ((0, 2), (2, 1))),
        ChannelBands(3, 0, 3),
        ChannelBands(4, 0, 3),
    ),
    torus=512,
    buckets=4096,
    pilot_period=128,
)
