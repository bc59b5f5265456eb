"""The colour tags of a container. Several decoders overwrite them, even if the stream states none."""

from __future__ import annotations

import av
from av.video.reformatter import ColorRange

from .movie import MovieTrack

UNSPECIFIED = 2  # in ITU-T H.273's tables
_UNSTATED = (0, UNSPECIFIED)  # 0 is reserved, or as a matrix means RGB, and ProRes writes it for "unknown"
_HIGHEST_GAMMA = 10  # that the muxer takes


class ColourTags:
    """Of a stream that has not been decoded yet."""

    def __init__(self, stream: av.VideoStream) -> None:
        own = stream.codec_context
        self._primaries, self._curve, self._matrix = own.color_primaries, own.color_trc, own.colorspace
        self._range = own.color_range
        self._overrules = own.codec.canonical_name == "vp8"  # its decoder gives every frame the same

    def complete(self, frame: av.VideoFrame) -> None:
        frame.color_primaries = self._chosen(frame.color_primaries, self._primaries)
        frame.color_trc = self._chosen(frame.color_trc, self._curve)
        if frame.format.is_rgb or frame.format.has_palette:
            return
        # A decoder calls a frame limited when its stream says nothing of colour.
        is_silent = self._overrules or frame.colorspace in _UNSTATED
        if not frame.color_range or (is_silent and self._range == ColorRange.JPEG):
            frame.color_range = self._range
        frame.colorspace = self._chosen(frame.colorspace, self._matrix)

    def _chosen(self, decoded: int, stated: int) -> int:
        in_order = (stated, decoded) if self._overrules else (decoded, stated)
        return next((each for each in in_order if each not in _UNSTATED), UNSPECIFIED)


def gamma_of(track: MovieTrack) -> float:
    """QuickTime's, or 0. Apple's players take it where the tags name no curve."""
    return round(int.from_bytes(track.picture_box(b"gama")[:4]) / 2**16, 4)


def colour_options(track: MovieTrack | None, first: av.VideoFrame, muxer: str) -> dict[str, str]:
    """For an MP4's or MOV's muxer, which by itself writes the tags only if all three are known."""
    is_tagged = {first.color_primaries, first.color_trc, first.colorspace} - set(_UNSTATED)
    flags = "+write_colr" if is_tagged and (track is None or track.picture_box(b"colr")) else ""
    if track and muxer == "mov" and 0 < (gamma := gamma_of(track)) <= _HIGHEST_GAMMA:
        return {"movflags": f"{flags}+write_gama", "mov_gamma": str(gamma)}
    return {"movflags": flags}
