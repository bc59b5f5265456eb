"""Moving pictures as tracing and verifying take them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._picture import Raster


class TimedFrame(NamedTuple):
    """In colour, and the seconds for which it stands."""

    raster: Raster
    start: float
    end: float


class Passage(NamedTuple):
    """A run of a film's frames, reduced, with the course that the mark takes through them."""

    course: NDArray[np.float64]  # as `Course` records it
    frames: bytes  # for `frames_of`


class Footage(Protocol):
    @property
    def seconds(self) -> float: ...

    @property
    def orientation(self) -> int: ...

    @property
    def size(self) -> tuple[int, int]:
        """Of its marked copies."""

    def frames(self, spacing: float, start: float = 0) -> Iterator[TimedFrame]:
        """From `start` on, about `spacing` seconds apart."""

    def passages(self) -> Iterator[Passage]:
        """All of it, to keep as an original. Refuses what cannot be marked."""
