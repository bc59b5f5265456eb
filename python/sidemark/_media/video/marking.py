"""Marks a video, in a loop that is closed over the encoded file.

Most videos need one round. If the mark barely reads from the result, the next round makes it stronger, as far
as the lowest usual PSNR allows, and gives the encoder more bits.
"""

from __future__ import annotations

import contextlib
import io
import math
from collections.abc import Iterator
from pathlib import Path

import av

from ..._atomic import describe
from ..._codecs import Container, Input, scratch_file
from ..._codecs.video import (
    Encoding,
    Survey,
    Video,
    change_luma,
    first_frame,
    lost_tags,
    lost_traits,
    tags_of,
    traits_of,
    transcode,
)
from ..._errors import AlreadyMarkedError, EmbedError, FileError
from ..._marking import SequenceMarker
from ..._reading import FrameReader, Shot
from ..._streams import NO_PATH, naming
from ..options import MarkOptions
from ..protocol import EmbedReport, MarkedFile, growth_warnings, progress_hook
from .reading import Opener, Sampler

_ROUNDS = ((1.0, 1.0), (1.5, 1.5), (2.5, 3.0))  # factors on the automatic amplitude, and on the bit rate
_MORE_BITS = 1.1  # than the source has: an encoder seldom spends all, and the mark needs some
_MOST_BITS_A_PIXEL = 2.0  # a lossless source's bit rate would be wasted
_CHECKED_STRETCHES = 5
_THIN_MARGIN_DB = 3.0
_CLEAR_MARGIN_DB = 10.0  # more frames would only cost time


def mark_frame(frame: av.VideoFrame, time: float, marker: SequenceMarker) -> float:
    """In place. Returns the mean squared change, in levels of 8 bits."""
    return change_luma(frame, lambda luma, out: marker.mark(luma, time, out))


def first_bit_rate(survey: Survey, frame: av.VideoFrame) -> int:
    most_bits = _MOST_BITS_A_PIXEL * frame.width * frame.height * survey.frames
    return round(_MORE_BITS * min(8 * survey.byte_count, most_bits) / max(survey.seconds, 1e-3))


class VideoMarker:
    """Its copies are made in a temporary file beside `output`, which lasts as long as the input is open."""

    def __init__(
        self,
        source: Input,
        open_source: Opener,
        options: MarkOptions,
        output: Path,
        container: Container,
        warnings: list[str],
    ) -> None:
        self._source, self._open_source, self._options = source, open_source, options
        self._output, self._container, self._warnings = output, container, warnings
        with self._reporting_failure():
            self._target = source.cleanup.enter_context(
                scratch_file(None if output is NO_PATH else output.parent)
            )
            with open_source() as video:
                self._survey = video.survey()
                if video.damage:
                    raise FileError(f"cannot decode this video: {video.damage}")
            with open_source() as video:
                self._first = first_frame(video)
                self._traits = traits_of(video, self._first)

    @property
    def media_type(self) -> str:
        return self._container.media_type

    def copy(self, payload: bytes, *, is_last: bool = False) -> MarkedFile:
        with self._reporting_failure():
            psnr_db, margin_db, strength, warnings = self._mark(payload)
        sizes = (file.seek(0, io.SEEK_END) for file in (self._target, self._source.file))
        warnings = [*self._warnings, *warnings, *growth_warnings(*sizes)]
        self._target.seek(0)
        report = EmbedReport(
            self._source.path, self._output, psnr_db, margin_db, strength, tuple(dict.fromkeys(warnings))
        )
        return MarkedFile(self._target, report)

    @contextlib.contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        with naming(self._source.name):
            try:
                yield
            except OSError as error:
                raise FileError(f"cannot make its marked copy: {describe(error)}") from error

    def _mark(self, payload: bytes) -> tuple[float, float, float, list[str]]:
        """The worst frame's PSNR before the codec, the worst stretch's margin, the strength, and warnings."""
        options = self._options
        for number, (gain, more_bits) in enumerate(_ROUNDS):
            psnr_db, warnings = self._write(payload, gain, more_bits)
            margins = self._margins(payload)
            read = [margin for margin in margins if margin is not None]
            # A weak mark that was asked for is kept, if only it reads.
            is_asked = options.psnr is not None or options.strength < 1 or options.quality is not None
            is_enough = (
                bool(read)
                if is_asked or number
                else 2 * sum(m >= _THIN_MARGIN_DB for m in read) > len(margins)
            )
            if not is_enough:
                continue
            if number:
                warnings.append(
                    "the video was encoded again with more bits or a stronger mark, so that it can be read"
                )
            if len(read) < len(margins):
                warnings.append(
                    f"the mark could not be read in {len(margins) - len(read)} of {len(margins)} places"
                )
            elif min(read) < _THIN_MARGIN_DB:
                warnings.append(
                    f"the margin is under {_THIN_MARGIN_DB:g} dB, so the mark will survive little editing"
                )
            return psnr_db, min(read), options.strength * (1 if options.psnr else gain), warnings
        remedy = "a higher strength" if options.psnr is None else "a lower psnr"
        raise EmbedError(
            f"the mark could not be read back from the encoded video; try {remedy} or a higher quality"
        )

    def _write(self, payload: bytes, gain: float, more_bits: float) -> tuple[float, list[str]]:
        options, survey, first, muxer = self._options, self._survey, self._first, self._container.muxer
        marker = SequenceMarker(
            payload,
            self._options.key,
            strength=options.strength,
            psnr=options.psnr,
            gain=gain,
            threads=options.threads,
        )
        worst, done = 1e-9, 0

        def mark(frame: av.VideoFrame) -> None:
            nonlocal worst, done
            time = video.seconds(frame.pts)
            try:
                worst, done = max(worst, mark_frame(frame, time, marker)), done + 1
            except AlreadyMarkedError:
                raise AlreadyMarkedError(
                    f"the video already carries a mark under this key, at {time:.1f} s; "
                    "mark the original instead"
                ) from None
            progress_hook.get()(done, survey.frames, "frame")

        bit_rate = round(more_bits * first_bit_rate(survey, first))
        with self._open_source() as video:
            encoding = Encoding(video, first, muxer, options.quality, bit_rate, options.threads)
            result = transcode(
                video,
                first,
                encoding,
                self._target,
                muxer,
                mark,
                strip_metadata=options.strip_metadata,
            )
            tags = set() if options.strip_metadata else tags_of(video, result.tracks.pairs(video))
        warnings = [*encoding.warnings, *result.tracks.warnings]
        if result.was_resized:
            warnings.append(f"its frames change size, and all are now {first.width} x {first.height}")
        if video.damaged_frames:
            warnings.append(f"{video.damaged_frames} of its frames are damaged, and were patched or left out")
        with self._open_output() as output:
            warnings += lost_tags(tags, output)
            warnings += lost_traits(self._traits, traits_of(output, first_frame(output)))
        return 10 * math.log10(255**2 / worst), warnings

    def _open_output(self) -> Video:
        return Video(self._target, self._container.demuxer, self._options.max_pixels, self._options.threads)

    def _margins(self, payload: bytes) -> list[float | None]:
        """By stretch of the output: the margin of as many frames as it takes to be clear, or None."""
        margins: list[float | None] = []
        with self._open_output() as output:
            for stretch in Sampler(output).spread(self._survey.seconds, _CHECKED_STRETCHES):
                best: float | None = None
                shots: list[Shot] = []
                for finding in FrameReader(self._options.key, threads=self._options.threads).unmoved(
                    stretch, shots, []
                ):
                    if finding.detection.payload == payload:
                        best = max(finding.detection.margin_db, -math.inf if best is None else best)
                        if best >= _CLEAR_MARGIN_DB:
                            break
                margins += [best] * bool(shots)
        return margins
