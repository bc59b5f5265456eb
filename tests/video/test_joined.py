"""Recordings that were joined end to end are read beyond the joint."""

from pathlib import Path

import pytest

import sidemark
from sidemark._codecs.video import VideoFile
from sidemark._media.video.footage import VideoFootage
from video.clips import KEY, PAYLOAD, ffmpeg, needs_ffmpeg
from video.crafting import H264

pytestmark = [needs_ffmpeg, pytest.mark.slow]

GREY = "-f lavfi -i color=gray:s=64x48:r=5"


def test_a_transport_stream_whose_video_gets_another_number(film):
    second = ffmpeg(f"-i {film[1]} -c copy -mpegts_start_pid 0x200 -f mpegts -")
    Path("leak.ts").write_bytes(ffmpeg(f"{GREY} -t 10 {H264} -f mpegts -") + second)
    found = sidemark.extract_file("leak.ts", KEY, search="aligned")
    assert (found.payload, found.span[0] > 9) == (PAYLOAD, True)
    with Path("leak.ts").open("rb") as file:
        assert VideoFile(file, "mpegts", 10**6).survey.seconds == pytest.approx(10 + 2, abs=0.3)


def test_a_new_header_on_a_packet_that_is_passed_over(film):
    ffmpeg(f"-stream_loop 2 -i {film[1]} -r 3 {H264} -coder 1 -g 3 second.mp4")
    second = ffmpeg("-i second.mp4 -c copy -bsf:v filter_units=remove_types=7|8 -f flv -")
    Path("leak.flv").write_bytes(ffmpeg(f"{GREY} -t 40 {H264} -g 5 -f flv -") + second[13:])
    found = sidemark.extract_file("leak.flv", KEY, search="aligned")
    assert (found.payload, found.span[0] > 42) == (PAYLOAD, True)
    with Path("leak.flv").open("rb") as file:
        footage = VideoFootage("leak.flv", VideoFile(file, "flv", 10**6), lambda: None)
        assert next(footage.frames(1, 44))[0].full_size == (480, 360)
