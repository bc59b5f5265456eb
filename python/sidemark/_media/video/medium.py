"""A video file as a medium. PyAV is imported only once a video is marked or read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ..._atomic import Contents, parts_of, sha256_of
from ..._codecs import (
    CONTAINERS,
    VIDEO_SUFFIXES,
    Container,
    FirstFrame,
    Input,
    WholeFile,
    container_of_contents,
    container_of_name,
    credential_boxes,
    extensions_in,
    is_truncated,
    not_kept,
)
from ..._errors import FileError, InputError, MissingExtraError
from ..._reading import Detection, FrameReader
from ..._spool import spooled
from ..._streams import NO_PATH, naming
from ..._tracing import Rgb
from ..footage import Footage
from ..options import MarkOptions, ReadOptions
from ..protocol import Marker, Medium, progress_hook

if TYPE_CHECKING:
    from ..._codecs.video import VideoFile

_TRUNCATED = "the video is cut short"


class VideoMedium(Medium):
    suffixes = VIDEO_SUFFIXES

    def __init__(self, source: Input) -> None:
        super().__init__(source)
        container = container_of_contents(source.start)
        assert container is not None
        self.container = container
        self._films: dict[int, VideoFile] = {}  # by threads. Each surveys all packets once.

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
            film, is_cut = self.film(options.threads), is_truncated(self.source.file, self.container)
            from .reading import every_mark, first_mark

            try:
                if options.every:
                    marks = every_mark(
                        film, reader, options.search, lambda share: hook(round(100 * share), 100, "%")
                    )
                else:
                    marks = list(filter(None, [first_mark(film, reader, options.search)]))
            except FileError:
                if not is_cut:
                    raise
                marks = []
            if is_cut and not marks:
                raise FileError(_TRUNCATED)
        return marks

    def marker(
        self, options: MarkOptions, output: Path = NO_PATH, format: str | None = None, *, course: bytes = b""
    ) -> Marker:
        with naming(self.source.name):
            self._check_markable()
            target, warnings = _target(self.container, self.source.path, format, output)
            options = replace(options, threads=options.threads + options.idle_threads)
            film = self.film(options.threads)
            lost = (
                () if options.strip_metadata else not_kept(*extensions_in(self.source.file, self.container))
            )
        from .marking import VideoMarker

        containers = self.container, target
        return VideoMarker(self.source, film, options, output, containers, [*warnings, *lost], course)

    def copy_type(self, options: MarkOptions, output: Path = NO_PATH, format: str | None = None) -> str:
        with naming(self.source.name):
            self._check_markable()
            return _target(self.container, self.source.path, format, output)[0].media_type

    def _check_markable(self) -> None:
        if not self.container.muxer:
            raise InputError(
                f"it is a video in {self.container.name}, which can be read but not marked; "
                "convert it to MP4, MOV, MKV or WebM"
            )
        if is_truncated(self.source.file, self.container):
            raise FileError(_TRUNCATED)

    def picture(self, *, salvage: bool = False) -> FirstFrame:
        raise FileError(f"{self.source.name}: it is a video, and this takes a picture")

    def whole(self, *, salvage: bool = False) -> WholeFile:
        raise FileError(f"{self.source.name}: it is a video, and this takes a picture")

    def footage(self, threads: int = 1) -> Footage:
        with naming(self.source.name):
            film = self.film(threads)
        from .footage import VideoFootage

        return VideoFootage(self.source.name, film, self._check_markable)

    def contents(self) -> tuple[BinaryIO, str]:
        with naming(self.source.name):
            return self.source.file, self.container.media_type

    def as_parent(self) -> tuple[Contents, str]:
        file, media_type = self.contents()
        with naming(self.source.name):
            has_credentials = self.container.demuxer == "mov" and credential_boxes(file)
            return spooled(parts_of(file), None) if has_credentials else b"", media_type

    def digests(self) -> tuple[bytes, bytes]:
        with naming(self.source.name):
            film = self.film(1)
            from ..._codecs.video import rendering_digest, stream_digest

            return stream_digest(film), rendering_digest(film)

    def differs_only_in_credentials(self, other: Medium) -> bool:
        def tags(medium: VideoMedium) -> dict[str, str]:
            with naming(medium.source.name), medium.film(1).open() as video:
                return dict(video.container.metadata)

        return isinstance(other, VideoMedium) and (self.digests(), tags(self)) == (
            other.digests(),
            tags(other),
        )

    def film(self, threads: int) -> VideoFile:
        _require_pyav()
        from ..._codecs.video import VideoFile

        film = VideoFile(self.source.file, self.container.demuxer, self.source.max_pixels, threads)
        return self._films.setdefault(threads, film)


def frames_of(passage: bytes) -> list[Rgb]:
    """Those of a `Passage`."""
    _require_pyav()
    from ..._codecs.video import rgb_of, unpacked_frames

    return [rgb_of(frame) for frame in unpacked_frames(passage)]


def _require_pyav() -> None:
    if find_spec("av") is None:
        raise MissingExtraError('a video needs the video extra: pip install "sidemark[video]"')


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
