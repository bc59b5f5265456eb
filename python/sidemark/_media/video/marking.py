"""Marks a video, in a loop that is closed over the encoded file.

Each second of the result is compared with the source, and the mark is read back. If it barely reads, the next
round makes it stronger, as far as the lowest usual PSNR allows, and gives the encoder more bits. Further
copies keep the first one's settings, and several are made in each pass over the source.
"""

from __future__ import annotations

import contextlib
import functools
import io
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import av

from ..._atomic import describe
from ..._codecs import Container, Input
from ..._codecs.video import (
    Canvas,
    Encoding,
    FramesGrowError,
    Luma,
    Rate,
    Transcoder,
    VideoFile,
    lost_roles,
    lost_tags,
    lost_traits,
    predicted_bytes,
    traits_of,
    worst_seconds,
)
from ..._errors import AlreadyMarkedError, EmbedError, FileError
from ..._marking import EVERYTHING, SequenceMarker, staying_put
from ..._reading import FrameReader
from ..._spool import spooled_beside
from ..._streams import naming
from ..options import MarkOptions
from ..protocol import EmbedReport, MarkedFile, growth_warnings, progress_hook
from .checking import Margins, is_enough, margin_warnings, margins_of
from .rates import GOOD_DB, LARGEST, Outcome, RateSearch
from .reading import first_mark

_ROUNDS = ((1.0, 1.0), (1.5, 1.5), (2.5, 3.0))  # factors on the automatic amplitude, and on the size
_MOST_AT_ONCE, _PIXELS_AT_ONCE = 8, 4.2e6  # an encoder holds about 200 bytes for each pixel of a frame
_ROOM_FOR_THE_CODEC = 4.0  # dB below a mark that was asked to be strong
_LONGER_OR_SHORTER = 0.15  # seconds


class _Round(NamedTuple):
    number: int
    travels: bool  # the mark follows a pan


class _Draft(NamedTuple):
    """A copy that has been encoded and measured, but not read back."""

    file: BinaryIO
    outcome: Outcome
    psnr_db: float  # of the worst frame, before the codec
    has_moved: bool
    warnings: list[str]


class VideoMarker:
    """Its copies are made in temporary files beside `output`."""

    def __init__(
        self,
        source: Input,
        film: VideoFile,
        options: MarkOptions,
        output: Path,
        containers: tuple[Container, Container],
        warnings: list[str],
        course: bytes,
    ) -> None:
        """`containers` are the source's and the copies'."""
        self._source, self._film, self._options = source, film, options
        self._output, self._container, self._warnings = output, containers[1], warnings
        self._is_moved, self._course = containers[0] != containers[1], course
        self._spare_files: list[BinaryIO] = []
        self._made: dict[bytes, _Draft] = {}
        self._settled: tuple[_Round, Rate] | None = None  # by the first copy
        with self._reporting_failure():
            if film.survey.damage:
                raise FileError(f"cannot decode this video: {film.survey.damage}")
            self._use(Canvas.of(film))
            # A mark that has travelled is not where a plan looks for one.
            if found := first_mark(film, FrameReader(options.key, threads=options.threads), "aligned"):
                raise _already_marked(found.span[0] if found.span else 0)

    def _use(self, canvas: Canvas) -> None:
        options = self._options
        with self._film.open() as video:
            self._encoding = Encoding(video, canvas, self._container.muxer, options.threads)
            self._transcoder = Transcoder(
                self._film, self._encoding, strip_metadata=options.strip_metadata, is_moved=self._is_moved
            )
            self._traits = traits_of(video, canvas.described, self._transcoder.timeline.start)

    @property
    def media_type(self) -> str:
        return self._container.media_type

    def copy(self, payload: bytes, *, is_last: bool = False, upcoming: Sequence[bytes] = ()) -> MarkedFile:
        with self._reporting_failure():
            try:
                number, draft, margins = self._readable(payload, upcoming)
            except FramesGrowError:
                self._use(self._encoding.canvas.for_all_frames(self._film))
                number, draft, margins = self._readable(payload, upcoming)
        options = self._options
        warnings = [*self._warnings, *self._encoding.warnings, *draft.warnings, *self._about(number, draft)]
        warnings += margin_warnings(margins)
        lowest = min(each for each in margins if each is not None)
        strength = options.strength * (1 if options.psnr else _ROUNDS[number][0])
        draft.file.seek(0)
        report = EmbedReport(
            self._source.path, self._output, draft.psnr_db, lowest, strength, tuple(dict.fromkeys(warnings))
        )
        return MarkedFile(draft.file, report)

    def _readable(self, payload: bytes, upcoming: Sequence[bytes]) -> tuple[int, _Draft, Margins]:
        """The first round whose copy reads back well enough."""
        options = self._options
        # A weak mark that was asked for is kept, if only it reads.
        is_asked = options.psnr is not None or options.strength < 1 or options.quality is not None
        rounds = [_Round(number, travels) for number in range(len(_ROUNDS)) for travels in (True, False)]
        may_stay = False
        for own in rounds[rounds.index(self._settled[0]) if self._settled else 0 :]:
            number = own.number
            if self._settled and self._settled[0] == own:
                draft = self._among_others(payload, upcoming, *self._settled)
            elif own.travels or may_stay:
                draft = self._best(payload, own)
            else:
                continue
            # A small and busy picture can drown a mark that lies on it, where one that stays put meets other
            # detail in each frame. But a course that a ledger has recorded must be kept.
            may_stay = (draft.has_moved or not own.travels) and not self._course
            margins = margins_of(self._opened(draft.file), payload, options.key)
            if is_enough(margins, anywhere=is_asked or number > 0):
                self._settled = self._settled or (own, draft.outcome.rate)
                return number, draft, margins
            self._spare_files.append(draft.file)
        remedy = "a higher strength" if options.psnr is None else "a lower psnr"
        raise EmbedError(
            f"the mark could not be read back from the encoded video; try {remedy} or a higher quality"
        )

    def _among_others(self, payload: bytes, upcoming: Sequence[bytes], own: _Round, rate: Rate) -> _Draft:
        if payload not in self._made:
            self._spare_files += (each.file for each in self._made.values())
            count = min(int(_PIXELS_AT_ONCE / math.prod(self._encoding.canvas.size)), _MOST_AT_ONCE)
            alike = (each for each in upcoming if len(each) == len(payload))
            payloads = list(dict.fromkeys([payload, *itertools.islice(alike, max(count - 1, 0))]))
            self._made = dict(zip(payloads, self._drafts(payloads, own, rate), strict=True))
        return self._made.pop(payload)

    def _best(self, payload: bytes, own: _Round) -> _Draft:
        """At the quality that was asked for, or else at the best rate that a search finds."""
        if self._options.quality is not None:
            return self._drafts([payload], own, Rate.of_quality(self._options.quality))[0]
        more = _ROUNDS[own.number][1]
        search = RateSearch(self._encoding, self._film.survey, self._source_bytes, more, self._good_db)
        rate: Rate | None = search.first(
            lambda each: predicted_bytes(
                self._film, self._encoding, each, _Marking([payload], self._options, self._course, own)
            )
        )
        drafts: list[_Draft] = []
        while rate:
            (draft,) = self._drafts([payload], own, rate)
            drafts.insert(0 if search.is_best(draft.outcome) else 1, draft)
            self._spare_files += (each.file for each in drafts[1:])
            drafts, rate = drafts[:1], search.after(draft.outcome)
        return drafts[0]

    def _drafts(self, payloads: Sequence[bytes], own: _Round, rate: Rate) -> list[_Draft]:
        files, frames = [self._file() for _ in payloads], self._film.survey.frames
        marking, counted = _Marking(payloads, self._options, self._course, own, frames), itertools.count(1)
        written = self._transcoder.write(files, rate, marking)
        copies = [self._opened(file) for file in files]
        seconds = worst_seconds(
            self._film, copies, self._encoding, lambda: progress_hook.get()(next(counted), frames, "check")
        )
        drafts = []
        for copy, size, second, error in zip(
            copies, written.picture_bytes, seconds, marking.errors, strict=True
        ):
            with copy.open() as video:
                lost = [*lost_tags(written.tags, video), *lost_roles(written.roles, video)]
                lost += lost_traits(self._traits, traits_of(video, video.first_frame()))
            outcome = Outcome(rate, size, copy.file.seek(0, io.SEEK_END), second)
            drafts.append(
                _Draft(
                    copy.file,
                    outcome,
                    10 * math.log10(255**2 / error),
                    marking.has_moved,
                    [*written.warnings, *lost],
                )
            )
        return drafts

    def _about(self, number: int, draft: _Draft) -> Iterator[str]:
        if self._options.quality is not None and self._encoding.codec.quantisers is None:
            yield f"quality has no effect on {self._encoding.codec.name}"
        if number:
            yield "the video was encoded again with more bits or a stronger mark, so that it can be read"
        sizes = draft.outcome.file_bytes, self._source_bytes
        if self._options.quality is None and sizes[0] > LARGEST * sizes[1]:
            yield f"the output is {sizes[0] / sizes[1]:.2f} times the size of the input"
        else:
            yield from growth_warnings(*sizes)
        if (worst := draft.outcome.worst).psnr_db < self._good_db:
            level = math.floor(10 * worst.psnr_db) / 10
            yield (
                f"the picture has a PSNR of only {level} dB at {worst.start} s; "
                "a higher quality keeps more, in a larger file"
            )
        before, after = self._film.survey.seconds, self._opened(draft.file).survey.seconds
        if abs(after - before) > _LONGER_OR_SHORTER:
            yield f"the picture now lasts {after:.2f} s, not {before:.2f} s"

    @property
    def _good_db(self) -> float:
        options = self._options
        asked = options.psnr or 44 - 20 * math.log10(options.strength)
        return min(GOOD_DB, asked - _ROOM_FOR_THE_CODEC)

    @functools.cached_property
    def _source_bytes(self) -> int:
        return self._film.file.seek(0, io.SEEK_END)

    def _file(self) -> BinaryIO:
        if self._spare_files:
            return self._spare_files.pop()
        return spooled_beside(self._output)

    def _opened(self, file: BinaryIO) -> VideoFile:
        return replace(self._film, file=file, demuxer=self._container.demuxer)

    @contextlib.contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        with naming(self._source.name):
            try:
                yield
            except (OSError, av.FFmpegError) as error:
                raise FileError(f"cannot make its marked copy: {describe(error)}") from error


class _Marking:
    """The change that one pass makes to each frame. With a number of `frames`, it shows its progress."""

    def __init__(
        self, payloads: Sequence[bytes], options: MarkOptions, course: bytes, own: _Round, frames: int = 0
    ) -> None:
        self._marker = SequenceMarker(
            payloads,
            options.key,
            strength=options.strength,
            psnr=options.psnr,
            gain=_ROUNDS[own.number][0],
            recipe=EVERYTHING if own.travels else staying_put(EVERYTHING),
            threads=options.threads,
            course=course,
        )
        self._frames, self._done = frames, 0
        self.errors = [1e-9] * len(payloads)  # the worst frame's mean squared change

    @property
    def has_moved(self) -> bool:
        return self._marker.has_moved

    def __call__(self, frame: av.VideoFrame, time: float) -> Iterator[None]:
        luma = Luma(frame)
        try:
            self._marker.advance(luma.raster, time)
        except AlreadyMarkedError:
            raise _already_marked(time) from None
        for number, worst in enumerate(self.errors):
            self.errors[number] = max(worst, luma.replace(functools.partial(self._marker.write, number)))
            yield
        self._done += 1
        if self._frames:
            progress_hook.get()(self._done, self._frames, "frame")


def _already_marked(time: float) -> AlreadyMarkedError:
    return AlreadyMarkedError(
        f"the video already carries a mark under this key, at {time:.1f} s; mark the original instead"
    )
