"""A video file as a medium. PyAV is imported only once a video is marked or read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ..._atomic import sha256_of
from ..._codecs import (
    CONTAINERS,
    VIDEO_SUFFIXES,
    Container,
    FirstFrame,
    Input,
    WholeFile,
    container_of_contents,
    container_of_name,
    extensions_in,
    is_truncated,
    not_kept,
)
from ..._errors import FileError, InputError, MissingExtraError
from ..._reading import Detection, FrameReader
from ..._streams import NO_PATH, naming
from ..options import MarkOptions, ReadOptions
from ..protocol import Marker, Medium, progress_hook

if TYPE_CHECKING:
    from .reading import Opener

_TRUNCATED = "the video is cut short"


class VideoMedium(Medium):
    suffixes = VIDEO_SUFFIXES

    def __init__(self, source: Input) -> None:
        super().__init__(source)
        container = container_of_contents(source.start)
        assert container is not None
        self.container = container

    @staticmethod
    def recognises(start: bytes) -> bool:
        return container_of_contents(start) is not None

    def sha256(self) -> str:
        with naming(self.source.name):
            return sha256_of(self.source.file)

    def marks(
        self, options: ReadOptions, original: Callable[[], FirstFrame] | None = None
    ) -> list[Detection]:
        """What is left of a truncated file is read too, and the damage is raised only if that has no mark."""
        reader, hook = FrameReader(options.key, threads=options.threads), progress_hook.get()
        with naming(self.source.name):
            if original:
                raise InputError("it is a video, and an original helps only with images")
            opener, is_cut = self.opener(options.threads), is_truncated(self.source.file, self.container)
            from .reading import every_mark, first_mark

            try:
                if options.every:
                    marks = every_mark(
                        opener, reader, options.search, lambda share: hook(round(100 * share), 100, "%")
                    )
                else:
                    marks = list(filter(None, [first_mark(opener, reader, options.search)]))
            except FileError:
                if not is_cut:
                    raise
                marks = []
            if is_cut and not marks:
                raise FileError(_TRUNCATED)
        return marks

    def marker(self, options: MarkOptions, output: Path = NO_PATH, format: str | None = None) -> Marker:
        with naming(self.source.name):
            target, warnings = _target(self.container, self.source.path, format, output)
            options = replace(options, threads=options.threads + options.idle_threads)
            opener = self.opener(options.threads)
            if is_truncated(self.source.file, self.container):
                raise FileError(_TRUNCATED)
            lost = (
                () if options.strip_metadata else not_kept(*extensions_in(self.source.file, self.container))
            )
        from .marking import VideoMarker

        return VideoMarker(self.source, opener, options, output, target, [*warnings, *lost])

    def picture(self, *, salvage: bool = False) -> FirstFrame:
        raise FileError(f"{self.source.name}: it is a video, which only embed and extract take")

    def whole(self, *, salvage: bool = False) -> WholeFile:
        raise InputError(
            f"{self.source.name}: it is a video, and Sidemark signs and verifies only still pictures"
        )

    def opener(self, threads: int) -> Opener:
        if find_spec("av") is None:
            raise MissingExtraError("a video needs the video extra: pip install 'sidemark[video]'")
        from ..._codecs.video import Video

        return partial(Video, self.source.file, self.container.demuxer, self.source.max_pixels, threads)


def _target(own: Container, source: Path, name: str | None, output: Path) -> tuple[Container, list[str]]:
    """As for images: `name`, or else the output's suffix, unless that only repeats the input's wrong one."""
    named, known = container_of_name(output), ", ".join(each.suffixes[0] for each in CONTAINERS)
    if named is None and output.suffix.lower() not in ("", source.suffix.lower()):
        raise InputError(f"it is a video, so the output's suffix must be one of {known}, not {output.suffix}")
    if name is not None:
        asked = container_of_name(Path(f"x.{name.removeprefix('.')}")) if isinstance(name, str) else None
        if asked is None:
            raise InputError(
                f"it is a video, so format must be one of {known.replace('.', '')}, not {name!r}"
            )
        if named not in (None, asked):
            raise InputError(f"cannot write {output} as {asked.name}: its suffix names another format")
        return asked, []
    if named not in (None, own) and named == container_of_name(source):
        return own, [f"the input is {own.name} despite its name, and so is the output"]
    return named or own, []
