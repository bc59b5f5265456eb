"""A document's pages as tracing and verifying take them. They count from 1."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from .._keys import Key
from .._picture import Raster
from .._reading import Detection

Box = tuple[float, float, float, float]  # left, top, right and bottom, as shares of the sides


class Page(NamedTuple):
    number: int
    raster: Raster  # in colour
    viewers_parts: Sequence[Box]  # which each viewer draws in its own way


class Pages(Protocol):
    @property
    def count(self) -> int: ...

    def picture(self, number: int) -> Raster:
        """At the size that a reader is given."""

    def every_page(self, side: float) -> Iterator[Page]:
        """At the area of a square with that side, and with progress."""

    def illustrated(self) -> Iterator[Raster]:
        """The pages with an image that no earlier one has. Only an image can bring another's mark along."""

    def own_marks(self, keys: Sequence[Key]) -> Iterator[Detection]:
        """The mark that covers each page, where that reads with no search."""


def spread(count: int, most: int) -> list[int]:
    """Page numbers at even steps, from the first to the last."""
    return sorted({1 + round(place * (count - 1) / max(most - 1, 1)) for place in range(most)})
