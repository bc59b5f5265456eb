"""The first frame of an image file, which stands for the whole in tracing and signing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._errors import FileError
from .._picture import Raster
from .opening import ImageFile, codec_errors
from .samples import bands, colour_channels, peak, turn_upright


@dataclass(frozen=True)
class FirstFrame:
    raster: Raster  # as it is stored
    orientation: int = 1
    frame_count: int = 1
    damage: FileError | None = None

    @property
    def poses(self) -> list[Raster]:
        """The ways in which it may be marked: as stored, or upright for a format that has no tag for that."""
        if self.orientation == 1:
            return [self.raster]
        return [self.raster, replace(self.raster, pixels=turn_upright(self.raster.pixels, self.orientation))]

    def rgb(self) -> NDArray[np.uint8]:
        """As H x W x 3, upright and flattened on white. Colour profiles are not applied."""
        pixels = self.raster.pixels
        rgb = np.empty((*pixels.shape[:2], 3), np.uint8)
        for band in bands(pixels):
            colour = colour_channels(pixels[band])
            if self.raster.has_alpha:
                alpha = pixels[band, :, -1:] / peak(pixels)
                colour = colour * alpha + (peak(pixels) * (1 - alpha) if self.raster.backdrop else 0)
            rgb[band] = colour if colour.dtype == np.uint8 else np.rint(colour * (255 / peak(pixels)))
        return turn_upright(rgb, self.orientation)


def first_frame_of(file: ImageFile, name: str, *, salvage: bool) -> FirstFrame:
    raster = in_range(next(file.frames(salvage=salvage)).raster)
    with codec_errors("decode", file.format):
        orientation = file.source.metadata(0).orientation
    damage = file.damage and FileError(f"{name}: {file.damage}")
    return FirstFrame(raster, orientation, file.source.frame_count, damage)


def in_range(raster: Raster) -> Raster:
    """Floating-point files may overshoot after an edit, which is no reason not to read them."""
    if raster.pixels.dtype.kind != "f":
        return raster
    return replace(raster, pixels=np.nan_to_num(raster.pixels).clip(0, 1))
