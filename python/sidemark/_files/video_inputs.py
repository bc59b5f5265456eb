"""Tells videos from images, and gives each video a file that can seek."""

from __future__ import annotations

import contextlib
import io
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from .._atomic import describe
from .._codecs import SIGNATURE_BYTES, Container, check_stream_length, container_of_contents
from .._errors import FileError, InputError, MissingExtraError
from .._picture import DEFAULT_MAX_PIXELS
from .._streams import Readable, name_of, naming, path_of, read_up_to

if TYPE_CHECKING:
    from .._codecs.video import Video

_PART_BYTES = 2**20


@dataclass(frozen=True)
class VideoFile:
    file: BinaryIO
    container: Container
    name: str
    path: Path

    def opener(self, max_pixels: int, threads: int) -> Callable[[], Video]:
        _require_av()
        from .._codecs.video import Video

        return partial(Video, self.file, self.container.demuxer, max_pixels, threads)


def _require_av() -> None:
    if find_spec("av") is None:
        raise MissingExtraError("a video needs the video extra: pip install 'sidemark[video]'")


@contextlib.contextmanager
def scratch_file(folder: Path | None) -> Iterator[BinaryIO]:
    file = tempfile.TemporaryFile(dir=folder, prefix=".sidemark-")  # noqa: SIM115
    try:
        yield file
    finally:
        with contextlib.suppress(OSError):  # a full disk has been reported already
            file.close()


class _Rewound:
    """A stream with its start put back."""

    def __init__(self, start: bytes, rest: Readable) -> None:
        self.name, self._start, self._rest = name_of(rest), start, rest

    def read(self, size: int, /) -> bytes | None:
        if not self._start:
            return self._rest.read(size)
        part, self._start = self._start[:size], self._start[size:]
        return part


@contextlib.contextmanager
def recognised(
    source: Path | bytes | Readable, max_pixels: int
) -> Iterator[VideoFile | Path | bytes | Readable]:
    """A video, or else the source, to be opened as an image. A video in a stream goes to a temporary file."""
    name = name_of(source)
    with contextlib.ExitStack() as cleanup:
        with naming(name):
            try:
                found = _recognise(source, name, max_pixels, cleanup)
            except (OSError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                raise FileError(f"cannot read it: {describe(error)}") from error
        yield found


def _recognise(
    source: Path | bytes | Readable, name: str, max_pixels: int, cleanup: contextlib.ExitStack
) -> VideoFile | Path | bytes | Readable:
    file: BinaryIO
    if isinstance(source, Path):
        if not source.is_file():  # a pipe can be opened only once
            return source
        file = cleanup.enter_context(source.open("rb"))
        container = container_of_contents(file.read(SIGNATURE_BYTES))
    elif isinstance(source, bytes):
        file, container = io.BytesIO(source), container_of_contents(source[:SIGNATURE_BYTES])
    else:
        start = read_up_to(source, SIGNATURE_BYTES)
        source, container = _Rewound(start, source), container_of_contents(start)
        if container is None:
            return source
        _require_av()
        file = cleanup.enter_context(scratch_file(None))
        while part := read_up_to(source, _PART_BYTES):
            file.write(part)
            check_stream_length(file.tell(), max_pixels)
    return VideoFile(file, container, name, path_of(source)) if container else source


def is_video(path: Path) -> bool:
    with recognised(path, DEFAULT_MAX_PIXELS) as found:
        return isinstance(found, VideoFile)
