"""Marked copies of one file, in memory: decode, mark, encode, and read the mark back from the bytes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._codecs import (
    ImageFile,
    asked_format,
    check_frame_count,
    codec_errors,
    fitted_frames,
    naming_frame,
    open_file,
    output_format,
)
from .._errors import EmbedError
from .._format import as_payload
from .._keys import Key
from .._marking import EVERYTHING, Recipe, check_settings
from .._picture import DEFAULT_MAX_PIXELS
from .._reading import Reader
from .._streams import NO_PATH, FileInput, as_input, name_of, naming, path_of
from .arguments import as_quality, check_arguments
from .stills import FrameMarker, MarkSettings, Still

_NOTABLE_GROWTH = 2.0
_VISIBLE_PSNR_DB = 35.0


@dataclass(frozen=True)
class EmbedReport:
    """What `embed_file` wrote. With several frames, each figure is the worst frame's.

    `input` and `output` are `Path("-")` for bytes and streams. Of a video, `psnr_db` is that of luma before
    the codec, and `margin_db` the lowest among the places that were read back.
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
    data: bytes  # the mark has been read back from these
    report: EmbedReport


class FileMarker:
    """One input, decoded and planned once, that gives a verified copy for each payload. It writes nothing.

    The options are those of `embed_file`. `output` is a name like those that the copies will get: its suffix
    chooses their format, and their reports repeat it. Use a marker from one thread at a time.
    """

    def __init__(
        self,
        source: FileInput,
        key: Key,
        *,
        output: Path = NO_PATH,
        format: str | None = None,
        strength: float = 1.0,
        psnr: float | None = None,
        quality: int | None = None,
        strip_metadata: bool = False,
        threads: int = 1,
        max_pixels: int = DEFAULT_MAX_PIXELS,
        recipe: Recipe = EVERYTHING,
    ) -> None:
        source = as_input(source)
        check_arguments(key, threads, max_pixels)
        check_settings(strength, psnr)
        self._name, self._input, self._output = name_of(source), path_of(source), output
        quality, self._threads = as_quality(quality), threads
        asked = asked_format(format, self._input, output)
        with naming(self._name):
            self._file = open_file(source, max_pixels)
            target, self._warnings = (
                (asked, []) if asked else output_format(self._input, self._file.format, output)
            )
            check_frame_count(self._file.source, target, max_pixels)
        self._settings = MarkSettings(target, key, strength, psnr, max_pixels, recipe)
        self._fitted_frames = partial(
            fitted_frames, self._file, target, quality=quality, strip_metadata=strip_metadata, threads=threads
        )
        self._kept_markers: list[FrameMarker] = []

    @property
    def suffix(self) -> str:
        """The usual suffix of the copies' format."""
        return self._settings.target.suffixes[0]

    @property
    def media_type(self) -> str:
        """Of the copies."""
        return self._settings.target.media_type

    def copy(self, payload: bytes | str, *, is_last: bool = False) -> MarkedFile:
        """A copy that carries `payload`.

        Every frame and its plan stay in memory for the next copy. With `is_last` they do not, so a single
        copy holds one frame at a time; a later call still works, but decodes again.
        """
        payload = as_payload(payload)
        with naming(self._name):
            stills = []
            for index, marker in enumerate(self._frame_markers(is_last)):
                with naming_frame(self._file, index):
                    stills.append(marker.still(payload, is_last=is_last))
            del marker  # frees its frame before the file is decoded again
            data = self._join(stills)
            if len(stills) > 1 or not stills[0].was_read_back:
                self._read_back(data, stills, payload)
        return MarkedFile(data, self._report(len(data), stills))

    def _frame_markers(self, is_last: bool) -> Iterable[FrameMarker]:
        markers = self._kept_markers or (
            FrameMarker(fitted, self._settings) for fitted in self._fitted_frames()
        )
        self._kept_markers = [] if is_last else list(markers)
        return self._kept_markers or markers

    def _join(self, stills: list[Still]) -> bytes:
        if not any(still.figures for still in stills):
            raise EmbedError("every frame is fully transparent, so nothing can hold a mark")
        if len(stills) == 1:
            return stills[0].data
        target, durations = self._settings.target, [still.duration for still in stills]
        with codec_errors("encode", target):
            return target.codec.join([still.data for still in stills], durations, self._file.source.plays)

    def _read_back(self, data: bytes, stills: list[Still], payload: bytes) -> None:
        settings = self._settings
        frames = ImageFile(data, settings.target, settings.max_pixels).frames(draft=True)
        for still, frame in zip(stills, frames, strict=True):
            if still.figures:
                found = Reader(settings.key, threads=self._threads).first(frame.raster, "aligned")
                if found is None or found.payload != payload:
                    raise EmbedError(
                        f"the mark could not be read back from the encoded {settings.target.name}"
                    )

    def _report(self, byte_count: int, stills: list[Still]) -> EmbedReport:
        warnings = self._warnings + [warning for still in stills for warning in still.warnings]
        warnings += growth_warnings(byte_count, self._file.byte_count)
        figures = [still.figures for still in stills if still.figures]
        psnr_db = min(each.psnr_db for each in figures)
        if self._settings.psnr is None and psnr_db < _VISIBLE_PSNR_DB:
            warnings.append(f"PSNR is only {psnr_db:.1f} dB, so the change may be visible")
        return EmbedReport(
            input=self._input,
            output=self._output,
            psnr_db=psnr_db,
            margin_db=min(each.margin_db for each in figures),
            strength=max(each.strength for each in figures),
            warnings=tuple(dict.fromkeys(warnings)),
        )
