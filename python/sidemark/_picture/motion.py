"""How far a video's picture as a whole has moved from one frame to another. Objects are not followed."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._format import FORMAT_1, LUMA
from .._scheme import Floats
from .planes import Planes
from .raster import Raster
from .warp import Affine

_SIDE = 150  # frames are compared at no less than the area of this square
_SMOOTH = (0.25, 0.5, 0.25)
_BLOCK = 8  # samples
_NOISE = 0.15  # squared levels, under which two blocks are alike
_CLEARLY_BETTER = 0.5  # of a block's squared difference
_ROUNDS = 3


class Motion(NamedTuple):
    across: float  # pixels
    down: float
    moved: float  # the share of the picture that went along
    stayed: float  # the share that clearly did not move


STILL = Motion(0.0, 0.0, 0.0, 1.0)


class Glimpse:
    """A frame's luma, reduced."""

    def __init__(self, samples: Floats, pitch: float) -> None:
        self.samples, self.pitch = _core.blur(samples, _SMOOTH, 1), pitch

    @classmethod
    def of(cls, raster: Raster, side: int = _SIDE) -> Glimpse:
        planes = Planes(raster, FORMAT_1, 1, side)
        return cls(planes.samples[LUMA], planes.pitch)

    @functools.cached_property
    def _spectrum(self) -> NDArray[np.complex64]:
        """Whitened, though not so far that noise takes over."""
        spectrum = np.fft.rfft2((self.samples - self.samples.mean()) * _taper(*self.samples.shape))
        whitened: NDArray[np.complex64] = spectrum / (np.abs(spectrum) + 1) ** np.float32(0.75)
        return whitened

    def motion_to(self, later: Glimpse) -> Motion:
        """The shift that most of the picture made, if any did."""
        if self.samples.shape != later.samples.shape or min(self.samples.shape) < 3 * _BLOCK:
            return STILL
        unmoved = _block_means(np.square(later.samples - self.samples))
        if np.quantile(unmoved, 0.9) < _NOISE / 3:
            return STILL
        motions = [self._refined(later, start, unmoved) for start in self._peaks(later)]
        return max(motions, key=lambda each: each.moved - each.stayed)

    def warp_to(self, other: Glimpse, start: Affine) -> Affine:
        """Refines an affine map from this frame's samples to the other's, in the way that a shift is."""
        height, width = self.samples.shape
        down, across = np.array(np.gradient(self.samples), np.float32)
        y, x = np.indices((height // _BLOCK, width // _BLOCK)) * _BLOCK + (_BLOCK - 1) / 2
        places = np.stack([x, y, np.ones_like(x)])
        products = np.array([[_block_means(a * b) for b in (across, down)] for a in (across, down)])
        for _ in range(2 * _ROUNDS):
            change = _core.resample(other.samples, start, width, height) - self.samples
            weights = 1 / (_block_means(change * change) + 0.03 * np.trace(products) + _NOISE)
            pulls = np.array([_block_means(each * change) for each in (across, down)])
            normal = np.einsum("abyx,iyx,jyx->aibj", products * weights, places, places).reshape(6, 6)
            wanted = np.einsum("ayx,iyx->ai", pulls * weights, places).ravel()
            step = np.linalg.solve(normal + np.diag(1e-6 * np.diag(normal) + 1e-9), wanted)
            start = start @ Affine(*(np.array(Affine()) - step).tolist())
        return start

    def _peaks(self, later: Glimpse) -> list[tuple[int, int]]:
        """A logo or a black bar can make the highest peak that of no motion, and so the next is tried too."""
        height, width = self.samples.shape
        match = np.fft.irfft2(later._spectrum * self._spectrum.conj(), (height, width))

        def best() -> tuple[int, int]:
            y, x = divmod(int(match.argmax()), width)
            return x - width * (2 * x > width), y - height * (2 * y > height)

        first, highest = best(), match.max()
        match[np.ix_(range(-2, 3), range(-2, 3))] = 0
        return [first, best()] if first == (0, 0) and match.max() > 0.25 * highest else [first]

    def _refined(self, later: Glimpse, start: tuple[int, int], unmoved: Floats) -> Motion:
        """Lucas and Kanade's method, in which a block counts for less the worse it fits."""
        height, width = self.samples.shape
        down, across = np.array(np.gradient(self.samples), np.float32)
        xx, xy, yy = (_block_means(each) for each in (across * across, across * down, down * down))
        shift = np.array(start, np.float64)
        has_changed = unmoved / (unmoved + 0.003 * (xx + yy) + _NOISE)  # a still border has no say
        for number in range(_ROUNDS + 1):
            change = _core.resample(later.samples, (1, 0, shift[0], 0, 1, shift[1]), width, height)
            change -= self.samples
            errors, inside = _block_means(change * change), _inside(unmoved.shape, shift)
            if number == _ROUNDS or not inside.any():
                break
            weights = inside * has_changed / (errors + 0.03 * (xx + yy) + _NOISE)
            terms = (xx, xy, yy, _block_means(across * change), _block_means(down * change))
            a, b, c, u, v = (float((weights * each).sum(dtype=np.float64)) for each in terms)
            a, c = a + 1e-3 * (a + c) + 1e-9, c + 1e-3 * (a + c) + 1e-9
            shift -= np.clip(np.array((c * u - b * v, a * v - b * u)) / (a * c - b * b), -1, 1)
        moved, stayed = (
            float((inside & (own + _NOISE < _CLEARLY_BETTER * (other + _NOISE))).mean())
            for own, other in ((errors, unmoved), (unmoved, errors))
        )
        return Motion(float(shift[0] * self.pitch), float(shift[1] * self.pitch), moved, stayed)


@functools.lru_cache(4)
def _taper(height: int, width: int) -> Floats:
    taper: Floats = np.sqrt(np.outer(np.hanning(height), np.hanning(width))).astype(np.float32)
    return taper


def _block_means(plane: Floats) -> Floats:
    rows, columns = (side // _BLOCK for side in plane.shape)
    lines = plane[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, -1).sum(axis=1)
    means: Floats = lines.reshape(rows, columns, _BLOCK).sum(axis=2) / _BLOCK**2
    return means


def _inside(shape: tuple[int, ...], shift: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The blocks that are still in the picture after the shift."""
    rows, columns = (
        np.abs(np.arange(count) + step / _BLOCK - (count - 1) / 2) <= (count - 1) / 2 + 0.1
        for count, step in zip(shape, shift[::-1], strict=True)
    )
    return np.outer(rows, columns)
