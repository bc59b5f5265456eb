"""Colours and shapes that only a container states."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest

from sidemark._codecs.video import VideoFile, digests
from video.clips import ffmpeg, needs_ffmpeg, probe, video_stream
from video.crafting import H264, bodies, patch, picture, warnings_of

pytestmark = [needs_ffmpeg, pytest.mark.slow]

HLG = "-color_primaries bt2020 -color_trc arib-std-b67 -colorspace bt2020nc"
HEVC = "-pix_fmt yuv420p10le -c:v libx265 -preset ultrafast -x265-params log-level=none"
UNKNOWN = "-bsf:v prores_metadata=color_primaries=0:color_trc=0:colorspace=0"


def colours_of(path):
    return [video_stream(path).get(f"color_{each}") for each in ("primaries", "transfer", "space")]


@pytest.mark.parametrize(
    ("codec", "source", "more", "output"),
    [
        (HEVC, "a.mkv", "", "b.mp4"),
        ("-c:v prores_ks", "a.mov", "", "b.mp4"),
        ("-c:v prores_ks", "a.mov", UNKNOWN, "b.mov"),
        ("-c:v libvpx -b:v 1M", "a.webm", "", "b.mp4"),
        ("-c:v libvpx-vp9 -cpu-used 8", "a.webm", "-color_range pc", "b.webm"),
    ],
)
def test_colour_tags_that_only_the_container_has(codec, source, more, output):
    ffmpeg(f"{picture()} {codec} plain-{source}")
    ffmpeg(f"-i plain-{source} -c copy {HLG} {more} {source}")
    assert not [each for each in warnings_of(source, output) if "not kept" in each]
    assert colours_of(output) == ["bt2020", "arib-std-b67", "bt2020nc"]
    assert video_stream(output)["color_range"] == ("pc" if "range" in more else "tv")
    assert ("10" in video_stream(output)["pix_fmt"]) == ("vpx" not in codec)


def test_a_digest_is_of_the_frames_as_they_are_stored(monkeypatch):
    ffmpeg(f"{picture()} -c:v prores_ks plain.mov")
    ffmpeg(f"-i plain.mov -c copy {HLG} a.mov")
    with Path("a.mov").open("rb") as file:
        digest = digests.rendering_digest(VideoFile(file, "mov", 10**6))
        monkeypatch.setattr("sidemark._codecs.video.source.ColourTags.complete", lambda *_: None)
        assert digests.rendering_digest(VideoFile(file, "mov", 10**6)) == digest
