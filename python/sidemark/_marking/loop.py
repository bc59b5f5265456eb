"""Marks an image, in a loop that is closed over its real output.

Each round aims the mark, renders it, and reads it back from the result, after any codec. Most images need
one round. If clipping or the codec took too much, the mark is made stronger, and leaves out colour that the
codec wiped. If it can barely be read, the errors go into the next round as side information. The
pilot is measured as the search will see it, and raised if it falls short. What
the coarse layer misses is corrected in the next round, and if it still cannot be read, it is left out.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from .._errors import EmbedError
from .._format import LUMA
from .._keys import Key
from .._picture import Planes, Raster, new_pixels
from .._reading import Observation
from .._scheme import Floats
from .cautions import NO_COARSE_LAYER, about_clipping, about_pilot, about_result, about_shape
from .coarse import CoarseAim
from .plan import Plan
from .power import MAIN_LEVEL
from .recipe import EVERYTHING, Recipe
from .render import render
from .strength import compensation, is_busy
from .verify import decode, feedback, pilot_seen, retained, wiped_colour

Deliver = Callable[[NDArray[Any]], Raster]

_ROUNDS, _COARSE_ROUNDS = 6, 3
_GOOD_MARGIN_DB = 5.0
_RAISE, _HIGHEST_RAISE = 1.35, 3.5


@dataclass(frozen=True)
class MarkedPixels:
    pixels: NDArray[Any]
    psnr_db: float  # of these pixels, before any codec
    margin_db: float
    strength: float  # as finally used
    warnings: tuple[str, ...]


def mark(
    raster: Raster,
    payload: bytes,
    key: Key,
    *,
    strength: float = 1.0,
    psnr: float | None = None,
    threads: int = 1,
    deliver: Deliver | None = None,
    recipe: Recipe = EVERYTHING,
    exact_margin: bool = True,
) -> MarkedPixels:
    """Plans and marks one copy of `raster`."""
    size_class = recipe.format.size_class(payload)
    plan = Plan(raster, size_class, key, strength=strength, psnr=psnr, threads=threads, recipe=recipe)
    return mark_planned(plan, payload, deliver, exact_margin=exact_margin)


def mark_planned(
    plan: Plan, payload: bytes, deliver: Deliver | None = None, *, exact_margin: bool = True
) -> MarkedPixels:
    """A marked copy of the plan's picture, from which the mark has been read back.

    `deliver` encodes a candidate's pixels and decodes them again, so that the loop also closes over a codec.
    Its last call is the one that was verified. Without `exact_margin`, a good margin may be understated.
    """
    marked = _attempt(plan, payload, deliver, exact_margin)
    if (
        marked is None
        and plan.coarse
        and (fine := _attempt(plan.without_coarse_layer, payload, deliver, exact_margin))
    ):
        marked = replace(fine, warnings=(*fine.warnings, NO_COARSE_LAYER))
    if marked is None:
        raise EmbedError(_failure(plan.host.planes.raster, len(payload), plan.psnr, deliver is not None))
    return marked


def _attempt(plan: Plan, payload: bytes, deliver: Deliver | None, exact_margin: bool) -> MarkedPixels | None:
    """None if one of the plan's layers cannot be read back."""
    host, recipe, psnr, raster = plan.host, plan.recipe, plan.psnr, plan.host.planes.raster
    message = plan.message(payload)
    amplitude, projections = plan.amplitude, plan.projections
    out = new_pixels(raster.pixels.shape, raster.pixels.dtype)
    raised, wanted = 1.0, _GOOD_MARGIN_DB + 20 * math.log10(min(plan.strength, 1))
    wiped: list[int] = []
    pilot_gain = 1.0  # of luma's
    coarse = CoarseAim(plan.coarse, plan.coarse_move, message) if plan.coarse else None
    for rounds in range(1, _ROUNDS + 1):
        changes = plan.aimer.changes(projections, amplitude * raised, message)
        _adjust(changes, wiped, amplitude * raised * (pilot_gain - 1), plan)
        scale, reached = render(plan, changes, psnr if raised == 1 else None, out, coarse)
        if scale != 1:
            amplitude *= scale
            changes = [change * scale for change in changes]
        delivered = deliver(out) if deliver else Raster(out, raster.has_alpha, raster.backdrop)
        seen, margin = _read_back(plan, delivered, payload, exact_margin)
        if coarse:
            coarse.read_back(seen)
            # The fine layer comes first. This one must not cost it its power, or the PSNR that was asked for.
            is_crowded = psnr is not None and (reached < psnr or (margin is None and rounds > 1))
            if is_crowded or (not coarse.is_readable and rounds >= _COARSE_ROUNDS):
                return None

        if psnr is None:
            # A mark that can be read is not made plainly visible for the sake of more margin.
            has_room = margin is None or reached - 20 * math.log10(_RAISE) > recipe.tuning.budget.lowest_psnr
            may_raise = has_room and raised < _HIGHEST_RAISE and rounds < _ROUNDS
        else:  # a PSNR that was asked for is given up only to a codec that leaves nothing to read
            may_raise = deliver is not None and margin is None and rounds > 1
        boost = 1.0
        if psnr is None and rounds == 1:
            share = retained(host, changes, seen, MAIN_LEVEL) / max(plan.power.round_trips[MAIN_LEVEL], 0.05)
            opacity = host.planes.opacity
            only_clipped = deliver is None and (opacity is None or bool(opacity.min() > 0.99))
            boost = compensation(
                plan.power, amplitude / plan.strength, share, recipe.tuning, only_clipped=only_clipped
            )
        scores = pilot_seen(seen, plan.tables, plan.enough_score) if recipe.keep_findable else None
        make_up = _pilot_make_up(plan, scores[LUMA], boost) if scores and psnr is None and rounds == 1 else 1
        is_done = (
            boost == make_up == 1
            and margin is not None
            and (margin >= wanted or (rounds > 1 and not may_raise))
        )
        if margin is not None and is_done and (not coarse or coarse.is_clear or rounds >= _COARSE_ROUNDS):
            warnings = (
                *about_result(margin, raised, psnr),
                *about_pilot(plan, scores),
                *about_clipping(plan, delivered),
                *about_shape(*raster.size),
            )
            return MarkedPixels(out, reached, margin, plan.strength * raised, warnings)
        is_thin = margin is None or margin < wanted
        if may_raise and is_thin:
            boost = max(boost, _RAISE)
        raised = min(raised * boost, _HIGHEST_RAISE)
        # A quantiser's errors change with the mark, so cancelling the last ones wastes some of its power.
        known = feedback(host, changes, seen) if is_thin and recipe.feed_back_errors else None
        if (
            rounds == 1
            and not is_thin
            and recipe.drop_wiped_colour
            and not is_busy(plan.power, recipe.tuning)
        ):
            wiped = wiped_colour(host, changes, seen.with_chroma(), recipe.tuning)
        # Without chroma's pilot, a crop is found by luma's alone.
        pilot_gain = max(pilot_gain, make_up, recipe.tuning.budget.lone_pilot_gain if wiped else 1)
        projections = plan.aimer.project(amplitude * raised, known)
    return None


def _read_back(
    plan: Plan, delivered: Raster, payload: bytes, exact_margin: bool
) -> tuple[Observation, float | None]:
    """The output as the reader sees it, and the payload's margin there, if it reads."""
    tuning = plan.recipe.tuning
    planes = Planes(delivered, plan.recipe.format, plan.threads)
    seen = Observation(planes, plan.host.placement, tuning.reading, luma_only=not exact_margin)

    def margin() -> float | None:
        found = decode(seen, plan.tables, tuning)
        return found.margin_db if found and found.payload == payload else None

    # Chroma can only add to luma's margin, so a good one settles it.
    if not exact_margin and (of_luma := margin()) is not None and of_luma >= _GOOD_MARGIN_DB:
        return seen, of_luma
    return seen.with_chroma(), margin()


def _pilot_make_up(plan: Plan, score: float, boost: float) -> float:
    """How much to raise a pilot that has this score in the output, if the whole mark grows by `boost`."""
    tuning = plan.recipe.tuning.pilot
    share = score * boost / max(plan.planned_score, 1e-9)
    return 1.0 if share >= tuning.lowest_share else min(1 / max(share, 1e-9), tuning.highest_make_up)


def _adjust(changes: list[Floats], wiped: list[int], more_pilot: float, plan: Plan) -> None:
    """Clears the wiped levels of chroma, and adds to the amplitude of luma's pilot."""
    for level, change in enumerate(changes):
        if level in wiped:
            change[:] = 0
        elif more_pilot and plan.recipe.format.levels[level].plane == LUMA:
            change += more_pilot * plan.power.pilots[level]


def _failure(raster: Raster, size: int, psnr: float | None, is_encoded: bool) -> str:
    remedies = ["a lower psnr" if psnr is not None else "a higher strength", "a larger image"]
    remedies += ["a shorter payload"] * (size > 4) + ["a higher output quality"] * is_encoded
    return (
        f"a mark of {size} bytes could not be read back from this {raster.size[0]} x {raster.size[1]} image; "
        f"try {', '.join(remedies[:-1])} or {remedies[-1]}"
    )
