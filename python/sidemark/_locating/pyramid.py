"""An image at several sizes, each levelled so that the pilot stands out. None of it depends on a key."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .. import _core
from .._format import LUMA
from .._picture import Affine, Planes, Raster
from .._scheme import Floats

WHOLE_SIDE = 512  # a whole image is searched at the area of this square
_FINEST_SIDE = 2000  # at which a picture of 2% of the area still has a sample for every two of the grid
_FINE_PLANES_SIDE = 1500
_LEVEL_RATIO = 1.55
_COARSE_RATIO = 2.1  # so that the first coarse level of a 3:2 image fits a large tile
_SMALL_PITCH = 1.5  # times the whole image's level's
_SMALLEST_SIDE = 72
ENERGY_FLOORS = (0.7, 0.1)  # by plane
_SMOOTH = (0.25, 0.5, 0.25)


class Level:
    """The image with `pitch` pixels for each sample of luma. Chroma's sample n lies on luma's 2n."""

    def __init__(self, source: Callable[[], Iterator[Planes]], size: tuple[int, int], pitch: float) -> None:
        self._source = source
        self.pitch = pitch
        self.width, self.height = (max(4, int(side / pitch / 4 + 0.01) * 4) for side in size)
        self.to_image = Affine.scaling(pitch, *((pitch - side) / 2 for side in size))

    @functools.cached_property
    def levelled(self) -> list[Floats]:
        """The pilot lies at one place in all the frames of a video, so theirs add up."""
        frames = map(self._level_out, self._source())
        sums, count = next(frames), 1
        for planes in frames:
            count += 1
            for total, plane in zip(sums, planes, strict=True):
                total += plane
        return sums if count == 1 else [total * np.float32(count**-0.5) for total in sums]

    def _level_out(self, planes: Planes) -> list[Floats]:
        return [
            _core.level_out(
                planes.sample(
                    samples,
                    self.to_image @ Affine.scaling(plane.step),
                    self.width // plane.step,
                    self.height // plane.step,
                ),
                floor,
            )
            for samples, plane, floor in zip(
                planes.samples, planes.format.planes, ENERGY_FLOORS, strict=False
            )
        ]

    @functools.cached_property
    def smoothed(self) -> list[Floats]:
        """Without the noise above the pilot's tones, so that it can be sampled sparsely."""
        return [_core.blur(self.levelled[LUMA], _SMOOTH, 1), *self.levelled[LUMA + 1 :]]


class _Source:
    """An image's planes, and its full detail once something asks for that.

    It stands apart from the pyramid, so that levels hold no cycle that would keep them until Python collects.
    """

    def __init__(
        self,
        planes: Planes,
        full: Callable[[], Raster] | None,
        others: Sequence[Raster],
        pitches: tuple[float, ...],
    ) -> None:
        self._planes, self._full, self._others = planes, full, others
        self._whole_pitch, self._finest_pitch = pitches[0], pitches[-1]

    def frames_for(self, pitch: float) -> Iterator[Planes]:
        # A video's other frames are reduced as they come, so only a still gains by the smaller planes.
        is_coarse = pitch > _SMALL_PITCH * self._whole_pitch and not self._others
        first = self.small_planes if is_coarse else self.planes_for(pitch)
        yield first
        yield from map(first.like, self._others)

    def planes_for(self, pitch: float) -> Planes:
        """The smallest planes that hold the detail of one sample for every `pitch` pixels."""
        return self._planes if self._planes.pitch <= max(1, 1.01 * pitch) else self._fine_planes

    @functools.cached_property
    def small_planes(self) -> Planes:
        """With little more than the coarse levels' detail, so that they are quick to make."""
        planes = copy.copy(self._planes)
        planes.samples = list(planes.samples)
        planes.shrink(_SMALL_PITCH * self._whole_pitch)
        return planes

    @functools.cached_property
    def _fine_planes(self) -> Planes:
        raster = self._planes.raster
        side = math.sqrt(raster.size[0] * raster.size[1])
        if self._full and side / raster.reduction < _FINE_PLANES_SIDE:
            raster = self._full()
        planes = Planes(raster, self._planes.format, self._planes.threads, _FINE_PLANES_SIDE)
        if planes.pitch < self._finest_pitch:
            planes.shrink(self._finest_pitch)
        return planes

    def release_detail(self) -> None:
        vars(self).pop("_fine_planes", None)


class Pyramid:
    """Each level, and the image's full detail, is made only when something looks at it.

    `others` are further frames of the same size.
    """

    def __init__(
        self, planes: Planes, full: Callable[[], Raster] | None, others: Sequence[Raster] = ()
    ) -> None:
        self.planes, self._full = planes, full
        side = math.sqrt(planes.size[0] * planes.size[1])
        pitch = max(side / WHOLE_SIDE, 1)
        finest = max(side / _FINEST_SIDE, int(side / _FINE_PLANES_SIDE), 1)
        steps = math.ceil(math.log(pitch / finest / 1.1) / math.log(_LEVEL_RATIO))
        finer = [pitch * (finest / pitch) ** (step / steps) for step in range(1, steps + 1)]
        self._source = _Source(planes, full, others, (pitch, *finer))
        self.planes_for = self._source.planes_for
        self._side, self._whole_pitch, self._finer_pitches = side, pitch, finer

    @functools.cached_property
    def whole(self) -> Level:
        return self._level(self._whole_pitch)

    @functools.cached_property
    def finer(self) -> list[Level]:
        return [self._level(each) for each in self._finer_pitches]

    @functools.cached_property
    def coarser(self) -> list[Level]:
        levels, pitch = [], self._whole_pitch
        while self._side / (pitch := pitch * _COARSE_RATIO) >= _SMALLEST_SIDE:
            levels.append(self._level(pitch))
        return levels

    @property
    def small_planes(self) -> Planes:
        return self._source.small_planes

    def with_other_chroma(self) -> Pyramid | None:
        """With red-green in the place of blue-yellow, which is where a quarter turn of hue takes the mark."""
        return Pyramid(self.planes.with_other_chroma(), self._full) if len(self.planes.samples) > 1 else None

    def _level(self, pitch: float) -> Level:
        return Level(functools.partial(self._source.frames_for, pitch), self.planes.size, pitch)

    def nearest(self, pitch: float) -> Level:
        levels = (self.whole, *self.finer, *self.coarser)
        return min(levels, key=lambda level: abs(math.log(level.pitch / pitch)))

    def release_detail(self) -> None:
        """Frees the finer levels. They are made again if anything still looks at them."""
        vars(self).pop("finer", None)
        self._source.release_detail()
