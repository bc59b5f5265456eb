"""Reading a video after it was encoded again, cut, or spliced."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
from PIL import Image

import sidemark
from image.pictures import OTHER_KEY, photo
from sidemark._codecs.video.source import VideoFile
from sidemark._format import FORMAT_1, tables_for
from sidemark._format.message import MAX_TRIES
from sidemark._locating import Placement
from sidemark._marking import SequenceMarker, video_grid
from sidemark._media.video import reading
from sidemark._media.video.reading import first_mark
from sidemark._picture import Planes, Raster
from sidemark._reading import Decoder, FrameReader, Shot, attempt, spans, spans_in
from sidemark._reading import shots as shots_module
from sidemark._reading.observation import Observation
from sidemark._reading.pieces import Piece
from sidemark._reading.sums import FrameSum
from sidemark._tuning import TUNING
from video.clips import KEY, PAYLOAD, ffmpeg, marked, needs_ffmpeg, pan, payload_in

pytestmark = [needs_ffmpeg, pytest.mark.slow]


@pytest.mark.parametrize(
    "edit",
    [
        "-crf 28",
        "-vf scale=240:180",
        "-vf scale=960:720 -t 0.5",
        "-vf crop=340:254:120:20",
        "-vf pad=480:480:0:60",
        "-vf fps=24",
        "-vf scale=400:300,pad=960:540:500:40:white -t 0.5",
    ],
)
def test_after_an_edit(film, edit):
    ffmpeg(f"-i {film[1]} -preset faster {edit} edited.mp4")
    assert payload_in("edited.mp4") == PAYLOAD


def test_a_pan_that_an_earlier_release_marked():
    """Its mark stays put. Never remake this file."""
    sample = Path(__file__).with_name("fixed-mark.mp4")
    ffmpeg(f"-i {sample} -vf crop=220:170:20:10 -crf 16 cropped.mp4")
    assert (payload_in(sample, search="aligned"), payload_in("cropped.mp4")) == (PAYLOAD, PAYLOAD)
    assert [each.span for each in sidemark.extract_all_from_file(sample, KEY, search="aligned")] == [(0, 1)]


@pytest.mark.parametrize("edit", ["-crf 26", "-vf crop=260:200:40:20 -crf 18"])
def test_a_pan_over_texture_is_read_along_its_path(edit):
    marked(pan("a.mp4", size=(320, 240), rate=25, speed=3, picture="coffee"), "b.mp4", quality=90)
    ffmpeg(f"-i b.mp4 -ss 0.3 {edit} c.mp4")
    assert payload_in("c.mp4", search="normal" if "crop" in edit else "aligned") == PAYLOAD


@pytest.mark.parametrize("seed", range(3))
def test_a_mark_in_one_channel_is_found_among_the_shifts_by_the_code_alone(seed):
    tables, code, random = tables_for(KEY), FORMAT_1.codes(8)[0], np.random.default_rng(seed)
    bits = np.unpackbits(np.frombuffer(tables.packer.pack(PAYLOAD), np.uint8))
    symbols = random.standard_normal((16, 6, 4096), np.float32) * np.float32([0, 0, 1, 1, 1, 1])[:, None]
    symbols[11, 2, : code.length] = 0.55 * (
        symbols[11, 2, : code.length] + 1.5 * code.encode(bits, np.zeros(0, np.uint8))
    )
    pieces = [Piece(None, (place, 0), Decoder(each, FORMAT_1, TUNING)) for place, each in enumerate(symbols)]
    assert not pieces[11].decoder.is_promising
    nearest = attempt._nearest(pieces)
    assert (nearest.shift, nearest.decoder.is_promising) == ((11, 0), True)


@pytest.mark.parametrize(("crop", "noise", "search"), [(400, 40, "aligned"), (300, 10, "normal")])
def test_frames_that_shake_are_aligned_before_they_are_added(crop, noise, search):
    random, shots = np.random.default_rng(1), []
    for shot in noisy_shots(12, noise):
        pixels = np.roll(shot.raster.pixels, random.integers(3, 14, 2), (0, 1))[-crop:, -crop:]
        shots.append(shot._replace(raster=Raster(np.ascontiguousarray(pixels))))
    assert not any(FrameReader(KEY).first([[shot]], search) for shot in shots[:2])
    assert FrameReader(KEY).first([shots], search).payload == PAYLOAD


def test_frames_that_turn_are_registered_on_the_middle_one():
    picture = photo("camera", (400, 400))
    turned = (
        scipy.ndimage.rotate(picture, 0.4 * number, reshape=False, mode="reflect") for number in range(-3, 4)
    )
    given = [
        Shot(Raster(np.roll(each, 2 * number - 6, 1)[..., None]), 0, 0) for number, each in enumerate(turned)
    ]
    for shot in shots_module.registered(given, shots_module.steps_of(given)):
        assert np.abs(shot.raster.pixels[..., 0].astype(float) - picture)[40:-40, 40:-40].mean() < 1.5


def test_a_grabbed_frame_is_a_marked_image(film):
    ffmpeg(f"-i {film[1]} -vf select=not(mod(n\\,7)) -fps_mode passthrough -q:v 3 %d.jpg")
    for number in (1, 2, 3):
        found = sidemark.extract(Image.open(f"{number}.jpg"), KEY, search="aligned")
        assert (found.payload, found.span) == (PAYLOAD, None)


def noisy_shots(count, noise, crop=np.s_[:], payload=PAYLOAD, start=0):
    """A still picture whose frames differ only in noise, which is far too strong for one alone."""
    picture, random = photo("camera", (400, 400))[..., None], np.random.default_rng(start)
    frame = np.empty_like(picture)
    marker = SequenceMarker([payload], KEY)
    marker.advance(Raster(picture), 0)
    marker.write(0, frame)
    for number in range(start, start + count):
        pixels = (frame[crop] + random.normal(0, noise, frame[crop].shape)) / 510 + 0.25
        yield Shot(Raster(pixels.astype(np.float32)), number / 12, (number + 1) / 12)


@pytest.mark.parametrize(("crop", "search"), [(np.s_[:], "aligned"), (np.s_[70:370, 90:390], "normal")])
def test_frames_that_do_not_read_alone_add_up(crop, search):
    shots = list(noisy_shots(12, 45 if search == "aligned" else 16, crop))
    assert not any(FrameReader(KEY).first([[shot]], search) for shot in shots[:3])
    found = FrameReader([OTHER_KEY, KEY]).first([shots], search)
    assert (found.payload, found.key_index) == (PAYLOAD, 1)
    # Stretches that do not read alone add up too.
    assert FrameReader(KEY).first(([shot] for shot in shots), search).payload == PAYLOAD


def test_frames_that_lost_the_mark_count_for_little():
    unmarked = photo("grass", (600, 600))[..., None] / np.float32(1020) + np.float32(0.4)
    shots = [Shot(Raster(unmarked[9 * step :][:400, 9 * step :][:, :400]), 0, 0) for step in range(20)]
    shots[5:11] = noisy_shots(6, 36)
    assert FrameReader(KEY).first([shots], "aligned").payload == PAYLOAD


def test_a_frame_counts_for_as_much_as_it_shows_of_the_pilot():
    def gain(shot):
        planes = Planes(shot.raster, FORMAT_1, 1)
        frame = Observation(planes, Placement.whole(planes, video_grid(planes.size, (0, 0))), TUNING.reading)
        plain = np.abs(frame.bands[-1] * frame.weights[-1]).sum()
        return np.abs(FrameSum(frame, [tables_for(KEY)]).bands[-1]).sum() / plain

    assert gain(next(noisy_shots(1, 2))) > 3 * gain(next(blank_shots(1, 0)))


def test_reading_stops_as_soon_as_the_tag_passes():
    shots = noisy_shots(20, 2)
    assert FrameReader(KEY).first([shots], "normal").payload == PAYLOAD
    assert len(list(shots)) == 19


def test_a_known_mark_is_followed_through_frames_too_weak_to_read():
    stretches = [list(noisy_shots(6, 2)), *(list(noisy_shots(2, 40, start=start)) for start in (6, 8, 10))]
    reader = FrameReader(KEY)
    assert FrameReader(KEY).first(stretches[-1:], "aligned") is None
    assert [found.span for found in spans_in(stretches, reader, "aligned", 1)] == [(0, 1)]


@pytest.fixture(scope="module")
def long_film(tmp_path_factory):
    return pan(tmp_path_factory.mktemp("long") / "long.mp4", "-g 10", size=(128, 96), seconds=120, rate=5)


def test_an_unmarked_film_gets_a_bounded_effort_spread_over_its_length(long_film, monkeypatch):
    times, for_reading = [], reading.luma_of
    monkeypatch.setattr(reading, "luma_of", lambda frame: times.append(frame.time) or for_reading(frame))
    reader = FrameReader(KEY)
    with long_film.open("rb") as file:
        assert first_mark(VideoFile(file, "mov", 10**6), reader, "normal") is None
    assert len(times) == 60
    assert (min(times), max(times)) == pytest.approx((0, 120), abs=2.1)
    assert np.diff(times).max() < 25
    assert 0 < MAX_TRIES - reader.budgets[0].left < MAX_TRIES / 4


def test_a_mark_at_the_end_of_a_long_film(long_film):
    marked(pan("end.mp4", size=(128, 96), seconds=4, rate=5), "marked.mp4", quality=95)
    ffmpeg(f"-i {long_film} -i marked.mp4 -filter_complex concat -preset ultrafast -g 10 -crf 15 both.mp4")
    ffmpeg("-i both.mp4 -c copy -output_ts_offset 3600 both.mkv")
    with Path("both.mkv").open("rb") as file:
        assert VideoFile(file, "matroska", 10**6).survey.seconds == pytest.approx(124)
    found = sidemark.extract_file("both.mkv", KEY, search="aligned")
    assert found.payload == PAYLOAD
    assert 119.9 < found.span[0] < found.span[1] <= 124


def test_a_splice_gives_each_payload_with_its_time(command):
    pan("source.mp4", seconds=5)
    for name in "ab":
        marked("source.mp4", f"{name}.mp4", f"buyer {name}", quality=85)
    cuts = (("0", 0, 1.3), ("1", 1.3, 2.4), ("2", 2.4, 3.5), ("0", 3.5, 5))
    parts = "".join(
        f"[{which}]trim={start}:{end},setpts=PTS-STARTPTS[p{start}];" for which, start, end in cuts
    )
    graph = parts + "".join(f"[p{start}]" for _, start, _ in cuts) + "concat=4"
    ffmpeg(f"-i a.mp4 -i b.mp4 -i source.mp4 -filter_complex {graph} -crf 20 splice.mp4")
    spans = [
        (found.text, found.span)
        for found in sidemark.extract_all_from_file("splice.mp4", KEY, search="normal")
    ]
    assert spans == [("buyer a", (0, 1.3)), ("buyer b", (1.3, 2.4)), ("buyer a", (3.5, 5))]

    status, out, _ = command("extract splice.mp4 --all --search aligned")
    assert (status, out.splitlines()[1]) == (0, "buyer b (from 1.30 to 2.40 s)")
    ffmpeg("-i splice.mp4 -t 2.4 -vf pad=256:256:0:20 -crf 18 boxed.mp4")
    records = map(json.loads, command("extract boxed.mp4 --all --search normal --json").out.splitlines())
    assert [(each["text"], each["span"]) for each in records] == [
        ("buyer a", [0, 1.3]),
        ("buyer b", [1.3, 2.4]),
    ]


def test_bytes_and_streams(clip):
    class Pipe:
        def __init__(self, data):
            stream = io.BytesIO(data)
            self.read = lambda size: stream.read(min(size, 50))

    marked(clip, "direct.mp4")
    for source in (clip.read_bytes(), Pipe(clip.read_bytes())):
        marked(source, output := io.BytesIO())
        assert output.getvalue() == Path("direct.mp4").read_bytes()
    assert payload_in(Pipe(output.getvalue())) == PAYLOAD
    assert output.getvalue().index(b"moov") < output.getvalue().index(b"mdat")
    marked(clip, output := io.BytesIO(), format="mkv")
    assert b"matroska" in output.getvalue()[:64]
    assert sidemark.extract_file(output.getvalue(), OTHER_KEY) is None


def blank_shots(count, start, shape=(400, 400, 1)):
    random = np.random.default_rng(start)
    for number in range(start, start + count):
        yield Shot(Raster(random.uniform(0.3, 0.7, shape).astype(np.float32)), number / 12, (number + 1) / 12)


@pytest.mark.parametrize("place", [0, 6])
def test_the_search_takes_a_frame_alone_when_the_others_hide_it(place):
    shots = list(blank_shots(11, 1, (300, 300, 1)))
    shots[place:place] = noisy_shots(1, 10, np.s_[70:370, 90:390])
    assert [bool(FrameReader(KEY).first([shots], search)) for search in ("normal", "deep")] == [False, True]


def test_a_span_reaches_back_into_a_stretch_that_could_not_be_read():
    stretches = [[*blank_shots(11, 0), *noisy_shots(1, 40, start=11)], list(noisy_shots(12, 40, start=12))]
    assert spans_in(stretches[:1], FrameReader(KEY), "aligned", 1) == []
    assert [each.span for each in spans_in(stretches, FrameReader(KEY), "aligned", 2)] == [(0.917, 2.0)]


@pytest.mark.parametrize(("score", "expected"), [(5, []), (7, [(0, 1)])])
def test_a_score_that_chance_could_give_makes_no_span(score, expected):
    mark = spans._Mark(None, None, (0, 0), None, np.ones(336))
    mark.follow(Shot(None, 0, 1), (np.arange(336) < score**2).astype(float))
    mark.end_run()
    assert mark.spans == expected


def test_a_span_ends_where_only_a_trace_of_its_mark_lingers():
    mark = spans._Mark(None, None, (0, 0), None, np.ones(336))
    for number, score in enumerate([18] * 8 + [4] * 2 + [0] * 4):
        mark.follow(Shot(None, number, number + 1), (np.arange(336) < score**2).astype(float))
    mark.end_run()
    assert mark.spans == [(0, 8)]


def test_spans_are_joined_across_a_short_gap_unless_another_fills_it():
    def joined(*given):
        found = [sidemark.Detection(payload, 9, None, (), span=span) for payload, *span in given]
        return [(each.payload, *each.span) for each in spans._joined(found)]

    assert joined((b"a", 0, 3), (b"a", 4, 6), (b"a", 9, 10)) == [(b"a", 0, 6), (b"a", 9, 10)]
    assert len(joined((b"a", 0, 3), (b"b", 3, 4), (b"a", 4, 6))) == 3
