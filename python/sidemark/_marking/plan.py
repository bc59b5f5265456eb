"""The first step of marking: all that does not depend on the payload's bytes."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import AlreadyMarkedError, EmbedError
from .._format import GRID_SIDE, tables_for
from .._keys import Key
from .._locating import Placement
from .._picture import Affine, Planes, Raster, aligned, check_threads, squared_error_for
from .._reading import Observation, needed_snr
from .aim import Aimer, Projection
from .clipping import mostly_clipped
from .coarse import CoarsePlan
from .power import PowerMap
from .recipe import EVERYTHING, Recipe, check_settings, for_pages
from .strength import allowed_loss, amplitude_for_psnr, pilot_gain, unit_error, usual_amplitude, wanted_score
from .verify import is_marked

_SHORTEST_SIDE, _SMALLEST_SQUARE, _LONGEST_ASPECT = 32, 64, 1000
_SMALLEST_COARSE = 192  # pixels, on the shorter side


class _Start(NamedTuple):
    """How strong each layer starts, and the host as despread for that."""

    amplitude: float
    coarse_move: float
    projections: list[Projection]


class Plan:
    """A picture, analysed for payloads of one size class: where the mark goes, and how strong it starts.

    Marking leaves a plan as it was, so one serves any number of payloads.
    """

    def __init__(
        self,
        raster: Raster,
        size_class: int,
        key: Key,
        *,
        strength: float = 1.0,
        psnr: float | None = None,
        threads: int = 1,
        recipe: Recipe = EVERYTHING,
        to_grid: Affine | None = None,
    ) -> None:
        check_settings(strength, psnr)
        check_threads(threads)
        self.size_class, self.threads = size_class, threads
        self.strength, self.psnr = float(strength), psnr and float(psnr)
        self.tables = tables_for(key, recipe.format)
        _check_shape(*raster.size)
        self.clipped_colour = mostly_clipped(raster) if recipe.spare_pages else None
        self.recipe = recipe = for_pages(recipe) if self.clipped_colour else recipe
        planes = Planes(raster, recipe.format, threads)
        self.to_grid = to_grid or aligned(raster.size, recipe.format.grid_side(raster.size))
        self.host = Observation(planes, Placement.whole(planes, self.to_grid), recipe.tuning.reading)
        self._key = key
        self.coarse = self._coarse_plan()
        self._refuse_marked()
        codes = recipe.format.codes(size_class)
        self.power = PowerMap(self.host, 1 / self.to_grid.scale, self.tables, codes[0].message_bits, recipe)
        self.wanted_score = wanted_score(self.power, recipe.format.grid_side(raster.size), recipe.tuning)
        usual_score = self.power.pilot_score * usual_amplitude(self.power, recipe.tuning)
        gain = pilot_gain(usual_score, self.wanted_score, recipe.tuning)
        if gain > 1 or (gain < 1 and self.coarse and recipe.keep_findable and not self.psnr):
            self.power.scale_pilot(gain)
        self.aimer = Aimer(self.host, self.power, self.tables, codes, recipe)
        self.amplitude, self.coarse_move, self.projections = (
            self._at_psnr(self.psnr) if self.psnr else self._at_strength(needed_snr(codes[0], recipe.tuning))
        )
        if self.coarse or not recipe.index_bits:
            self.aimer.codes = codes[:1]

    @property
    def planned_score(self) -> float:
        """Of luma's pilot, as far as it is wanted."""
        return min(self.power.pilot_score * self.amplitude, self.wanted_score * self.strength)

    @property
    def least_score(self) -> float:
        """Of both planes' pilots, under which the user is warned."""
        tuning = self.recipe.tuning.pilot
        return tuning.least * self.wanted_score / tuning.wanted * min(self.strength, 1)

    @property
    def enough_score(self) -> float:
        """Of luma's pilot, from which neither a raise nor a warning is called for."""
        return max(self.recipe.tuning.pilot.lowest_share * self.planned_score, self.least_score)

    def message(self, payload: bytes) -> NDArray[np.uint8]:
        """The bits of the payload's message."""
        return np.unpackbits(np.frombuffer(self.tables.packer.pack(payload), np.uint8))

    @functools.cached_property
    def without_coarse_layer(self) -> Plan:
        return Plan(
            self.host.planes.raster,
            self.size_class,
            self._key,
            strength=self.strength,
            psnr=self.psnr,
            threads=self.threads,
            recipe=replace(self.recipe, coarse_layer=False),
        )

    def _refuse_marked(self) -> None:
        miniature = self.coarse.miniature if self.coarse else None
        if is_marked(self.host, self.tables, self.recipe, miniature):
            raise AlreadyMarkedError(
                "the image already carries a mark under this key; mark the original instead"
            )

    def _coarse_plan(self) -> CoarsePlan | None:
        size = self.host.planes.size
        is_large_enough = self.recipe.format.grid_side(size) == GRID_SIDE and min(size) >= _SMALLEST_COARSE
        if not (self.recipe.coarse_layer and is_large_enough):
            return None
        lattice = self.tables.lattice_for(self.size_class)
        coarse = CoarsePlan(self.host, self.to_grid, lattice, self.size_class, self.recipe.tuning.coarse)
        return coarse if coarse.has_room else None

    def _kept_move(self, move: float) -> float:
        """Gives up a coarse layer that would be too faint to help."""
        if move < self.recipe.tuning.coarse.shortest_move:
            self.coarse = None
        return move if self.coarse else 0.0

    def _at_psnr(self, psnr: float) -> _Start:
        """The layers share the error as they usually do, but the coarse one's part grows with the message.

        A lattice needs the same energy for every bit, and with less it adds almost nothing.
        """
        tuning, allowed, move = self.recipe.tuning, squared_error_for(psnr), 0.0
        if coarse := self.coarse:
            load = max(self.power.traits.message_bits / tuning.power.usual_bits, 1)
            move = coarse.move_for(tuning.coarse.points) * math.sqrt(min(load, tuning.coarse.heaviest_load))
            usual = unit_error(self.power) * usual_amplitude(self.power, tuning) ** 2
            share = min(1 / (1 + usual / (coarse.unit_error * move**2)), tuning.coarse.largest_share)
            move = self._kept_move(math.sqrt(share * allowed / coarse.unit_error))
            allowed -= coarse.unit_error * move**2
        amplitude = math.sqrt(allowed / unit_error(self.power))
        return _Start(amplitude, move, self.aimer.project(amplitude))

    def _at_strength(self, snr: float) -> _Start:
        """`snr` is what the code needs."""
        tuning, power, move = self.recipe.tuning, self.power, 0.0
        usual = usual_amplitude(power, tuning)
        projections = self.aimer.project(usual)
        loss, fine_loss = self._losses(projections, usual, snr)
        if self.coarse:  # it takes the thumbnails over, with what the fine layer would have spent on them
            points = tuning.coarse.points + loss - fine_loss
            move = self._kept_move(self.strength * self.coarse.move_within(points, power.pitch))
        amplitude = usual * (fine_loss if self.coarse else loss) / tuning.budget.usual
        amplitude = self.strength * min(amplitude, amplitude_for_psnr(power, tuning.budget.lowest_psnr))
        if 0.8 < amplitude / usual < 1.25:  # near enough that despreading again would change little
            scaled = [Projection(each.scaled(amplitude / usual), noise) for each, noise in projections]
            return _Start(amplitude, move, scaled)
        return _Start(amplitude, move, self.aimer.project(amplitude))

    def _losses(self, projections: list[Projection], usual: float, snr: float) -> tuple[float, float]:
        """The visibility that the fine layer may cost: alone, and beside a coarse layer."""
        tuning, power = self.recipe.tuning, self.power
        if not self.recipe.automatic_strength:
            return tuning.budget.usual, tuning.budget.usual
        side, shortfall = max(self.host.planes.size), self.wanted_score / max(power.pilot_score * usual, 1e-9)
        findable = min(tuning.budget.usual * shortfall, tuning.pilot.worth * power.finding)
        # A resize overshoots at a page's letters and is clipped, which the coarse layer seldom outlasts.
        ramp = tuning.coarse.relief
        relief = 0.0 if self.clipped_colour else float(np.interp(power.pitch, ramp.between, ramp.gains))
        alone, beside = (
            max(
                allowed_loss(
                    edit, power, projections, side, snr / 10 ** (spared * edit.is_small_copy / 10), tuning
                )
                for edit in tuning.margin.edits
            )
            for spared in (0, relief)
        )
        return max(findable, alone), max(findable, beside)


def _check_shape(width: int, height: int) -> None:
    if min(width, height) < _SHORTEST_SIDE or width * height < _SMALLEST_SQUARE**2:
        raise EmbedError(
            f"{width} x {height} is too small to mark: it needs the area of {_SMALLEST_SQUARE} x "
            f"{_SMALLEST_SQUARE}, and sides of at least {_SHORTEST_SIDE}"
        )
    if max(width, height) > _LONGEST_ASPECT * min(width, height):
        raise EmbedError(
            f"{width} x {height} is too narrow to mark: at most {_LONGEST_ASPECT} to 1 would fit"
        )
