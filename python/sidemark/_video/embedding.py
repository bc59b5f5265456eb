"""Marks a video, in a loop that is closed over the encoded file.

Most videos need one round. If the mark barely reads from the result, the next round makes it stronger, as far
as the lowest usual PSNR allows, and gives the encoder more bits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import av

from .._codecs.video import (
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
from .._errors import AlreadyMarkedError, EmbedError, FileError
from .._keys import Key
from .._marking import EVERYTHING, Recipe, SequenceMarker
from .._reading import FrameReader, Shot
from .extracting import Opener, Sampler

_ROUNDS = ((1.0, 1.0), (1.5, 1.5), (2.5, 3.0))  # factors on the automatic amplitude, and on the bit rate
_MORE_BITS = 1.1  # than the source has: an encoder seldom spends all, and the mark needs some
_MOST_BITS_A_PIXEL = 2.0  # a lossless source's bit rate would be wasted
_CHECKED_STRETCHES = 5
_THIN_MARGIN_DB = 3.0
_CLEAR_MARGIN_DB = 10.0  # more frames would only cost time


@dataclass(frozen=True, kw_only=True)
class VideoSettings:
    muxer: str
    strength: float = 1.0
    psnr: float | None = None
    quality: int | None = None
    strip_metadata: bool = False
    threads: int = 1
    max_pixels: int
    recipe: Recipe = EVERYTHING


class MarkedVideo(NamedTuple):
    psnr_db: float  # of the worst frame's luma, before the codec
    margin_db: float  # of the worst stretch that was read back
    strength: float
    warnings: tuple[str, ...]


class _Round(NamedTuple):
    psnr_db: float
    margins: list[float | None]  # by stretch
    warnings: list[str]


def mark_video(
    open_source: Opener,
    target: BinaryIO,
    payload: bytes,
    key: Key,
    settings: VideoSettings,
    show_progress: Callable[[int, int], object] = lambda done, frames: None,
) -> MarkedVideo:
    """Fills `target`, a real file, with a marked copy from which the mark has been read back."""
    with open_source() as video:
        survey = video.survey()
        if video.damage:
            raise FileError(f"cannot decode this video: {video.damage}")
    marking = _Marking(open_source, survey, target, payload, key, settings, show_progress)
    for number, (urgency, more_bits) in enumerate(_ROUNDS):
        psnr_db, margins, warnings = marking.run(urgency, more_bits)
        read = [margin for margin in margins if margin is not None]
        # A weak mark that was asked for is kept, if only it reads.
        is_asked = settings.psnr is not None or settings.strength < 1 or settings.quality is not None
        is_enough = (
            bool(read) if is_asked or number else 2 * sum(m >= _THIN_MARGIN_DB for m in read) > len(margins)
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
        return MarkedVideo(
            psnr_db, min(read), settings.strength * (1 if settings.psnr else urgency), tuple(warnings)
        )
    remedy = "a higher strength" if settings.psnr is None else "a lower psnr"
    raise EmbedError(
        f"the mark could not be read back from the encoded video; try {remedy} or a higher quality"
    )


def mark_frame(frame: av.VideoFrame, time: float, marker: SequenceMarker) -> float:
    """In place. Returns the mean squared change, in levels of 8 bits."""
    return change_luma(frame, lambda luma, out: marker.mark(luma, time, out))


def first_bit_rate(survey: Survey, frame: av.VideoFrame) -> int:
    most_bits = _MOST_BITS_A_PIXEL * frame.width * frame.height * survey.frames
    return round(_MORE_BITS * min(8 * survey.byte_count, most_bits) / max(survey.seconds, 1e-3))


class _Marking:
    def __init__(
        self,
        open_source: Opener,
        survey: Survey,
        target: BinaryIO,
        payload: bytes,
        key: Key,
        settings: VideoSettings,
        show_progress: Callable[[int, int], object],
    ) -> None:
        self._open_source, self._survey, self._target = open_source, survey, target
        self._payload, self._key, self._settings, self._show_progress = payload, key, settings, show_progress
        with open_source() as video:
            self._first = first_frame(video)
            self._traits = traits_of(video, self._first)

    def run(self, urgency: float, more_bits: float) -> _Round:
        psnr_db, warnings = self._write(urgency, more_bits)  # which frees the encoder before the reading
        return _Round(psnr_db, self._margins(), warnings)

    def _write(self, urgency: float, more_bits: float) -> tuple[float, list[str]]:
        settings, survey, first = self._settings, self._survey, self._first
        marker = SequenceMarker(
            self._payload,
            self._key,
            strength=settings.strength,
            psnr=settings.psnr,
            urgency=urgency,
            threads=settings.threads,
            recipe=settings.recipe,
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
            self._show_progress(done, survey.frames)

        bit_rate = round(more_bits * first_bit_rate(survey, first))
        with self._open_source() as video:
            encoding = Encoding(video, first, settings.muxer, settings.quality, bit_rate, settings.threads)
            result = transcode(
                video,
                first,
                encoding,
                self._target,
                settings.muxer,
                mark,
                strip_metadata=settings.strip_metadata,
            )
            tags = set() if settings.strip_metadata else tags_of(video, result.tracks.pairs(video))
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
        demuxer = "mov" if self._settings.muxer in ("mp4", "mov") else "matroska"
        return Video(self._target, demuxer, self._settings.max_pixels, self._settings.threads)

    def _margins(self) -> list[float | None]:
        """By stretch of the output: the margin of as many frames as it takes to be clear, or None."""
        margins: list[float | None] = []
        with self._open_output() as output:
            for stretch in Sampler(output).spread(self._survey.seconds, _CHECKED_STRETCHES):
                best: float | None = None
                shots: list[Shot] = []
                for finding in FrameReader(self._key, threads=self._settings.threads).unmoved(
                    stretch, shots, []
                ):
                    if finding.detection.payload == self._payload:
                        best = max(finding.detection.margin_db, -math.inf if best is None else best)
                        if best >= _CLEAR_MARGIN_DB:
                            break
                margins += [best] * bool(shots)
        return margins
