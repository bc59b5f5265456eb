"""What every medium offers the jobs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol, Self

from .._atomic import Contents
from .._codecs import FirstFrame, Input, WholeFile
from .._reading import Detection
from .._streams import NO_PATH
from .footage import Footage
from .options import MarkOptions, ReadOptions
from .pages import Pages

# Gets how much of one file is done, of how much, and the unit. The command line sets it.
progress_hook: ContextVar[Callable[[int, int, str], object]] = ContextVar("progress", default=lambda *_: None)

_NOTABLE_GROWTH = 2.0


@dataclass(frozen=True)
class EmbedReport:
    """What `embed_file` wrote. With several frames, each figure is the worst frame's.

    `input` and `output` are `Path("-")` for bytes and streams. Of a video, `psnr_db` is that of luma before
    the codec, and `margin_db` the lowest among the places that were read back. Of a PDF, they are the worst
    page's.
    """

    input: Path
    output: Path
    psnr_db: float
    margin_db: float
    strength: float
    warnings: tuple[str, ...]


def growth_warnings(output_bytes: int, input_bytes: int) -> list[str]:
    growth = output_bytes / input_bytes
    return [f"the output is {growth:.1f} times the size of the input"] if growth > _NOTABLE_GROWTH else []


class MarkedFile(NamedTuple):
    data: Contents  # the mark has been read back from it.
    report: EmbedReport


class Marker(Protocol):
    """Makes any number of copies of one input, and shares what it can among them. Use it from one thread."""

    @property
    def media_type(self) -> str:
        """Of the copies."""

    def copy(self, payload: bytes, *, is_last: bool = False, upcoming: Sequence[bytes] = ()) -> MarkedFile:
        """With `is_last` it keeps nothing for a further copy. It may make `upcoming` ones along with this."""


class Medium(ABC):
    """An open input of one kind. Every error of its own, and of its markers, starts with its name."""

    suffixes: ClassVar[frozenset[str]]  # by which it is picked from a folder

    def __init__(self, source: Input) -> None:
        self.source = source

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.source.close()

    @staticmethod
    @abstractmethod
    def recognises(start: bytes) -> bool:
        """By a file's first bytes."""

    @abstractmethod
    def sha256(self) -> str:
        """Of the bytes that the other methods use."""

    @abstractmethod
    def marks(
        self, options: ReadOptions, original: Callable[[], FirstFrame] | None = None
    ) -> list[Detection]:
        """`original` loads the picture before it was marked."""

    @abstractmethod
    def marker(
        self, options: MarkOptions, output: Path = NO_PATH, format: str | None = None, *, course: bytes = b""
    ) -> Marker:
        """`output` is a name like those that the copies will get. Without `format`, its suffix chooses.

        `course` is the way that the mark must take through a film, if a ledger has recorded one.
        """

    def copy_type(self, options: MarkOptions, output: Path = NO_PATH, format: str | None = None) -> str:
        """The media type that its copies would have."""
        return self.marker(options, output, format).media_type

    @abstractmethod
    def picture(self, *, salvage: bool = False) -> FirstFrame:
        """To keep as an original, or to compare with one. With `salvage`, damage is noted and not raised."""

    @abstractmethod
    def whole(self, *, salvage: bool = False) -> WholeFile:
        """A picture, with the bytes that a signature covers."""

    def footage(self, threads: int = 1) -> Footage | None:
        """Its moving pictures. A medium that has them has no `picture`, and no `whole`."""
        return None

    def pages(self) -> Pages | None:
        """Those of a document. A medium that has them has no `picture`, and no `whole`."""
        return None

    @abstractmethod
    def contents(self) -> tuple[Contents, str]:
        """Its bytes and their media type. A file lasts as long as the medium is open."""

    def as_parent(self) -> tuple[Contents, str]:
        """The same, to outlast the medium. It may be empty if it has no credentials to pass on."""
        return self.contents()

    def about_credentials(self) -> tuple[str, ...]:
        """What credentials would cost this file. It raises if the file cannot hold them."""
        return ()

    @abstractmethod
    def digests(self) -> tuple[bytes, bytes]:
        """Of what it shows, and of what else decides how that looks. Credentials change neither."""

    @abstractmethod
    def differs_only_in_credentials(self, other: Medium) -> bool: ...

    def is_earlier_copy(self, there: Path, payload: bytes, options: MarkOptions) -> bool:
        """Whether a file is what an earlier release wrote for this input, where that differs from today's."""
        return False
