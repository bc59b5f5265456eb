"""Reads a mark with the original at hand, where the key alone is not enough."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from .._format import FORMAT_1, TryBudget, tables_for
from .._keys import Key
from .._picture import Affine, Raster
from .._reading import Decoded, Decoder, Detection, as_keys, describe
from .._tuning import TUNING
from .comparing import Comparison, sightings
from .opencv import opencv_threads, require_opencv
from .pictures import Reference, Suspect
from .residual import Original, Residual

MOST_SIGHTINGS = 2  # of one original: after two alignments that fit, a third adds nothing


def read_residual(residual: Residual, key: Key, budget: TryBudget) -> Decoded | None:
    decoder = Decoder(residual.symbols.astype(np.float32), FORMAT_1, TUNING)
    return decoder.decode(tables_for(key).packer, budget)


class InformedReader:
    """`originals` are the ways in which the original may have lain when it was marked."""

    def __init__(
        self,
        originals: Sequence[Raster],
        keys: Key | Sequence[Key],
        budgets: Sequence[TryBudget],
        threads: int,
    ) -> None:
        require_opencv()
        self._originals, self._keys, self._threads = originals, as_keys(keys), threads
        # Set aside now, since a mixture of marks can keep the blind search busy until its budget is gone.
        self._budgets = [TryBudget(budget.left // 4) for budget in budgets]
        for budget, own in zip(budgets, self._budgets, strict=True):
            budget.left -= own.left

    @functools.cached_property
    def _references(self) -> list[Reference]:
        return [Reference.of(raster) for raster in self._originals]

    def first(self, raster: Raster) -> Detection | None:
        with opencv_threads(self._threads):
            suspect = Suspect(raster)
            for reference in self._references:
                for comparison in itertools.islice(sightings(suspect, reference), MOST_SIGHTINGS):
                    for index, (key, budget) in enumerate(zip(self._keys, self._budgets, strict=True)):
                        if found := read_residual(Original(reference, key).residual(comparison), key, budget):
                            transform = describe(_to_image(comparison, reference, raster.size), raster.size)
                            margin = round(found.margin_db, 2)
                            return Detection(found.payload, margin, transform, comparison.region, index)
                    if comparison.is_clean:
                        break
        return None


def _to_image(comparison: Comparison, reference: Reference, size: tuple[int, int]) -> Affine:
    """The affine map from the grid that best fits the part which shows."""
    shown = comparison.agrees & comparison.kept
    rows, columns = np.nonzero(shown if shown.any() else comparison.alignment.visible)
    rows, columns = (each[:: len(rows) // 2000 + 1] for each in (rows, columns))
    terms = np.column_stack([columns, rows, np.ones(len(rows))])
    places = comparison.alignment.places[rows, columns] - np.divide(size, 2)
    return Affine(*np.linalg.lstsq(terms, places, rcond=None)[0].T.ravel().tolist()) @ reference.from_grid
