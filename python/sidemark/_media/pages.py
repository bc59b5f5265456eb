"""A document's pages as tracing and verifying take them. They count from 1."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, Protocol

from .._errors import FileError
from .._keys import Key
from .._picture import Raster
from .._reading import Detection

Box = tuple[float, float, float, float]  # left, top, right and bottom, as shares of the sides


class Page(NamedTuple):
    number: int
    raster: Raster  # in colour
    viewers_parts: Sequence[Box]  # which each viewer draws in its own way


class Pages(Protocol):
    count: int
    damage: FileError | None  # why a page could not be drawn

    def picture(self, number: int) -> Raster:
        """At the size that a reader is given."""

    def every_page(self, pitch: float) -> Iterator[Page]:
        """With so many pixels for each sample of its mark's grid, and with progress."""

    def illustrated(self) -> Iterator[tuple[int, set[Hashable]]]:
        """Each page that has images, with a name for each that is the same wherever it looks the same.

        Only an image can bring another's mark along.
        """

    def can_draw(self, number: int) -> bool:
        """The methods for all pages pass over one that cannot be."""

    def own_marks(self, keys: Sequence[Key]) -> Iterator[Detection]:
        """The mark that covers each page, where that reads with no search."""


def spread(count: int, most: int) -> list[int]:
    """Page numbers at even steps, from the first to the last."""
    return sorted({1 + round(place * (count - 1) / max(most - 1, 1)) for place in range(most)})
