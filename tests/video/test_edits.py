"""Edit lists and ordered chapters hide the same in a copy, or the video is refused. Red is what is hidden."""

import struct
from pathlib import Path

import pytest

import sidemark
from sidemark._codecs.video import VideoFile
from sidemark._codecs.video.timecode import later
from video.clips import ffmpeg, marked, needs_ffmpeg, probe
from video.crafting import (
    FRAGMENTS,
    H264,
    bodies,
    patch,
    picture,
    red_when,
    set_edits,
    shown,
    streams_of,
    tone,
    warnings_of,
)

pytestmark = [needs_ffmpeg, pytest.mark.slow]

HELD = f"-vf {red_when('lt(t,0.05)')},select='lt(t,0.15)+gte(t,0.95)' -fps_mode vfr"


def seconds_of_sound(path):
    return len(ffmpeg(f"-i {path} -vn -ac 1 -ar 1000 -f u8 -")) / 1000


@pytest.mark.parametrize(
    ("edits", "handler", "options", "cause"),
    [
        ([(0.2, 0.1), (None, 0.1), (0.3, 0.1)], b"vide", "", "has a pause"),
        ([(0.2, 0.2), (None, 0.1)], b"soun", "", "has a pause"),
        ([(0, 0.4, 0.5)], b"vide", "", "changes the speed"),
        ([(0, 0.1), (0.3, 0.1)], b"vide", FRAGMENTS, "has several parts"),
    ],
)
def test_an_edit_list_that_cannot_be_followed_is_refused(edits, handler, options, cause):
    ffmpeg(f"{picture(0.4)} {tone(0.4)} {H264} {options} a.mp4")
    set_edits("a.mp4", *edits, handler=handler)
    with pytest.raises(sidemark.EmbedError, match=f"its edit list {cause}"):
        marked("a.mp4", "b.mp4")
    assert not Path("b.mp4").exists()


def test_subtitles_with_such_a_list_are_left_out():
    Path("a.srt").write_text("1\n00:00:00,000 --> 00:00:00,200\nHello\n")
    ffmpeg(f"{picture()} -i a.srt {H264} -c:s mov_text a.mp4")
    set_edits("a.mp4", (0.1, 0.1), (None, 0.1), handler=b"sbtl")
    assert warnings_of("a.mp4", "b.mp4") == ["not kept: subtitles whose edit list has a pause"]
    assert not streams_of("b.mp4", "subtitle")


@pytest.mark.parametrize(("sound", "output"), [("aac", "b.mkv"), ("ac3", "b.webm")])
def test_a_fragmented_file_is_trimmed_at_both_ends(sound, output):
    ends = red_when("lt(t,0.25)+gt(t,0.55)")
    ffmpeg(f"{picture(0.9)} {tone(0.9)} -vf {ends} {H264} -c:a {sound} {FRAGMENTS} a.mp4")
    set_edits("a.mp4", (0.3, 0.3))
    assert not [each for each in warnings_of("a.mp4", output) if "is now" not in each]
    assert [is_red for _, is_red in shown(output)] == [False] * 3
    assert seconds_of_sound(output) == pytest.approx(0.32, abs=0.04)


def test_a_fragmented_excerpt_that_ffmpeg_cut():
    ffmpeg(f"{picture(0.8)} {tone(0.8)} -vf {red_when('lt(t,0.45)')} {H264} -bf 2 whole.mp4")
    ffmpeg(f"-ss 0.5 -i whole.mp4 -c copy {FRAGMENTS} a.mp4")
    assert warnings_of("a.mp4", "b.mkv") == []
    times, reds = zip(*shown("b.mkv"), strict=True)
    assert (times, any(reds)) == (pytest.approx([0, 0.1, 0.2], abs=0.03), False)
    assert seconds_of_sound("b.mkv") == pytest.approx(0.32, abs=0.04)


def test_an_empty_track_does_not_undo_the_trim_of_the_next():
    ffmpeg(f"{tone()} {picture(0.4)} -map 0 -map 1 -vf {red_when('lt(t,0.15)')} {H264} a.mp4")
    for table in (b"stts", b"stsc", b"stsz", b"stco"):
        patch("a.mp4", table, lambda *_: bytes(12), b"soun")
    set_edits("a.mp4", (0.2, 0.2), handler=b"vide")
    marked("a.mp4", "b.mkv", quality=95)
    assert shown("b.mkv") == [(0, False), (0.1, False)]


def test_an_edit_for_all_fragments_hides_none():
    ffmpeg(f"{picture(0.6)} {H264} -bf 2 {FRAGMENTS}+negative_cts_offsets a.mp4")
    set_edits("a.mp4", (0, 0.6))
    with Path("a.mp4").open("rb") as file:
        assert VideoFile(file, "mov", 10**6).survey.frames == 6


@pytest.mark.parametrize("options", ["", "-bf 2", FRAGMENTS])
def test_a_trim_inside_a_held_frame_shows_the_rest_of_it(options):
    ffmpeg(f"{picture(1.3)} {tone(1.3)} {HELD} {H264} {options} a.mp4")
    set_edits("a.mp4", (0.4, 0.9))
    assert warnings_of("a.mp4", "b.mp4") == []
    assert shown("b.mp4") == [(0, False), (0.6, False), (0.7, False), (0.8, False)]


def test_a_later_cut_inside_a_held_frame_is_named():
    ffmpeg(f"{picture(1.3)} {HELD} {H264} a.mp4")
    set_edits("a.mp4", (0, 0.1), (0.4, 0.9))
    assert "up to 0.60 s ahead of the sound" in warnings_of("a.mp4", "b.mp4")[0]


@pytest.mark.parametrize("seconds", [3, 2])
def test_a_long_last_frame_lasts_to_the_end_of_its_edit(seconds):
    ffmpeg(f"{picture(0.8)} {H264} -video_track_timescale 1000 a.mp4")
    patch("a.mp4", b"stts", lambda *_: struct.pack(">6I", 0, 2, 7, 100, 1, 2300))
    patch("a.mp4", b"mdhd", lambda body, _: body[:16] + (3000).to_bytes(4) + body[20:])
    set_edits("a.mp4", (0, seconds))
    assert warnings_of("a.mp4", "b.mp4") == []
    assert bodies("b.mp4", b"elst")[0][8:12] == (1000 * seconds).to_bytes(4)


def test_a_last_frame_keeps_its_length_where_only_rounding_puts_it_in_the_edit():
    ffmpeg(f"{picture(0.8)} {H264} -video_track_timescale 10000 a.mp4")
    patch("a.mp4", b"stts", lambda *_: struct.pack(">4I", 0, 1, 8, 999))
    set_edits("a.mp4", (0, 0.7))
    with Path("a.mp4").open("rb") as file:
        survey = VideoFile(file, "mov", 10**6).survey
    assert (survey.frames, survey.seconds) == (8, pytest.approx(8 * 0.0999))


def test_a_fragment_from_the_middle_of_a_stream_starts_at_once():
    ffmpeg(f"{picture()} {H264} -video_track_timescale 1000 -movflags +empty_moov+skip_trailer a.mp4")
    before, after = Path("a.mp4").read_bytes().split(b"tfdt")
    Path("a.mp4").write_bytes(before + b"tfdt" + after[:4] + (3_600_000).to_bytes(8) + after[12:])
    assert shown("a.mp4")[0][0] == 3600
    marked("a.mp4", "b.mp4", quality=95)
    assert [time for time, _ in shown("b.mp4")] == [0, 0.1]


def test_a_late_start_is_taken_from_sound_and_chapters_too():
    chapters = (f"[CHAPTER]\nTIMEBASE=1/10\nSTART={at}\nEND={at + 2}\ntitle=A\n" for at in (600, 602))
    Path("a.txt").write_text(";FFMETADATA1\n" + "".join(chapters))
    ffmpeg(
        f"{picture(0.4)} -itsoffset 0.1 {tone()} -i a.txt {H264} -c:a pcm_s16le -output_ts_offset 60 a.mkv"
    )
    assert warnings_of("a.mkv", "b.mov") == []
    assert [float(streams_of("b.mov", kind)[0]["start_time"]) for kind in ("video", "audio")] == [0, 0.1]
    assert [float(each["start_time"]) for each in probe("b.mov")["chapters"]] == [0, 0.2]


def test_an_empty_edit_at_the_start_stays():
    ffmpeg(f"{picture()} {H264} a.mp4")
    set_edits("a.mp4", (None, 2), (0, 0.2))
    marked("a.mp4", "b.mp4", quality=95)
    assert [time for time, _ in shown("b.mp4")] == [2, 2.1]


def test_the_timecode_is_that_of_the_first_frame_shown_and_the_reel_is_kept_or_named():
    ffmpeg(f"{picture(0.5)} {H264} -timecode 01:00:59:08 -metadata:s:v reel_name=A001 a.mov")
    set_edits("a.mov", (0.3, 0.2))
    assert warnings_of("a.mov", "b.mov") == []
    tags = streams_of("b.mov", "data")[0]["tags"]
    assert ([*map(int, tags["timecode"].split(":"))], tags["reel_name"]) == ([1, 1, 0, 1], "A001")
    assert warnings_of("a.mov", "b.mp4") == ["not kept: the tag reel_name"]


@pytest.mark.parametrize(
    ("start", "frames", "rate", "end"),
    [
        ("00:00:59;29", 1, 30, "00:01:00;02"),
        ("00:09:59;29", 1, 30, "00:10:00;00"),
        ("00:01:00;04", 3595, 60, "00:01:59;59"),
        ("01:00:00;00", 107892, 30, "02:00:00;00"),
        ("23:59:59:24", 2, 25, "00:00:00:01"),
    ],
)
def test_a_timecode_counts_on(start, frames, rate, end):
    assert later(start, frames, rate) == end


def element(kind, *parts):
    return bytes.fromhex(kind) + (2**28 + sum(map(len, parts))).to_bytes(4) + b"".join(parts)


def atom(start, end, *more):
    """In tenths of a second."""
    times = (element(kind, (10**8 * each).to_bytes(8)) for kind, each in (("91", start), ("92", end)))
    return element("b6", element("73c4", bytes([1 + start, end])), *times, *more)


ORDERED, DEFAULT, DISABLED = element("45dd", b"\1"), element("45db", b"\1"), element("4598", b"\0")


def with_editions(*editions):
    before, cluster, after = ffmpeg(f"{picture(0.6)} {H264} -f matroska -").partition(b"\x1f\x43\xb6\x75")
    chapters = element("1043a770", *(element("45b9", *each) for each in editions))
    Path("a.mkv").write_bytes(before + chapters + cluster + after)
    return "a.mkv"


@pytest.mark.parametrize(
    "editions",
    [
        [(ORDERED, atom(0, 2), atom(2, 4, DISABLED), atom(4, 6))],
        [(atom(0, 5), atom(5, 6)), (ORDERED, DEFAULT, atom(0, 2), atom(4, 6))],
        [(ORDERED, atom(3, 6), atom(0, 3))],
        [(ORDERED, atom(0, 6), atom(2, 6))],
        [(ORDERED, atom(0, 4))],
        [(ORDERED, atom(0, 6, atom(0, 2), atom(4, 6)))],
        [(ORDERED, atom(0, 6, element("6e67", bytes(range(16)))))],
    ],
    ids=["disabled", "second", "reordered", "repeated", "short", "nested", "linked"],
)
def test_an_edition_that_is_not_the_whole_film_is_refused(editions):
    with pytest.raises(sidemark.EmbedError, match="ordered chapters"):
        marked(with_editions(*editions), "b.mkv")


def test_only_the_edition_that_plays_counts():
    whole = ORDERED, DEFAULT, atom(0, 3), atom(0, 1, DISABLED), atom(3, 6)
    source = with_editions((ORDERED, atom(0, 2), atom(4, 5)), whole)
    assert warnings_of(source, "b.mkv") == ["not kept: the choice among its editions of chapters"]
    assert len(shown("b.mkv")) == 6
