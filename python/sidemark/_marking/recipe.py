"""What a marking is asked for, and the parts of the marker that bench/ablation.py switches off."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real

from .._errors import InputError
from .._format import FORMAT_1, MarkFormat
from .._tuning import TUNING, Tuning


@dataclass(frozen=True, kw_only=True)
class Recipe:
    format: MarkFormat = FORMAT_1
    tuning: Tuning = TUNING
    coarse_layer: bool = True
    index_bits: bool = True
    cancel_host: bool = True
    cancel_interference: bool = True
    play_game: bool = True
    follow_reader: bool = True
    use_chroma: bool = True
    automatic_strength: bool = True
    keep_findable: bool = True
    spare_pages: bool = True
    drop_wiped_colour: bool = True
    feed_back_errors: bool = True


EVERYTHING = Recipe()
FINE_LAYER_ONLY = Recipe(coarse_layer=False)


def for_pages(recipe: Recipe) -> Recipe:
    """A page's letters look busy and hide nothing, so it gets none of what helps a large photograph."""
    power, budget = recipe.tuning.power, recipe.tuning.budget
    rows = (*(row for row in power.by_pitch if row.pitch < power.page_gains.pitch), power.page_gains)
    budget = replace(budget, large_share=replace(budget.large_share, gains=(1.0, 1.0)))
    return replace(
        recipe,
        keep_findable=False,
        tuning=replace(recipe.tuning, power=replace(power, by_pitch=rows), budget=budget),
    )


def first_version() -> Recipe:
    """As the last release with no coarse layer marked, to within rounding. A batch knows its work by that."""
    recipe = for_pages(FINE_LAYER_ONLY)
    power = recipe.tuning.power
    rows = tuple(replace(row, pilots=(row.pilots[0], min(row.pilots[1], 0.075))) for row in power.by_pitch)
    return replace(
        recipe, spare_pages=False, tuning=replace(recipe.tuning, power=replace(power, by_pitch=rows))
    )


def check_settings(strength: float, psnr: float | None) -> None:
    if isinstance(strength, bool) or not isinstance(strength, Real) or not 0.05 <= strength <= 20:
        raise InputError(f"strength must be a number from 0.05 to 20, not {strength!r}")
    if psnr is None:
        return
    if isinstance(psnr, bool) or not isinstance(psnr, Real) or not 20 <= psnr <= 70:
        raise InputError(f"psnr must be a number from 20 to 70 dB, not {psnr!r}")
    if strength != 1:
        raise InputError("give strength or psnr, not both")
