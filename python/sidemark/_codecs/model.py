"""What each format's module provides: a Source to decode, and Encoders to write."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

from numpy.typing import NDArray

from .._picture import Raster
from .metadata import Metadata

Pixels = NDArray[Any]


@dataclass(frozen=True)
class Frame:
    """One picture as the file stores it: orientation is not applied."""

    raster: Raster
    is_cmyk: bool = False
    duration: Fraction = Fraction(0)  # seconds
    spare_channels: Pixels | None = None  # TIFF samples beyond colour and alpha
    promoted_from: str | None = None  # the stored mode, where that could not hold a mark
    damage: str | None = None  # why part of it is missing; such a frame may be read, but not marked

    @property
    def size(self) -> tuple[int, int]:
        return self.raster.pixels.shape[1], self.raster.pixels.shape[0]

    @property
    def is_grey(self) -> bool:
        return bool(self.raster.pixels.shape[2] < 3)

    @property
    def alpha(self) -> Pixels | None:
        return self.raster.pixels[..., -1] if self.raster.has_alpha and not self.is_cmyk else None


class Source(ABC):
    """An opened file. Opening reads headers only, and refuses a picture of more than `max_pixels`.

    Damage is raised as ValueError or as whatever the codec raises; the caller adds the file's name.
    Where something can still be decoded, the damage is noted on the source or the frame instead.
    """

    pixel_count: int  # of all frames together
    frame_count = 1
    is_animation = False  # as opposed to pages
    plays = 0  # 0 is for ever
    is_lossy = False
    subsampling = "4:4:4"  # of chroma; or "4:2:2" or "4:2:0"
    damage: str | None = None  # why frames may be missing

    @abstractmethod
    def __init__(self, data: memoryview, max_pixels: int) -> None: ...

    @abstractmethod
    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        """Decode frame by frame. With `draft`, a reduced size that still holds the mark will do."""

    @abstractmethod
    def metadata(self, index: int) -> Metadata:
        """What accompanies one page, or all the frames of an animation."""


@dataclass(frozen=True)
class FittedFrame:
    """One frame to encode, already in a mode that the output format holds."""

    source: Source
    index: int
    frame: Frame
    metadata: Metadata
    quality: int | None
    threads: int
    warnings: tuple[str, ...]  # about what the fitting changed


@dataclass(frozen=True)
class Encoder:
    """Turns pixels laid out like the fitted frame's into a complete file of one frame."""

    encode: Callable[[Pixels], bytes]
    is_lossless: bool
    warnings: tuple[str, ...] = ()


class Codec(Protocol):
    """A format's module."""

    def open_source(self, data: memoryview, max_pixels: int) -> Source: ...

    def encoders(self, fitted: FittedFrame) -> Iterator[Encoder]:
        """The encoder closest to the source, then finer ones to try if it destroys the mark."""

    def join(self, stills: Sequence[bytes], durations: Sequence[Fraction], plays: int) -> bytes:
        """Splice files of one frame into one file, without encoding again. Not in single-frame formats."""


def cmyk_frame(inverted_inks: Pixels) -> Frame:
    """Inverted C, M and Y times inverted K give R, G and B, just as alpha over black does."""
    return Frame(Raster(inverted_inks, has_alpha=True, backdrop=0.0), is_cmyk=True)
