"""Colours and shapes that only a container states."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest

from image.pictures import photo
from sidemark._codecs.video import VideoFile, digests
from video.clips import ffmpeg, needs_ffmpeg, video_stream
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


def test_quicktimes_gamma_and_tags_without_a_curve():
    stated = "-color_primaries bt709 -colorspace bt709 -movflags +write_gama+write_colr -mov_gamma 2.4"
    ffmpeg(f"{picture()} {H264} {stated} a.mov")
    assert warnings_of("a.mov", "b.mov") == []
    (entry,) = bodies("b.mov", b"stsd")
    assert b"colrnclc" + struct.pack(">3H", 1, 2, 1) in entry
    assert b"gama" + round(2.4 * 2**16).to_bytes(4) in entry
    assert warnings_of("a.mov", "b.mp4") == ["not kept: the gamma"]


@pytest.mark.parametrize("source", ["a.mp4", "a.mkv"])
def test_an_anamorphic_films_header_has_the_width_that_is_shown(source):
    ffmpeg(f"{picture()} -vf setsar=4/3 {H264} {source}")
    assert warnings_of(source, "b.mp4") == []
    assert bodies("b.mp4", b"tkhd")[0][-8:] == struct.pack(">II", 256 << 16, 144 << 16)


def test_a_stretch_by_the_matrix_is_not_doubled():
    ffmpeg(f"{picture()} -vf setsar=0 {H264} a.mov")
    patch("a.mov", b"tkhd", lambda body, _: body[:40] + (2 << 16).to_bytes(4) + body[44:])
    assert warnings_of("a.mov", "b.mov") == warnings_of("a.mov", "b.mkv") == []
    assert bodies("b.mov", b"tkhd")[0][40:] == bodies("a.mov", b"tkhd")[0][40:]
    assert b"pasp" not in bodies("b.mov", b"stsd")[0]
    assert (
        video_stream("b.mov")["sample_aspect_ratio"] == video_stream("b.mkv")["sample_aspect_ratio"] == "2:1"
    )


def test_interlacing_that_starts_late_is_named():
    parts = (f"{picture()} {each} {H264} -f h264 -" for each in ("", "-vf setfield=tff -flags +ildct+ilme"))
    Path("a.h264").write_bytes(b"".join(map(ffmpeg, parts)))
    ffmpeg("-i a.h264 -c copy a.mp4")
    assert warnings_of("a.mp4", "b.mp4") == ["not kept: the interlacing that starts after its first frame"]


def test_a_transparent_webm_keeps_its_rotation():
    pixels = np.dstack([photo("rocket", (192, 144)), np.tile(np.arange(192, dtype="u1"), (144, 1))])
    with av.open("a.webm", "w") as file:  # FFmpeg 5 cannot state a rotation in WebM
        stream = file.add_stream(
            "libvpx-vp9", 10, {"cpu-used": "8"}, width=192, height=144, pix_fmt="yuva420p"
        )
        stream.set_display_rotation(90)
        for frame in (av.VideoFrame.from_ndarray(pixels, "rgba"), None):
            file.mux(stream.encode(frame))
    warnings_of("a.webm", "b.mov")
    assert video_stream("b.mov")["pix_fmt"].startswith("yuva")
    assert video_stream("b.mov")["side_data_list"][0]["rotation"] == 90
