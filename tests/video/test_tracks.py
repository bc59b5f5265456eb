"""Sound and subtitles play as they did."""

import struct
from pathlib import Path

import av
import numpy as np
import pytest

from sidemark._codecs.video.channels import layout_for
from video.clips import ffmpeg, needs_ffmpeg
from video.crafting import H264, bodies, patch, picture, streams_of, tone, warnings_of

pytestmark = [needs_ffmpeg, pytest.mark.slow]

TWO_SOUNDS = (
    f"{picture()} {tone()} {tone()} -map 0 -map 1 -map 2 {H264} -disposition:a:0 0 -disposition:a:1 default"
)
EMPTY = "not kept: a sound track that is empty or in another file"


def switches(path):
    """For each track: whether it is enabled, and its group."""
    return [(each[3] & 1, each[35]) for each in bodies(path, b"tkhd")]


def subtitles():
    Path("a.srt").write_text("1\n00:00:00,000 --> 00:00:00,200\nHello\n")
    return "-i a.srt"


def test_an_empty_track_is_left_out_and_does_not_mute_the_next():
    ffmpeg(f"{TWO_SOUNDS} -filter:a:0 aselect=0 -movflags +frag_keyframe+empty_moov a.mp4")
    assert switches("a.mp4") == [(1, 0), (0, 1), (1, 1)]
    assert warnings_of("a.mp4", "b.mp4") == [EMPTY]
    assert switches("b.mp4") == [(1, 0), (1, 1)]


def test_sound_in_another_file_is_named():
    ffmpeg(f"{picture()} {tone()} {H264} a.mov")
    name = b"Disk:sound.mov"
    alias = bytes(150) + struct.pack(">HH", 2, len(name)) + name + struct.pack(">hH", -1, 0)
    patch(
        "a.mov",
        b"dref",
        lambda *_: struct.pack(">III4sI", 0, 1, 12 + len(alias), b"alis", 0) + alias,
        b"soun",
    )
    assert warnings_of("a.mov", "b.mov") == [EMPTY]
    assert not streams_of("b.mov", "audio")


def test_sound_that_cannot_be_converted_does_not_mute_the_next():
    ffmpeg(f"{TWO_SOUNDS} -c:a:0 mp2 -c:a:1 aac -bsf:a:0 noise=amount=1 a.mov")
    assert "not kept: sound that cannot be decoded" in warnings_of("a.mov", "b.mp4")
    assert switches("b.mp4") == [(1, 0), (1, 1)]


def test_tracks_that_are_alternatives_stay_so():
    ffmpeg(f"{TWO_SOUNDS} a.mp4")
    patch("a.mp4", b"tkhd", lambda body, _: body[:3] + b"\3" + body[4:35] + b"\7" + body[36:], b"soun")
    assert warnings_of("a.mp4", "b.mp4") == []
    assert switches("b.mp4") == [(1, 0), (1, 7), (1, 7)]


def test_flags_that_a_mov_cannot_hold_are_named():
    flags = "-disposition:a default+visual_impaired+descriptions -disposition:s forced"
    ffmpeg(f"{picture()} {tone()} {subtitles()} {H264} -c:s mov_text {flags} a.mp4")
    assert warnings_of("a.mp4", "b.mp4") == []
    assert streams_of("b.mp4", "subtitle")[0]["disposition"]["forced"]
    assert warnings_of("a.mp4", "b.mov") == [
        f'not kept: a track\'s flag "{name}"' for name in ("forced", "visual impaired")
    ]
    assert streams_of("b.mov", "subtitle")[0]["codec_tag_string"] == "tx3g"
    assert b"sbtl" in [each[8:12] for each in bodies("b.mov", b"hdlr")]


def test_a_cameras_plain_sound_keeps_its_name_or_the_change_is_named():
    for name, codec in (("a", "pcm_s16be"), ("deep", "pcm_s24be")):
        ffmpeg(f"{picture()} {tone()} {H264} -ac 2 -c:a {codec} -f mov -brand XAVC {name}.mp4")
    assert warnings_of("a.mp4", "b.mp4") == []
    assert streams_of("b.mp4", "audio")[0]["codec_tag_string"] == "twos"
    assert ffmpeg("-i b.mp4 -f s16le -") == ffmpeg("-i a.mp4 -f s16le -")
    assert "ISO's form of PCM, not in24" in warnings_of("deep.mp4", "c.mp4")[0]


@pytest.mark.parametrize("field", [b"cdat", b"cdt2"])
def test_captions_of_the_second_field_are_named(field):
    Path("a.scc").write_text(
        "Scenarist_SCC V1.0\n\n00:00:00:00\t9420 9470 c8e9 942f\n\n00:00:00:05\t942c\n\n"
    )
    ffmpeg(f"{picture()} -i a.scc {H264} -c:s copy a.mov")
    sample = b"\0\0\0\x0c" + field + b"\x94\x20\xc8\xe9"  # FFmpeg 5 writes the packet with no box around it
    data, bare = Path("a.mov").read_bytes(), bytes.fromhex("fc9420fc9470fcc8e9fc942f")
    Path("a.mov").write_bytes(data.replace(bare, sample) if bare in data else data.replace(b"cdat", field))
    is_named = "not kept: the captions CC3 and CC4" in warnings_of("a.mov", "b.mov")
    assert (is_named, b"\xc8\xe9" in Path("b.mov").read_bytes().split(b"cdat")[1][:8]) == (
        field == b"cdt2",
        field == b"cdat",
    )


@pytest.mark.parametrize("output", ["b.mp4", "b.webm"])
def test_converted_sound_keeps_its_bass_channel(output):
    ffmpeg(f"{picture()} -f lavfi -t 0.2 -i aevalsrc=0|0|sin(377*t)/2:c=2.1:s=48000 {H264} -c:a flac a.mkv")
    warnings_of("a.mkv", output)
    assert streams_of(output, "audio")[0]["channel_layout"] == "5.1"
    levels = np.frombuffer(ffmpeg(f"-i {output} -f f32le -"), "<f4").reshape(-1, 6).std(axis=0)
    assert levels == pytest.approx([0, 0, 0, 0.34, 0, 0], abs=0.05)


def test_channels_that_no_layout_has_are_named():
    ffmpeg(f"{picture()} -f lavfi -t 0.2 -i anullsrc=cl=FL+FR+LFE+FLC+FRC {H264} -c:a pcm_s16le a.mov")
    assert "the sound is now mixed as 5.1, not" in warnings_of("a.mov", "b.mp4")[1]


@pytest.mark.parametrize(
    ("source", "encoder", "layout", "has_all"),
    [
        ("5.1(side)", "aac", "5.1", True),
        ("4.0", "aac", "4.0", True),
        ("4.0", "libopus", "6.1", True),
        ("2 channels", "aac", "stereo", True),
        ("3 channels", "aac", "5.1", True),
        ("7.1(wide)", "aac", "5.1", False),
        ("hexagonal", "aac", "5.0", False),
        ("22.2", "libopus", "7.1", False),
    ],
)
def test_the_smallest_layout_with_all_channels(source, encoder, layout, has_all):
    assert layout_for(av.AudioLayout(source), encoder) == (layout, has_all)
