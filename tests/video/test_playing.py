"""What a player shows and plays stays the same, whatever the headers say and whichever the containers are."""

import contextlib
import itertools
import re
import struct
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

import sidemark
from image.pictures import photo
from video.clips import PAYLOAD, ffmpeg, luma_of, marked, needs_ffmpeg, pan, payload_in, probe, video_stream

pytestmark = [needs_ffmpeg, pytest.mark.slow]

FRACTAL = "-f lavfi -i mandelbrot=s=256x192:r=25,format=yuv420p"
SWEEP = "-f lavfi -i aevalsrc=sin(900*t*(1+2*t))/2:s=48000"
H264, VP8 = "-c:v libx264 -preset veryfast -crf 16", "-c:v libvpx -cpu-used 8 -b:v 1M"
CONTAINERS = {
    "mp4": f"{H264} -c:a aac",
    "mov": f"{H264} -c:a pcm_s16le",
    "mkv": f"{H264} -c:a flac",
    "webm": f"{VP8} -c:a libvorbis",
}


def box(kind, body):
    return struct.pack(">I4s", len(body) + 8, kind) + body


def rewritten(data, change):
    """An MP4 whose index comes last, with `change` applied to each box's body."""
    result = b""
    while data:
        size, kind = struct.unpack_from(">I4s", data)
        body, data = data[8:size], data[size:]
        skip = {b"moov": 0, b"trak": 0, b"edts": 0, b"mdia": 0, b"minf": 0, b"stbl": 0, b"stsd": 8}.get(kind)
        result += box(
            kind, change(kind, body if skip is None else body[:skip] + rewritten(body[skip:], change))
        )
    return result


def first_time(path, kind):
    frames = probe(path, "frames")["frames"]
    return next(float(each["best_effort_timestamp_time"]) for each in frames if each["media_type"] == kind)


def sound_of(path):
    return np.frombuffer(ffmpeg(f"-i {path} -vn -ac 1 -ar 8000 -f f32le -"), "<f4")


def delay_of(output, source):
    """How much later the same sound is heard, counted from the first frame."""
    old, new = (np.fft.rfft(sound_of(each), 2**16) for each in (source, output))
    lag = (np.fft.irfft(new * old.conj()).argmax() + 2**15) % 2**16 - 2**15
    before, after = (first_time(each, "audio") - first_time(each, "video") for each in (source, output))
    return after - before + lag / 8000


def seconds_psnr(source, output, rate):
    errors = np.square(luma_of(source).astype(float) - luma_of(output)).mean(axis=(1, 2))
    return [
        10 * np.log10(255**2 / errors[first : first + rate].mean()) for first in range(0, len(errors), rate)
    ]


@pytest.mark.parametrize(("before", "after"), list(itertools.product(CONTAINERS, repeat=2)))
def test_every_pair_of_containers(before, after):
    source, output = f"a.{before}", f"b.{after}"
    tags = (
        "-metadata title=Grüße -metadata comment=Tide -metadata "
        "location=+48.8584+002.2945/ -metadata org.example.mood=calm"
    )
    keys = "-movflags use_metadata_tags" * (before in ("mp4", "mov"))
    ffmpeg(
        f"{FRACTAL} -itsoffset 0.1 {SWEEP} -t 0.6 -r 10 -vf setsar=4/3 "
        f"-force_key_frames 0.3 {CONTAINERS[before]} {tags} {keys} {source}"
    )
    warnings = marked(source, output, quality=90).warnings
    assert not [each for each in warnings if "not kept" in each]
    assert video_stream(output)["sample_aspect_ratio"] == video_stream(source)["sample_aspect_ratio"] != "1:1"
    assert [
        each["key_frame"] for each in probe(output, "frames")["frames"] if each["media_type"] == "video"
    ] == [1, 0, 0, 1, 0, 0]
    assert abs(delay_of(output, source)) < 0.008
    found = {name.lower(): value for name, value in probe(output)["format"]["tags"].items()}
    assert [found[name][:8] for name in ("title", "comment", "location", "org.example.mood")] == [
        "Grüße",
        "Tide",
        "+48.8584",
        "calm",
    ]
    if after == "mp4":
        assert {each["codec_name"] for each in probe(output)["streams"]} <= {"h264", "aac"}
    if after in ("mp4", "mov") and not keys:  # where Android and iTunes look
        assert all(each in Path(output).read_bytes() for each in (b"\xa9xyz", b"\xa9nam"))
    assert b" " * 60 not in Path(output).read_bytes()


def test_a_cameras_own_boxes_stay_but_for_its_thumbnail(clip):
    ffmpeg(f"-i {clip} -c copy a.mp4")
    Image.new("RGB", (8, 8)).save("small.jpg")
    own = box(b"\xa9xyz", b"\0\x12\x15\xc7+51.5932-000.2431/") + box(b"FIRM", b"HD9.01")
    more = box(b"udta", own + box(b"CNTH", Path("small.jpg").read_bytes()))
    Path("a.mp4").write_bytes(
        rewritten(Path("a.mp4").read_bytes(), lambda kind, body: body + more * (kind == b"moov"))
    )
    assert marked("a.mp4", "b.mp4", quality=90).warnings == ("not kept: the box CNTH, which holds a picture",)
    assert (own in Path("b.mp4").read_bytes(), b"JFIF" in Path("b.mp4").read_bytes()) == (True, False)
    marked("a.mp4", "c.mp4", quality=90, strip_metadata=True)
    assert not re.search(b"FIRM|51.59", Path("c.mp4").read_bytes())


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm"])
def test_what_an_edit_list_trims_away_stays_away(suffix):
    ffmpeg(f"{FRACTAL} {SWEEP} -t 2 -r 10 {H264} -c:a aac whole.mp4")
    ffmpeg("-ss 1.4 -i whole.mp4 -c copy a.mp4")
    marked("a.mp4", output := f"b.{suffix}", quality=90)
    assert len(luma_of(output)) == 6
    assert len(sound_of(output)) == pytest.approx(len(sound_of("a.mp4")), abs=250)
    assert abs(delay_of(output, "a.mp4")) < 0.008


def test_an_edit_list_that_cuts_out_the_middle():
    ffmpeg(f"{FRACTAL} {SWEEP} -t 2 -r 10 -g 6 -bf 0 -video_track_timescale 48000 {H264} -c:a aac a.mov")
    edits = struct.pack(">II", 0, 2) + struct.pack(">IiIIiI", 500, 1024, 1 << 16, 700, 57600, 1 << 16)
    Path("a.mov").write_bytes(
        rewritten(Path("a.mov").read_bytes(), lambda kind, body: edits if kind == b"elst" else body)
    )
    marked("a.mov", "b.mov", quality=90)
    assert (len(luma_of("b.mov")), len(sound_of("b.mov")) / 8000) == pytest.approx((12, 1.2), abs=0.05)


def test_packets_of_sound_that_share_a_time():
    ffmpeg(
        f"{FRACTAL} {SWEEP} -t 0.4 {VP8} -c:a libopus -bsf:a "
        "setts=ts=if(eq(N\\,9)\\,PREV_OUTPTS\\,PTS) a.webm"
    )
    times = [each["pts"] for each in probe("a.webm", "packets")["packets"] if each["codec_type"] == "audio"]
    assert len(set(times)) < len(times)
    marked("a.webm", "b.mp4", quality=90)
    assert len(sound_of("b.mp4")) == pytest.approx(len(sound_of("a.webm")), abs=200)


def last_sound(path):
    times = [
        float(each["pts_time"]) for each in probe(path, "packets")["packets"] if each["codec_type"] == "audio"
    ]
    return times[-1]


def test_packets_shorter_than_a_millisecond_do_not_drift():
    ffmpeg(f"{FRACTAL} {SWEEP} -t 0.5 -r 10 {H264} -c:a truehd -strict -2 a.mkv")
    marked("a.mkv", "b.mkv", quality=90)
    assert last_sound("b.mkv") == pytest.approx(last_sound("a.mkv"), abs=0.002)


@pytest.mark.parametrize("output", ["b.mov", "b.mp4"])
def test_a_gap_in_the_sound_becomes_silence(output):
    ffmpeg(f"{FRACTAL} {SWEEP} -t 3 -r 2 {H264} -af aselect=not(between(t\\,0.3\\,2.6)) -c:a pcm_s16le a.mkv")
    marked("a.mkv", output, quality=90)
    sound = sound_of(output)
    assert len(sound) / 8000 == pytest.approx(3, abs=0.05)
    assert np.abs(sound[3000:20000]).max() < 0.01 < np.abs(sound[21500:23000]).max()


def test_a_muted_track_stays_muted():
    ffmpeg(f"{FRACTAL} {SWEEP} -t 0.3 {H264} a.mp4")

    def muted(kind, body):
        is_sound = kind == b"tkhd" and body[36:38] == b"\1\0"
        return body[:3] + b"\2" + body[4:36] + b"\0\x40" + body[38:] if is_sound else body

    Path("a.mp4").write_bytes(rewritten(Path("a.mp4").read_bytes(), muted) + box(b"sefd", b"slow motion"))
    assert marked("a.mp4", "b.mp4", quality=90).warnings == ("not kept: the box sefd",)
    header = Path("b.mp4").read_bytes().split(b"tkhd")[2]
    assert (header[3] & 1, header[36:38]) == (0, b"\0\x40")


@pytest.mark.parametrize("start", [0, 600])
def test_ordered_chapters_are_refused_if_they_hide_a_part(clip, start):
    Path("a.txt").write_text(f";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND=1000\ntitle=A\n")
    ffmpeg(f"-i {clip} -i a.txt -map_metadata 1 -c copy -write_crc32 0 a.mkv")
    if start:
        assert "not kept: the chapters' times" in marked("a.mkv", "b.mp4", quality=90).warnings
    data = Path("a.mkv").read_bytes()
    assert data.count(b"\x45\xdb\x81\x01") == 1  # the flag of the default edition gives way
    Path("a.mkv").write_bytes(data.replace(b"\x45\xdb\x81\x01", b"\x45\xdd\x81\x01"))
    with pytest.raises(sidemark.EmbedError, match="ordered") if start else contextlib.nullcontext():
        marked("a.mkv", "b.mkv", quality=90)
    assert Path("b.mkv").exists() == (not start)


@pytest.mark.parametrize(
    ("codec", "output"), [("-c:v mpeg4 -q:v 2", "b.mp4"), ("-c:v mpeg4 -q:v 2", "b.mkv"), (VP8, "b.webm")]
)
def test_the_full_range_looks_the_same_in_a_codec_that_does_not_state_it(codec, output):
    ffmpeg(f"{FRACTAL} -t 0.2 -vf scale=out_range=pc -color_range pc {codec} a.mkv")
    marked("a.mkv", output, quality=95)
    old, new = (
        np.frombuffer(ffmpeg(f"-i {each} -f rawvideo -pix_fmt rgb24 -"), "u1") for each in ("a.mkv", output)
    )
    assert np.abs(new.astype(float) - old).mean() < 2.5
    if output != "b.mp4":
        assert video_stream(output)["color_range"] == video_stream("a.mkv")["color_range"]


def test_the_shape_of_a_film_for_two_eyes(clip):
    ffmpeg(f"-i {clip} -t 0.3 -vf setsar=3/2 {H264} -metadata:s:v stereo_mode=left_right a.mkv")
    marked("a.mkv", "b.mkv", quality=90)
    assert video_stream("b.mkv")["sample_aspect_ratio"] == video_stream("a.mkv")["sample_aspect_ratio"]


def test_a_frame_that_is_held_near_the_end():
    ffmpeg(
        f"{FRACTAL} -vf trim=end_frame=12,setpts=(N/25+20*gte(N\\,10))/TB -fps_mode vfr {H264} -bf 0 a.mp4"
    )
    marked("a.mp4", "b.mp4", quality=90)
    with av.open("b.mp4") as file:
        assert float(file.streams[0].duration * file.streams[0].time_base) == pytest.approx(20.48, abs=0.05)


@pytest.mark.parametrize(("frames", "keys"), [(2, [0]), (14, [0, 6, 12])])
def test_hevc_keeps_its_key_frames_however_short_it_is(frames, keys):
    ffmpeg(f"{FRACTAL} -frames:v {frames} -c:v libx265 -x265-params keyint=6:open-gop=0:log-level=none a.mp4")
    marked("a.mp4", "b.mp4", quality=85)
    assert [
        number for number, each in enumerate(probe("b.mp4", "frames")["frames"]) if each["key_frame"]
    ] == keys
    assert int(video_stream("b.mp4")["has_b_frames"] > 0) == (frames > 2)


@pytest.mark.parametrize("default", [0, 1])
def test_a_still_that_comes_first_is_not_the_film(default):
    split = "trim=end_frame=8,split[a][film];[a]trim=end_frame=1[still] -map [still] -map [film]"
    ffmpeg(
        f"{FRACTAL} -lavfi {split} {H264} -disposition:v:{1 - default} 0 "
        f"-disposition:v:{default} default a.mp4"
    )
    assert "not kept: a second video stream" in marked("a.mp4", "b.mp4", quality=90).warnings
    assert len(luma_of("b.mp4")) == 8


def test_frames_of_other_sizes_fit_the_largest():
    for name, size in (("a", "128x96"), ("b", "256x192"), ("c", "96x192")):
        ffmpeg(f"{FRACTAL} -frames:v 4 -s {size} -aspect {size.replace('x', ':')} {VP8} {name}.webm")
    Path("parts.txt").write_text("".join(f"file {name}.webm\n" for name in "abc"))
    ffmpeg("-f concat -i parts.txt -c copy call.webm")
    assert (
        "its frames change size, and all are now 256 x 192"
        in marked("call.webm", "out.webm", quality=90).warnings
    )
    frames = luma_of("out.webm")
    assert np.abs(frames[4:8].astype(float) - luma_of("b.webm")).mean() < 3
    assert frames[-1, :, :70].mean() < 20 < frames[-1, :, 90:166].mean()


def test_what_a_clean_aperture_hides_is_cropped_away(clip):
    ffmpeg(f"-i {clip} -c copy a.mov")
    aperture = box(b"clap", struct.pack(">8i", 200, 1, 160, 1, 8, 1, -4, 1))
    Path("a.mov").write_bytes(
        rewritten(Path("a.mov").read_bytes(), lambda kind, body: body + aperture * (kind == b"avc1"))
    )
    assert "cropped to 200 x 160" in marked("a.mov", "b.mp4", quality=95).warnings[0]
    assert np.abs(luma_of("b.mp4").astype(float) - luma_of(clip)[:, 12:172, 36:236]).mean() < 2


def test_what_matroskas_crop_hides_is_cropped_away(clip):
    ffmpeg(f"-i {clip} -c copy -write_crc32 0 a.mkv")
    data = Path("a.mkv").read_bytes()
    assert data.count(b"\xba\x81\xc0\x9a\x81\x02") == 1  # the height, and a flag whose place is taken
    place = data.index(b"\x55\xb0", data.index(b"\xba\x81\xc0"))
    size = 3 + data[place + 2] - 0x80
    Path("a.mkv").write_bytes(
        data[:place]
        + b"\x54\xbb"
        + data[place + 2 : place + 3]
        + (32).to_bytes(size - 3)
        + data[place + size :]
    )
    marked("a.mkv", "b.mkv", quality=95)
    assert np.abs(luma_of("b.mkv").astype(float) - luma_of(clip)[:, 32:]).mean() < 2


@pytest.mark.parametrize(
    ("source", "codec"), [("a.webm", "libvpx-vp9 -auto-alt-ref 0 -cpu-used 8 -crf 15"), ("a.mov", "png")]
)
def test_transparency_is_kept_or_the_video_is_refused(source, codec):
    alpha = 255 * (np.hypot(*(np.indices((192, 256)) - 96)) < 90)
    Image.fromarray(np.dstack([photo("rocket", (256, 192)), alpha.astype(np.uint8)])).save("still.png")
    ffmpeg(f"-loop 1 -i still.png -frames:v 3 -c:v {codec} {source}")
    for output, decoder in (("b.webm", "-c:v libvpx-vp9"), ("b.mkv", "-c:v libvpx-vp9"), ("b.mov", "")):
        marked(source, output, quality=90)
        pixels = np.frombuffer(ffmpeg(f"{decoder} -i {output} -f rawvideo -pix_fmt rgba -"), "u1")
        assert np.abs(pixels.reshape(3, 192, 256, 4)[..., 3] - alpha).mean() < 1
    with pytest.raises(sidemark.EmbedError, match="transparent"):
        marked(source, "b.mp4")
    assert not Path("b.mp4").exists()


def test_an_editors_codecs_become_those_that_players_take():
    ffmpeg(f"{FRACTAL} {SWEEP} -t 0.2 -c:v prores_ks -c:a pcm_s16le a.mov")
    assert "the sound is now AAC" in " ".join(marked("a.mov", "b.mp4").warnings)
    assert (video_stream("b.mp4")["codec_name"], video_stream("b.mp4")["pix_fmt"]) == ("h264", "yuv420p")


@pytest.mark.parametrize("still_seconds", [5, 12])  # the second is long enough to be sampled first
def test_a_busy_opening_is_not_starved(still_seconds):
    scene = f"trim=duration=1,rotate=t/2,crop=192:144,tpad=stop_mode=clone:stop_duration={still_seconds}"
    ffmpeg(f"{FRACTAL} -vf {scene} -t {1 + still_seconds} -c:v libx264 -crf 20 a.mp4")
    assert marked("a.mp4", "b.mp4").warnings == ()
    assert min(seconds_psnr("a.mp4", "b.mp4", 25)) >= 38
    assert 0.8 < Path("b.mp4").stat().st_size / Path("a.mp4").stat().st_size <= 1.2


def test_a_poor_second_is_named_with_its_figure():
    ffmpeg(f"{FRACTAL} -t 3 -r 5 -vf noise=alls=25:allf=t:enable=between(t\\,1\\,1.9) {H264} a.mp4")
    (warning,) = (each for each in marked("a.mp4", "b.mp4", quality=75).warnings if "PSNR" in each)
    level, second = re.search(r"only ([\d.]+) dB at (\d) s", warning).groups()
    levels = seconds_psnr("a.mp4", "b.mp4", 5)
    assert (float(level), int(second)) == pytest.approx((min(levels), np.argmin(levels)), abs=0.11)


def test_a_stated_rate_of_1000_changes_nothing():
    ffmpeg(f"{FRACTAL} -t 0.6 {H264} a.mkv")
    true, false = (bytes.fromhex("23e38384") + each.to_bytes(4) for each in (40_000_000, 10**6))
    assert true in Path("a.mkv").read_bytes()
    Path("a.mkv").write_bytes(Path("a.mkv").read_bytes().replace(true, false))
    marked("a.mkv", "b.mkv")
    assert (video_stream("b.mkv")["avg_frame_rate"], min(seconds_psnr("a.mkv", "b.mkv", 25)) > 38) == (
        "25/1",
        True,
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, "-c copy") for name in ("a.ts", "a.m2ts", "a.avi", "a.flv")),
        *((name, "-q:v 2 -r 25") for name in ("a.mpg", "a.wmv", "a.ogv", "a.mxf")),
    ],
)
def test_other_containers_are_read_but_not_marked(film, name, options):
    ffmpeg(f"-i {film[1]} -t 1 {options.replace('q:v 2', 'q:v 9') if 'ogv' in name else options} {name}")
    assert payload_in(name) == PAYLOAD
    assert not name.endswith("ts") or payload_in(Path(name).read_bytes()[100:]) == PAYLOAD
    with pytest.raises(sidemark.InputError, match="can be read but not marked"):
        marked(name, "b.mp4")


def test_a_folder_passes_over_no_video_without_a_word(film, command):
    Path("in").mkdir()
    ffmpeg(f"-i {film[1]} -c copy in/a.ts")
    ffmpeg(f"-i {film[1]} -frames:v 1 in/b.y4m")
    status, out, err = command("extract in --videos -j1")
    assert (status, out, "b.y4m" in err) == (2, f"{Path('in/a.ts')}: order-81\n", True)


@pytest.mark.parametrize("joined", ["one key frame", "two clocks"])
def test_the_end_is_read(joined):
    pan("clean.mp4", seconds=2, rate=5)
    marked("clean.mp4", "marked.mp4", quality=95)
    if joined == "one key frame":
        inputs = "-stream_loop 9 -i clean.mp4 -i marked.mp4 -lavfi concat -r 5"
        ffmpeg(f"{inputs} {H264} -g 9999 -sc_threshold 0 -f mp4 leak")
    else:
        parts = ("-stream_loop 9 -i clean.mp4", "-i marked.mp4")
        Path("leak").write_bytes(b"".join(ffmpeg(f"{each} -c copy -f mpegts -") for each in parts))
    assert 19.5 < sidemark.extract_file("leak", sidemark.Key.load("my.key"), search="aligned").span[0] < 22


def test_a_file_with_no_key_frame_is_an_error_of_ours():
    ffmpeg(f"{FRACTAL} -t 6 -r 5 {H264} -g 999 -sc_threshold 0 -bf 0 whole.mkv")
    ffmpeg("-i whole.mkv -ss 1 -c copy -copyinkf cut.mkv")
    with pytest.raises(sidemark.FileError, match="no frame"):
        payload_in("cut.mkv")
