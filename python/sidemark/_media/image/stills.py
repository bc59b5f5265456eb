"""Mark one frame, and encode it as a file of its own."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._codecs import Encoder, FittedFrame, Format, RoundTrip, codec_errors
from ..._errors import EmbedError
from ..._format import FORMAT_1
from ..._marking import MarkedPixels, Plan, Recipe, mark_planned
from ..options import MarkOptions

# A file that decodes to the very pixels that were read need not be read again. Comparing holds both at once.
_MOST_COMPARED_BYTES = 2**24


class Figures(NamedTuple):
    psnr_db: float
    margin_db: float
    strength: float


class Still(NamedTuple):
    """One frame as a file of its own."""

    data: bytes
    duration: Fraction
    warnings: tuple[str, ...]
    figures: Figures | None  # None for a blank frame, which is not marked
    was_read_back: bool = False


class FrameMarker:
    """Keeps what one frame's copies share: a plan for each size of payload, and the encoders."""

    def __init__(self, fitted: FittedFrame, target: Format, options: MarkOptions, recipe: Recipe) -> None:
        self._fitted, self._target, self._options = fitted, target, options
        # The coarse layer follows its host, so it would flicker.
        self._recipe = replace(recipe, coarse_layer=False) if fitted.source.is_animation else recipe
        self._plans: dict[int, Plan] = {}
        self._known_encoders: list[Encoder] = []
        self._further_encoders = target.codec.encoders(fitted)

    def still(self, payload: bytes, *, is_last: bool) -> Still:
        """Try the format's encoders in turn, until one lets the mark through.

        The last copy may use up the frame's memory.
        """
        target = self._target
        for encoder in self._encoders():
            round_trip = RoundTrip(encoder, target, self._options.max_pixels)
            try:
                still = self._mark_through(round_trip, payload, is_last)
            except EmbedError:
                if not round_trip.data:
                    raise
            else:
                return still._replace(warnings=(*self._fitted.warnings, *still.warnings))
        self._mark(payload, None)  # raises if the picture is at fault, not the codec
        raise EmbedError(f"{target.name} compression destroys the mark; {self._advice()}")

    def _encoders(self) -> Iterator[Encoder]:
        """Made only when needed, and only once, since choosing a quality or a palette takes time."""
        for index in itertools.count():
            if index == len(self._known_encoders):
                with codec_errors("encode", self._target):
                    encoder = next(self._further_encoders, None)
                if encoder is None:
                    return
                self._known_encoders.append(encoder)
            yield self._known_encoders[index]

    def _advice(self) -> str:
        advice = "write .tif instead" if self._fitted.frame.is_cmyk else "write .png instead"
        return advice if self._fitted.quality is None else f"raise --quality (quality=), or {advice}"

    def _mark_through(self, round_trip: RoundTrip, payload: bytes, is_last: bool) -> Still:
        fitted, frame, encoder = self._fitted, self._fitted.frame, round_trip.encoder
        if fitted.source.frame_count > 1 and frame.alpha is not None and not frame.alpha.any():
            blank = ("fully transparent frames carry no mark",)
            return Still(round_trip.encode(frame.raster.pixels), frame.duration, blank, None)
        # A lossless codec has no error to feed back, so it runs once, afterwards.
        marked = self._mark(payload, None if encoder.is_lossless else round_trip)
        if is_last:
            self._plans.clear()
        warnings = (*encoder.warnings, *marked.warnings)
        figures = Figures(marked.psnr_db, marked.margin_db, marked.strength)
        if encoder.is_lossless:
            if fitted.quality is not None:
                warnings += (f"quality has no effect on lossless {self._target.name}",)
            pixels = marked.pixels
            if is_last and frame.raster.pixels.flags.writeable:
                # The original is no longer needed. Reusing its memory leaves room for the encoder.
                np.copyto(frame.raster.pixels, pixels)
                pixels = frame.raster.pixels
            del marked
            if fitted.source.frame_count == 1 and pixels.nbytes <= _MOST_COMPARED_BYTES:
                is_same = np.array_equal(round_trip(pixels).pixels, pixels)
                return Still(round_trip.data, frame.duration, warnings, figures, was_read_back=is_same)
            return Still(round_trip.encode(pixels), frame.duration, warnings, figures)
        figures = figures._replace(psnr_db=round_trip.psnr(frame, marked.pixels))
        warnings += round_trip.alpha_warnings(frame)
        return Still(round_trip.data, frame.duration, warnings, figures, was_read_back=True)

    def _mark(self, payload: bytes, deliver: RoundTrip | None) -> MarkedPixels:
        size_class, options = FORMAT_1.size_class(payload), self._options
        if size_class not in self._plans:
            self._plans[size_class] = Plan(
                self._fitted.frame.raster,
                size_class,
                options.key,
                strength=options.strength,
                psnr=options.psnr,
                threads=self._fitted.threads,
                recipe=self._recipe,
            )
        return mark_planned(self._plans[size_class], payload, deliver)
