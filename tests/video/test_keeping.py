"""What a marked video keeps of its source, as ffprobe sees the two."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from video.clips import PAYLOAD, ffmpeg, luma_of, marked, needs_ffmpeg, pan, payload_in, probe, video_stream

pytestmark = [needs_ffmpeg, pytest.mark.slow]

SOUND = "-f lavfi -t 1 -i sine"
SHOWN = ("codec_name", "pix_fmt", "width", "height", "color_space", "color_transfer", "color_primaries")
SUBTITLES = "1\n00:00:00,200 --> 00:00:00,700\nGrüße\n"
CHAPTERS = ";FFMETADATA1\ntitle=Harbour\n" + "".join(
    f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={start + 500}\ntitle=Part {start}\n"
    for start in (0, 500)
)


def packets(path, kind):
    lines = ffmpeg(f"-i {path} -map 0:{kind} -c copy -f framemd5 -").decode().splitlines()
    return [line.rpartition(",")[2] for line in lines if line[0] != "#"]


def times(path):
    found = probe(path, "packets")["packets"]
    return sorted(float(each["pts_time"]) for each in found if each["codec_type"] == "video")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", "-colorspace bt709 -color_primaries bt709 -color_trc bt709"),
        ("a.mov", "-pix_fmt yuvj420p"),
        ("a.mkv", "-pix_fmt yuv422p10le -color_range pc"),
        (
            "a.mp4",
            "-c:v libx265 -x265-params log-level=none -crf 18 -pix_fmt yuv420p10le -color_trc arib-std-b67",
        ),
        ("a.webm", "-c:v libvpx-vp9 -cpu-used 8 -crf 15 -b:v 0"),
        ("a.webm", "-c:v libvpx -cpu-used 8 -b:v 500k -colorspace bt470bg"),
        ("a.mkv", "-c:v libsvtav1 -preset 12 -crf 15"),
        ("a.mp4", "-c:v mpeg4 -q:v 2"),
        ("a.mov", "-c:v prores_ks -profile:v 1 -pix_fmt yuv422p10le"),
        ("a.mkv", "-c:v ffv1 -pix_fmt gray"),
    ],
)
def test_the_codec_depth_range_and_colour_follow_the_source(name, options, capfd):
    source, output = pan(name, options), f"marked-{name}"
    capfd.readouterr()
    assert marked(source, output).warnings == ()
    assert capfd.readouterr() == ("", "")
    assert not hasattr(os, "SCHED_FIFO") or os.sched_getscheduler(0) != os.SCHED_FIFO  # SVT-AV1's doing
    before, after = video_stream(source), video_stream(output)
    assert [after.get(field) for field in SHOWN] == [before.get(field) for field in SHOWN]
    assert (after.get("color_range") == "pc") == (before.get("color_range") == "pc")
    old, new = luma_of(source).astype(float), luma_of(output)
    assert old.shape == new.shape
    assert abs((new - old).mean()) < 0.002 * old.max()
    assert (new - old).std() < 0.02 * old.max()
    assert Path(output).stat().st_size < 1.7 * source.stat().st_size
    assert payload_in(output, search="aligned") == PAYLOAD


@pytest.mark.parametrize("codec", ["mpeg4 -q:v 7", "libvpx -cpu-used 8 -b:v 150k"])
def test_other_codecs_keep_to_the_sources_size(codec):
    source = pan("a.mkv", f"-c:v {codec}", seconds=3, rate=25, speed=1)
    marked(source, "b.mkv", psnr=40)
    assert 0.7 < Path("b.mkv").stat().st_size / source.stat().st_size < 1.4


def test_the_size_follows_the_source_or_the_quality(film, clip):
    assert 0.75 < film[1].stat().st_size / film[0].stat().st_size < 1.3
    for quality in (60, 95):
        marked(clip, f"{quality}.mp4", quality=quality)
    assert Path("95.mp4").stat().st_size > 2 * Path("60.mp4").stat().st_size


@pytest.mark.parametrize(("layout", "scale"), [("yuv420p", 1), ("yuv420p10le", 4)])
def test_only_luma_changes_by_the_reported_psnr_and_stays_legal(layout, scale):
    source = pan("a.mkv", f"-c:v ffv1 -pix_fmt {layout}", picture="astronaut")
    for options, (lowest, highest) in (({}, (44, 50)), ({"psnr": 41}, (40.9, 41.8))):
        report = marked(source, "b.mkv", force=True, **options)
        old, new = luma_of(source).astype(float), luma_of("b.mkv")
        worst = 10 * np.log10((255 * scale) ** 2 / np.square(new - old).mean(axis=(1, 2)).max())
        assert report.psnr_db == pytest.approx(worst, abs=0.01)
        assert lowest <= worst <= highest
    assert (old == 16 * scale).sum() > 1000
    assert (new >= np.minimum(old, 16 * scale)).all()
    assert (new <= np.maximum(old, 235 * scale)).all()
    assert len({ffmpeg(f"-i {each} -vf extractplanes=u -f md5 -") for each in (source, "b.mkv")}) == 1


@pytest.mark.parametrize(("suffix", "subtitles"), [("mp4", "mov_text"), ("mkv", "srt")])
def test_sound_subtitles_chapters_and_tags(suffix, subtitles):
    Path("a.srt").write_text(SUBTITLES, "utf-8")
    Path("chapters.txt").write_text(CHAPTERS)
    source = pan(
        f"a.{suffix}",
        f"-map 1 -map 0 -map 1 -map 2 -map_metadata 3 -c:a aac -c:s {subtitles} -metadata:s:a:1 language=deu "
        "-disposition:a:0 0 -disposition:a:1 default",
        inputs=f"{SOUND} -i a.srt -i chapters.txt",
    )
    output = f"b.{suffix}"
    assert marked(source, output).warnings == ()
    for kind in "as":
        assert packets(output, kind) == packets(source, kind) != []

    def outline(path):
        found = probe(path)
        streams = [
            (
                each["codec_name"],
                each["disposition"]["default"],
                each["tags"].get("language"),
                each["start_time"],
            )
            for each in found["streams"]
            if each["codec_type"] != "data"
        ]
        chapters = [(each["start_time"], each["tags"]["title"]) for each in found["chapters"]]
        return streams, chapters, found["format"]["tags"]["title"]

    assert outline(output) == outline(source)
    assert len(outline(output)[1]) == 2


@pytest.mark.parametrize(("suffix", "codec"), [("mp4", "-crf 18"), ("mkv", "-c:v mpeg4 -q:v 2")])
def test_uneven_timestamps_and_key_frames(suffix, codec):
    pan("even.mkv", seconds=1.6)
    uneven = "-vf settb=1/1000,setpts=100*N+7*mod(N*N\\,11) -fps_mode passthrough -enc_time_base 1/1000"
    ffmpeg(f"-i even.mkv {uneven} -force_key_frames 0.7 {codec} a.{suffix}")
    marked(f"a.{suffix}", f"b.{suffix}")
    assert len(set(np.diff(times(f"a.{suffix}")).round(3))) > 3
    assert times(f"b.{suffix}") == times(f"a.{suffix}")
    before, after = (
        [each["pts_time"] for each in probe(f"{name}.{suffix}", "packets")["packets"] if "K" in each["flags"]]
        for name in "ab"
    )
    assert (after, len(after)) == (before, 2)


def test_times_that_come_in_coding_order_are_sorted(clip):
    ffmpeg(f"-i {clip} -c copy -bsf:v setts=pts=DTS+2048 a.mp4")
    marked("a.mp4", "b.mp4")
    assert np.allclose(np.diff(times("b.mp4")), 0.1)
    assert len(times("b.mp4")) == 10


def test_rotation_the_shape_of_pixels_and_interlacing(film):
    ffmpeg(f"-i {film[0]} -t 0.6 -vf setsar=4/3,setfield=tff -flags +ildct+ilme -crf 18 plain.mp4")
    ffmpeg("-i plain.mp4 -c copy -metadata:s:v rotate=90 a.mp4")
    if "side_data_list" not in video_stream("a.mp4"):  # FFmpeg 6 has another way
        ffmpeg("-display_rotation 90 -i plain.mp4 -c copy a.mp4")
    assert marked("a.mp4", "b.mp4").warnings == ()
    after = video_stream("b.mp4")
    assert after["side_data_list"] == video_stream("a.mp4")["side_data_list"]
    assert (after["side_data_list"][0]["rotation"], after["sample_aspect_ratio"]) == (90, "4:3")
    assert after["field_order"] == "tt"
    ffmpeg("-i b.mp4 upright.mp4")
    assert video_stream("upright.mp4")["width"] == 360
    assert payload_in("upright.mp4") == PAYLOAD


def test_hdr_metadata_is_kept_or_named():
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    settings = f"log-level=none:master-display={display}:max-cll=1000,400"
    pan("a.mp4", f"-c:v libx265 -crf 18 -pix_fmt yuv420p10le -color_trc smpte2084 -x265-params {settings}")

    def light(path):
        found = probe(path, "frames")["frames"][0]["side_data_list"]
        return [each for each in found if "red_x" in each or "max_content" in each]

    assert marked("a.mp4", "b.mp4").warnings == ()
    assert light("b.mp4") == light("a.mp4")
    assert len(light("b.mp4")) == 2
    assert video_stream("b.mp4")["codec_tag_string"] == "hvc1"
    assert "not kept: the HDR mastering display" in marked("a.mp4", "b.webm").warnings
    assert video_stream("b.webm")["pix_fmt"] == "yuv420p10le"


@pytest.mark.parametrize(
    ("name", "tag"),
    [
        ("a.mov", "location"),
        ("a.mkv", "LOCATION"),
        ("a.mov", "com.apple.quicktime.location.ISO6709"),
    ],
)
def test_location_stays_unless_it_is_stripped(name, tag):
    keys = "-movflags use_metadata_tags" if "." in tag else ""
    source = pan(name, f"-metadata {tag}=+48.8584+002.2945/ {keys} -metadata:s:v title=+48.8584")
    marked(source, kept := f"kept-{name}")
    assert probe(kept)["format"]["tags"][tag].startswith("+48.8584")
    assert marked(source, stripped := f"stripped-{name}", strip_metadata=True).warnings == ()
    assert b"48.8584" not in Path(stripped).read_bytes()
    assert "48.8584" not in str(probe(stripped))


def test_what_a_container_cannot_hold_is_converted_or_named():
    Path("a.srt").write_text(SUBTITLES, "utf-8")
    Path("a.ttf").write_bytes(b"a font")
    Image.new("RGB", (64, 64)).save("cover.png")
    attached = (
        "-attach a.ttf -metadata:s:t:0 mimetype=font/ttf -attach cover.png -metadata:s:t:1 mimetype=image/png"
    )
    pan(
        "a.mkv",
        f"-map 0 -map 1 -map 2 -c:a aac -c:s srt -metadata MOOD=calm {attached}",
        inputs=f"{SOUND} -i a.srt",
    )
    assert marked("a.mkv", "b.mkv").warnings == ("not kept: a cover picture",)
    assert [each["codec_type"] for each in probe("b.mkv")["streams"]] == [
        "video",
        "audio",
        "subtitle",
        "attachment",
    ]
    assert set(marked("a.mkv", "b.mp4").warnings) == {
        "not kept: subtitles in subrip",
        "not kept: the attachment a.ttf",
        "not kept: a cover picture",
    }
    warnings = " ".join(marked("a.mkv", "b.webm").warnings)
    assert re.search("now VP9, not H.264.*now Opus", warnings)
    assert [each["codec_name"] for each in probe("b.webm")["streams"]] == ["vp9", "opus"]
    sound = np.frombuffer(ffmpeg("-i b.webm -f f32le -ar 8000 -"), "<f4")
    assert len(sound) == pytest.approx(8000, abs=500)
    assert np.abs(np.fft.rfft(sound, 8000)).argmax() == 440


def test_rgb_with_odd_sides_keeps_its_colours():
    pan("a.mov", "-c:v png -pix_fmt rgba", size=(255, 191))
    warnings = marked("a.mov", "b.mov").warnings
    assert {"the video is now H.264, not png", "few players can play H.264 in yuv444p"} <= set(warnings)
    old, new = (np.frombuffer(ffmpeg(f"-i {name}.mov -f rawvideo -pix_fmt rgb24 -"), "u1") for name in "ab")
    assert np.abs((new.astype(float) - old).reshape(-1, 3).mean(axis=0)).max() < 1
    assert payload_in("b.mov") == PAYLOAD


def test_x264_is_told_to_keep_small_coefficients(clip):
    """It writes the settings that it really used into the stream."""
    marked(clip, "out.mp4")
    assert all(
        each in Path("out.mp4").read_bytes() for each in (b" decimate=0 ", b" trellis=0 ", b" deadzone=6,6 ")
    )
