"""Marked copies of one file, in memory: decode, mark, encode, and read the mark back from the bytes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from ..._codecs import (
    Format,
    ImageFile,
    Input,
    check_frame_count,
    codec_errors,
    fitted_frames,
    naming_frame,
    output_format,
)
from ..._errors import EmbedError
from ..._marking import Recipe
from ..._reading import Reader
from ..._streams import naming
from ..options import MarkOptions
from ..protocol import EmbedReport, MarkedFile, growth_warnings
from .stills import FrameMarker, Still

_VISIBLE_PSNR_DB = 35.0


class ImageMarker:
    """Every frame and its plan stay in memory for the next copy. A last copy holds one frame at a time."""

    def __init__(
        self,
        source: Input,
        file: ImageFile,
        options: MarkOptions,
        output: Path,
        asked: Format | None,
        recipe: Recipe,
    ) -> None:
        self._name, self._input, self._output = source.name, source.path, output
        self._file, self._options, self._recipe = file, options, recipe
        with naming(self._name):
            self._target, self._warnings = (
                (asked, []) if asked else output_format(self._input, file.format, output)
            )
            check_frame_count(file.source, self._target, options.max_pixels)
        self._kept_markers: list[FrameMarker] = []

    @property
    def media_type(self) -> str:
        return self._target.media_type

    def copy(self, payload: bytes, *, is_last: bool = False, upcoming: Sequence[bytes] = ()) -> MarkedFile:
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
        options = self._options
        frames = fitted_frames(
            self._file,
            self._target,
            quality=options.quality,
            strip_metadata=options.strip_metadata,
            threads=options.threads,
        )
        markers = self._kept_markers or (
            FrameMarker(each, self._target, options, self._recipe) for each in frames
        )
        self._kept_markers = [] if is_last else list(markers)
        return self._kept_markers or markers

    def _join(self, stills: list[Still]) -> bytes:
        if not any(still.figures for still in stills):
            raise EmbedError("every frame is fully transparent, so nothing can hold a mark")
        if len(stills) == 1:
            return stills[0].data
        target, durations = self._target, [still.duration for still in stills]
        with codec_errors("encode", target):
            return target.codec.join([still.data for still in stills], durations, self._file.source.plays)

    def _read_back(self, data: bytes, stills: list[Still], payload: bytes) -> None:
        options = self._options
        frames = ImageFile(data, self._target, options.max_pixels).frames(draft=True)
        for still, frame in zip(stills, frames, strict=True):
            if still.figures:
                found = Reader(options.key, threads=options.threads).first(frame.raster, "aligned")
                if found is None or found.payload != payload:
                    raise EmbedError(f"the mark could not be read back from the encoded {self._target.name}")

    def _report(self, byte_count: int, stills: list[Still]) -> EmbedReport:
        warnings = self._warnings + [warning for still in stills for warning in still.warnings]
        warnings += growth_warnings(byte_count, len(self._file.data))
        figures = [still.figures for still in stills if still.figures]
        psnr_db = min(each.psnr_db for each in figures)
        if self._options.psnr is None and psnr_db < _VISIBLE_PSNR_DB:
            warnings.append(f"PSNR is only {psnr_db:.1f} dB, so the change may be visible")
        return EmbedReport(
            input=self._input,
            output=self._output,
            psnr_db=psnr_db,
            margin_db=min(each.margin_db for each in figures),
            strength=max(each.strength for each in figures),
            warnings=tuple(dict.fromkeys(warnings)),
        )
