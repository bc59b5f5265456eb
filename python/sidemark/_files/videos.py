"""Marks and reads a recognised video through `_video`, with the manners of the other files."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

from .._atomic import describe
from .._codecs import CONTAINERS, Container, container_of_name, extensions_in, is_truncated, not_kept
from .._errors import FileError, InputError
from .._keys import Key
from .._marking import check_settings
from .._reading import Detection, FrameReader, Search
from .._streams import NO_PATH, naming
from .arguments import as_quality
from .copies import EmbedReport, growth_warnings
from .video_inputs import VideoFile, scratch_file

# Gets how much is done, of how much, and the unit. The command line sets it.
progress_hook: ContextVar[Callable[[int, int, str], object]] = ContextVar("progress", default=lambda *_: None)

_TRUNCATED = "the video is cut short"


def read_video(
    video: VideoFile, key: Key | Sequence[Key], search: Search, *, every: bool, threads: int, max_pixels: int
) -> list[Detection]:
    """What is left of a truncated file is read too, and the damage is raised only if that has no mark."""
    reader, hook = FrameReader(key, threads=threads), progress_hook.get()
    with naming(video.name):
        opener, is_cut = video.opener(max_pixels, threads), is_truncated(video.file, video.container)
        from .._video import every_mark, first_mark

        try:
            if every:
                marks = every_mark(opener, reader, search, lambda share: hook(round(100 * share), 100, "%"))
            else:
                marks = list(filter(None, [first_mark(opener, reader, search)]))
        except FileError:
            if not is_cut:
                raise
            marks = []
        if is_cut and not marks:
            raise FileError(_TRUNCATED)
    return marks


@contextlib.contextmanager
def marked_video(
    video: VideoFile,
    payload: bytes,
    key: Key,
    *,
    output: Path,
    format: str | None = None,
    strength: float,
    psnr: float | None,
    quality: int | None,
    strip_metadata: bool,
    threads: int,
    max_pixels: int,
) -> Iterator[tuple[BinaryIO, EmbedReport]]:
    """A verified copy in a temporary file beside `output`. The options are those of `embed_file`."""
    check_settings(strength, psnr)
    options: dict[str, Any] = {"strength": strength, "psnr": psnr, "quality": as_quality(quality)}
    with contextlib.ExitStack() as cleanup:
        with naming(video.name):
            target, warnings = _target(video, format, output)
            opener, hook = video.opener(max_pixels, threads), progress_hook.get()
            from .._video import VideoSettings, mark_video

            settings = VideoSettings(
                muxer=target.muxer,
                strip_metadata=strip_metadata,
                threads=threads,
                max_pixels=max_pixels,
                **options,
            )
            try:
                if is_truncated(video.file, video.container):
                    raise FileError(_TRUNCATED)
                folder = None if output is NO_PATH else output.parent
                file = cleanup.enter_context(scratch_file(folder))
                marked = mark_video(
                    opener, file, payload, key, settings, lambda done, total: hook(done, total, "frame")
                )
                if not strip_metadata:
                    warnings += not_kept(*extensions_in(video.file, video.container))
            except OSError as error:
                raise FileError(f"cannot make its marked copy: {describe(error)}") from error
        warnings += [
            *marked.warnings,
            *growth_warnings(file.seek(0, io.SEEK_END), video.file.seek(0, io.SEEK_END)),
        ]
        file.seek(0)
        yield (
            file,
            EmbedReport(
                video.path,
                output,
                marked.psnr_db,
                marked.margin_db,
                marked.strength,
                tuple(dict.fromkeys(warnings)),
            ),
        )


def _target(video: VideoFile, name: str | None, output: Path) -> tuple[Container, list[str]]:
    """As for images: `name`, or else the output's suffix, unless that only repeats the input's wrong one."""
    named, known = container_of_name(output), ", ".join(each.suffixes[0] for each in CONTAINERS)
    if named is None and output.suffix.lower() not in ("", video.path.suffix.lower()):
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
    if named not in (None, video.container) and named == container_of_name(video.path):
        return video.container, [
            f"the input is {video.container.name} despite its name, and so is the output"
        ]
    return named or video.container, []
