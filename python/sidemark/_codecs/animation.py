"""Compose an animation's patches into the whole frames that a viewer shows. GIF and APNG share the rules."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._picture import Raster
from .model import Frame, Pixels
from .samples import bands, colour_channels, peak


class Disposal(Enum):
    """What happens to a patch's area before the next patch is drawn."""

    KEEP = 0
    CLEAR = 1
    RESTORE = 2


class Step(NamedTuple):
    """Where one patch is drawn, and how."""

    left: int
    top: int
    width: int
    height: int
    disposal: Disposal
    blends: bool = False  # the patch has alpha, and what is under it shows through
    duration: Fraction = Fraction(0)

    def hides(self, other: Step) -> bool:
        return (
            not self.blends
            and self.left <= other.left <= other.left + other.width <= self.left + self.width
            and self.top <= other.top <= other.top + other.height <= self.top + self.height
        )


def shows_background(size: tuple[int, int], steps: Sequence[Step]) -> bool:
    """Whether the transparent canvas may show in some frame, so that all frames need alpha."""
    bare: Step | None = Step(0, 0, *size, Disposal.CLEAR)
    for step in steps:
        if bare and not step.hides(bare):
            return True
        if step.disposal != Disposal.RESTORE:
            bare = step if step.disposal == Disposal.CLEAR else None
    return False


def compose(size: tuple[int, int], steps: Sequence[Step], patches: Iterable[Frame]) -> Iterator[Frame]:
    """The frames have alpha if the canvas may show, or if the first patch has."""
    canvas, has_alpha = None, shows_background(size, steps)
    for step, patch in zip(steps, patches, strict=True):
        pixels = patch.raster.pixels
        has_alpha |= canvas is None and patch.raster.has_alpha
        if has_alpha and not patch.raster.has_alpha:
            pixels = np.dstack(
                [colour_channels(pixels), np.full(pixels.shape[:2], peak(pixels), pixels.dtype)]
            )
        if canvas is None:
            canvas = np.zeros((size[1], size[0], pixels.shape[2]), pixels.dtype)
        area = canvas[step.top : step.top + step.height, step.left : step.left + step.width]
        before = area.copy() if step.disposal == Disposal.RESTORE else 0
        if step.blends:
            _draw_over(area, pixels)
        else:
            area[:] = pixels
        shown = canvas if len(steps) == 1 else canvas.copy()
        yield replace(patch, raster=Raster(shown, has_alpha), duration=step.duration)
        if step.disposal != Disposal.KEEP and len(steps) > 1:
            area[:] = before


def _draw_over(area: Pixels, patch: Pixels) -> None:
    top = peak(patch)
    for band in bands(patch):
        front, back = patch[band], area[band]
        np.copyto(back, front, where=front[..., -1:] == top)
        is_partial = (front[..., -1] > 0) & (front[..., -1] < top)
        near, far = front[is_partial], back[is_partial]
        near_share = near[:, -1:] / top
        far_share = far[:, -1:] / top * (1 - near_share)
        alpha = near_share + far_share
        colour = (near[:, :-1] * near_share + far[:, :-1] * far_share) / alpha
        back[is_partial] = np.rint(np.hstack([colour, alpha * top]))
