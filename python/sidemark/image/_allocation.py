"""How much of the mark goes where."""

from __future__ import annotations

import numpy as np

from .. import _core
from ._format import CHANNELS
from ._observation import BIN_VARIANCES, Observation
from ._wavelet import Floats

GAINS = [0.45, 1.0, 0.9, 0.4, 1.0, 0.9, 0.3]
PILOT = [0.22, 0.35]
FLOORS = [4.0, 4.0]
EXPONENTS = [0.25, 0.25]
ERODE = 0.5
PSNR = 44.0


def round_trip(observation: Observation, channel: int) -> float:
    """The share of a level's amplitude that is left after resampling to the image and back."""
    c = CHANNELS[channel]
    pixels_a_cycle = c.stride / observation.to_grid.scale
    return float(np.interp(pixels_a_cycle, (0.8, 1.4, 2.0, 2.8), (0, 0.25, 0.8, 1))) * (0.8 if c.level == 1 else 1)


class Allocation:
    def __init__(self, observation: Observation, length: int) -> None:
        self.shapes: list[Floats] = []
        self.gains = []
        self.pilot_gains = []
        self.histograms = []
        self.tables = []
        self.reach = []
        source, window = observation.source, observation.window
        for channel, variance in enumerate(observation.variances):
            plane, stride = CHANNELS[channel].plane, CHANNELS[channel].stride
            calm = np.stack([_core.erode(band) for band in variance])
            bins = _core.variance_bins(calm**ERODE * variance ** (1 - ERODE))
            table = (BIN_VARIANCES + FLOORS[plane]) ** EXPONENTS[plane]
            visible = np.ones_like(variance)
            if source.opacity is not None:
                to_image = observation.to_grid.inverse() @ window.samples(stride, centred=True)
                visible *= source.sample(source.opacity, to_image, *variance.shape[:0:-1]).clip(0, 1)
            source.clear_padding(visible, stride, observation.to_grid, window)
            self.shapes.append(_core.look_up(bins, table) * visible)
            self.histograms.append(_core.histogram(bins, visible))
            self.tables.append(table)
            self.reach.append(round_trip(observation, channel))
            self.gains.append(GAINS[channel] * min(1, 1.6 * self.reach[-1]))
            self.pilot_gains.append(PILOT[plane])

    def amplitude(self, unit_error: float) -> float:
        return float(np.sqrt(255**2 * 10 ** (-PSNR / 10) / unit_error))
