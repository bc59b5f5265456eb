"""What is left of an aligned suspect once the original is taken away: the mark, and the edits' noise.

An edit blurs, sharpens and changes contrast, so the original is not subtracted as it is. Each wavelet band is
predicted from a few blurred versions of it, and then by a local gain. What remains is weighed by how strong
the mark was made in each place, over the variance of what remains there.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._errors import AlreadyMarkedError, InputError
from .._format import LUMA
from .._keys import Key
from .._marking import EVERYTHING, FINE_LAYER_ONLY, Plan, blank_plan, for_video
from .._picture import Planes, Raster, samples_of
from .._reading import Observation
from .._scheme import Floats, analyse
from .comparing import Comparison
from .opencv import cv2
from .pictures import Reference, Rgb, blurred, grey

Vector = NDArray[np.float64]

# None of these is critical: halving or doubling one moves a weak mark's score by a few per cent.
_BLURS = (1.0, 2.0)  # samples of a plane
_GAIN_REACH, _VARIANCE_REACH = 4.0, 1.3  # coefficients
_LEAST_VARIANCE = 0.3
_STRAY_SHARE = 0.003  # of the original's power, which no subtraction removes
_FOREIGN_TRUST = 0.1  # where the picture differs, as under a caption or moiré, some mark may be left


@dataclass(frozen=True, eq=False)
class Residual:
    """Each array has a row for each channel."""

    symbols: Vector
    expected: Vector  # how strongly a codeword should show in each channel, up to a common factor
    common: Vector  # channels x 2 x symbols: what every copy of the original holds, in unknown amounts
    pitch: float = 1.0  # the suspect's pixels for each grid sample

    def __add__(self, other: Residual) -> Residual:
        """Of two frames of a film."""
        sums = self.symbols + other.symbols, self.expected + other.expected, self.common + other.common
        return Residual(*sums, self.pitch)


class Original:
    """A reference as the marker saw it under one key."""

    def __init__(self, reference: Reference, key: Key, size_class: int = 8) -> None:
        self.reference = reference
        draft = Raster(reference.pixels, reduction=reference.reduction, full_size=reference.size)
        to_grid, is_moved = reference.film_grid or (None, False)
        recipe = for_video(EVERYTHING, is_moved=is_moved) if to_grid else FINE_LAYER_ONLY
        try:
            self.plan = (
                blank_plan(reference.size, size_class, key)
                if reference.is_page
                else Plan(self._as_marked(draft), size_class, key, recipe=recipe, to_grid=to_grid)
            )
        except AlreadyMarkedError:
            raise InputError(
                "the original carries this key's mark; give the picture from before marking"
            ) from None
        self._host = self.plan.host if to_grid else self._observe(reference.pixels)
        self._versions = [self._host.bands, *(self._blurred_bands(each) for each in _BLURS)]

    def _as_marked(self, raster: Raster) -> Raster:
        """Films and pages have their marks in luma alone."""
        is_grey = self.reference.film_grid or self.reference.is_page
        return Raster(grey(raster.pixels)[..., None] / 255) if is_grey else raster

    def _observe(self, pixels: Rgb) -> Observation:
        planes = Planes(self._as_marked(self.reference.raster_of(pixels)), self.plan.recipe.format, 1)
        return Observation(planes, self.plan.host.placement, self.plan.recipe.tuning.reading)

    def _blurred_bands(self, deviation: float) -> list[Floats]:
        planes, placement = self._host.planes, self._host.placement
        return [
            bands
            for number, plane in enumerate(planes.format.planes[: len(planes.samples)])
            for bands in analyse(
                blurred(planes.on_grid(number, placement.to_image, placement.window), deviation),
                plane.depth,
                planes.format.wavelet,
            )[0]
        ]

    def _on_level(self, plane: Floats, level: int) -> Floats:
        planes, placement = self._host.planes, self._host.placement
        if planes.factor > 1:
            plane = cv2.resize(plane, planes.samples[LUMA].shape[::-1], interpolation=cv2.INTER_AREA)
        stride = planes.format.levels[level].stride
        height, width = self._host.bands[level].shape[1:]
        to_image = placement.to_image.after(samples_of(placement.window, stride, centred=True))
        return planes.sample(plane, to_image, width, height).clip(0, 1)

    def residual(self, comparison: Comparison) -> Residual:
        seen = self._observe(comparison.alignment.pixels)
        power = self.plan.power
        trust = comparison.alignment.visible.astype(np.float32)
        trust[comparison.differs] *= _FOREIGN_TRUST
        left, weights, strengths, pilots = (list[Floats]() for _ in range(4))
        for level in range(min(len(seen.bands), len(self._host.bands), len(power.deviations))):
            if not power.deviations[level].any():
                for each in (left, weights, strengths, pilots):
                    each.append(np.zeros_like(seen.bands[level]))
                continue
            support = self._on_level(trust, level) ** 2
            bands = [
                _subtract(band, np.array([version[level][number] for version in self._versions]), support)
                for number, band in enumerate(seen.bands[level])
            ]
            remains, sureness, gains = (np.array(each, np.float32) for each in zip(*bands, strict=True))
            strength = power.deviations[level] * gains[:, None, None]
            left.append(remains)
            weights.append(strength * sureness)
            strengths.append(strength * support)
            pilots.append(power.pilots[level] * gains[:, None, None])
        symbols = self._despread(left, weights)
        expected = [
            float((weights[level][channel.bands] * strengths[level][channel.bands]).sum(dtype=np.float64))
            for channel in self._host.channels[: len(symbols)]
            for level in [channel.level]
        ]
        # The marker cancels part of the host as the blind reader sees it, so every copy holds its negative.
        cancelled = self._host.despread(self.plan.tables)[: len(symbols)]
        common = np.stack([cancelled, self._despread(pilots, weights)], axis=1)
        pitch = comparison.alignment.detail * power.pitch / self.reference.reduction
        return Residual(symbols, np.array(expected), common, pitch)

    def _despread(self, bands: list[Floats], weights: list[Floats]) -> Vector:
        view = copy.copy(self._host)
        view.bands, view.weights = bands, weights
        return view.despread(self.plan.tables).astype(np.float64)


def _subtract(seen: Floats, versions: Floats, support: Floats) -> tuple[Floats, Floats, float]:
    """Of one band: what remains, the inverse of its variance, and the share of the original that arrived."""

    def usual(variance: Floats) -> float:
        return float((support * np.sqrt(variance)).sum() / (support.sum() + 1e-9)) ** 2 + _LEAST_VARIANCE

    terms = versions.reshape(len(versions), -1)
    variance = blurred(versions[0] ** 2, _VARIANCE_REACH)
    for _ in range(2):
        weighted = terms * (support / (variance + usual(variance))).ravel()
        normal = (weighted @ terms.T).astype(np.float64)
        ridge = (1e-5 * normal[0, 0] + 1e-9) * np.eye(len(terms))
        mix = np.linalg.solve(normal + ridge, weighted @ seen.ravel())
        predicted = (mix.astype(np.float32) @ terms).reshape(seen.shape)
        remains = seen - predicted
        variance = blurred(remains**2, _VARIANCE_REACH)
    # Where the original is faint, a local gain would only take away some of the mark.
    power = blurred(predicted**2, _GAIN_REACH) + 4 * usual(variance)
    remains -= predicted * blurred(remains * predicted, _GAIN_REACH) / power
    variance = blurred(remains**2 + _STRAY_SHARE * predicted**2, _VARIANCE_REACH)
    arrived = float((mix @ normal[0] + 1e-3) / (normal[0, 0] + 1e-3))  # all of it, if the original is blank
    return remains, support / (variance + usual(variance)), arrived
