"""Issuing a film, and tracing clips and frames of it."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import sidemark
from image.pictures import OTHER_KEY, photo
from sidemark._cli import main
from sidemark._codecs.video import transcoding
from sidemark._jobs import admission
from sidemark._marking import course
from sidemark._media.video.medium import VideoMedium
from tracing.conftest import seed_payloads
from tracing.scenes import query
from video.clips import KEY, ffmpeg, needs_ffmpeg, pan

pytestmark = [needs_ffmpeg, pytest.mark.slow]
NAMES = ("Alice", "Bob", "Carol")
QUICK = "-preset veryfast"


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    """Two seconds of a pan, and two of a zoom."""
    folder, passes = tmp_path_factory.mktemp("issued"), []
    pan(folder / "pan.mp4", size=(384, 288), seconds=2, speed=3)
    zoom = "-f lavfi -t 2 -i mandelbrot=s=384x288:r=10:end_pts=60,format=yuv420p"
    ffmpeg(f"-i {folder}/pan.mp4 {zoom} -lavfi concat -crf 16 {QUICK} {folder}/film.mp4")
    KEY.save(folder / "my.key")
    words = (
        f"issue {folder}/film.mp4 -o {folder} --key {folder}/my.key --ledger {folder}/a.db --quality 90 -j1"
    )
    with pytest.MonkeyPatch.context() as patch:
        seed_payloads(patch, 0)
        write = transcoding.Transcoder.write
        patch.setattr(
            transcoding.Transcoder,
            "write",
            lambda own, files, *more: passes.append(len(files)) or write(own, files, *more),
        )
        patch.setattr(course._Pan, "step", _only_at_admission(course._Pan.step, passes))
        assert main([*words.split(), *(f"--to={name}" for name in NAMES)]) == 0
    copies = {name.lower(): folder / name / "film.mp4" for name in NAMES}
    return SimpleNamespace(
        film=folder / "film.mp4", ledger=sidemark.Ledger(folder / "a.db"), passes=passes, **copies
    )


def _only_at_admission(step, passes):
    def checked(*given):
        assert not passes
        return step(*given)

    return checked


@pytest.fixture
def ledger(issued):
    return sidemark.Ledger(shutil.copy(issued.ledger.path, "a.db"))


def spans(trace):
    return sorted((each.name, *each.span) for each in trace.recipients)


def test_later_copies_share_a_pass_and_a_second_run_skips_them(issued, ledger):
    assert issued.passes == [1, 2]
    assert ledger.issue(issued.film, issued.bob, "Bob", KEY) is None


@pytest.mark.parametrize(
    "edit",
    ["-crf 33", "-vf scale=192:144,hflip", "-vf crop=270:200:90:20", "-vf pad=512:400:100:30,fps=15"],
)
def test_an_excerpt_names_its_recipient_and_its_place(issued, edit):
    ffmpeg(f"-ss 2.5 -t 1 -i {issued.bob} {QUICK} {edit} leak.ts")
    trace = issued.ledger.trace("leak.ts", KEY)
    assert (trace.verdict, trace.original, trace.altered) == ("traced", issued.film, ())
    assert spans(trace) == [("Bob", 0, pytest.approx(1, abs=0.11))]
    assert trace.original_span == pytest.approx((2.5, 3.5), abs=0.11)


def test_a_frame_of_a_pan(issued, command):
    ffmpeg(f"-ss 1.3 -i {issued.carol} -frames:v 1 -q:v 12 frame.jpg")
    trace = issued.ledger.trace(Image.open("frame.jpg"), KEY)
    assert (spans(trace), trace.original_span) == ([("Carol", 1.3, 1.3)], (1.3, 1.3))
    assert command(f"trace frame.jpg --ledger {issued.ledger.path}").out.endswith(" at 1.30 s of the film\n")


@pytest.mark.parametrize(
    "mixing", ["mix=3", "interleave=3,select=not(mod(n\\,4))+eq(mod(n\\,12)\\,9)*0,setpts=N/7.5/TB"]
)
def test_colluders_by_their_mean_or_taking_turns(issued, mixing):
    ffmpeg(
        f"-i {issued.alice} -i {issued.bob} -i {issued.carol} -lavfi {mixing} "
        f"-fps_mode passthrough -t 2 {QUICK} leak.mp4"
    )
    trace = issued.ledger.trace("leak.mp4", KEY)
    assert sorted(each.name for each in trace.recipients) == list(NAMES)
    assert all(each.span[1] - each.span[0] > 1.2 and each.false_alarm < 1e-6 for each in trace.recipients)


def test_a_splice_gives_each_span_and_the_report_shows_its_frames(issued, command):
    cuts = (("0", 0, 1), ("1", 1, 1.8), ("2", 1.8, 2.6), ("1", 3.4, 4))
    parts = "".join(
        f"[{which}]trim={start}:{end},setpts=PTS-STARTPTS[p{start}];" for which, start, end in cuts
    )
    graph = parts + "".join(f"[p{start}]" for _, start, _ in cuts) + "concat=4"
    ffmpeg(f"-i {issued.alice} -i {issued.bob} -i {issued.film} -lavfi {graph} {QUICK} leak.mp4")
    ffmpeg("-i leak.mp4 -t 2.6 -crf 15 short.mp4")
    record = json.loads(
        command(f"trace short.mp4 --ledger {issued.ledger.path} --json --report evidence").out
    )
    found = {each["name"]: each["span"] for each in record["recipients"]}
    assert found == {"Alice": pytest.approx([0, 1], abs=0.11), "Bob": pytest.approx([1, 1.8], abs=0.21)}
    page = Path("evidence/index.html").read_text()
    assert all(each in page for each in ("0.00 to 1.00 s: the copy of", "A frame at"))
    trace = issued.ledger.trace("leak.mp4", KEY)
    assert max(each.original_span[1] for each in trace.recipients if each.name == "Bob") == pytest.approx(
        4, abs=0.11
    )


def test_the_unmarked_film_and_another_name_nobody(issued, clip):
    ffmpeg(f"-i {issued.film} -t 1 -c copy leak.mp4")
    ffmpeg(f"-f lavfi -i testsrc2=s=256x192:r=5:d=0.4 {QUICK} other.mp4")
    traces = [issued.ledger.trace(each, KEY) for each in ("leak.mp4", "other.mp4")]
    assert [(each.verdict, each.original) for each in traces] == [("none", issued.film), ("none", None)]


@pytest.mark.parametrize("name", ["forged.mkv", "forged.png"])
def test_a_mark_that_was_moved_to_other_pictures_is_copied(issued, name):
    other = "-f lavfi -i pal75bars=s=384x288:r=10,format=yuv420p,lutyuv=y=val/2+60"
    graph = "[0][1]blend=c0_expr=A-B+128[mark];[2][mark]blend=c0_expr=A+B-128"
    ffmpeg(
        f"-i {issued.bob} -i {issued.film} {other} -lavfi {graph} -frames:v "
        f"{1 + 3 * name.endswith('mkv')} {name}"
    )
    trace = issued.ledger.trace(name, KEY)
    assert (trace.verdict, trace.recipients[0].name, trace.original) == ("copied", "Bob", issued.film)
    if name.endswith("mkv"):  # one true frame before it changes nothing
        graph = "[0]trim=end_frame=1[true];[true][1]concat"
        ffmpeg(f"-i {issued.film} -i {name} -lavfi {graph} -crf 12 {QUICK} longer.mp4")
        assert issued.ledger.trace("longer.mp4", KEY).verdict == "copied"


def test_what_was_pasted_into_a_clip_is_outlined(issued):
    ffmpeg(
        f"-t 1 -i {issued.bob} -f lavfi -i testsrc2=s=70x60:r=10 -lavfi "
        f"overlay=250:30:shortest=1 {QUICK} leak.mp4"
    )
    (polygon,) = issued.ledger.trace("leak.mp4", KEY).altered
    assert [bound(axis) for bound in (min, max) for axis in zip(*polygon, strict=True)] == pytest.approx(
        [250, 30, 320, 90], abs=15
    )


def test_the_film_is_found_among_many(issued, ledger):
    for number, source in enumerate(("testsrc2", "smptebars", "rgbtestsrc")):
        ffmpeg(f"-f lavfi -i {source}=s=192x144:r=5:d=0.4,format=yuv420p {number}.mp4")
        ledger.issue(f"{number}.mp4", f"copy-{number}.mp4", "Dave", KEY, quality=95)
    ffmpeg(
        f"-ss 2.5 -i {issued.alice} -i {issued.bob} -lavfi [1]trim=2.5,"
        f"setpts=PTS-STARTPTS[b];[0][b]mix -t 0.6 {QUICK} leak.mp4"
    )
    assert sorted(each.name for each in ledger.trace("leak.mp4", KEY).recipients) == ["Alice", "Bob"]


def test_a_blank_frame_is_traced_and_not_called_copied():
    pan("a.mp4", seconds=0.5)
    ffmpeg("-i a.mp4 -vf tpad=start=2:color=0x202020 -crf 12 film.mp4")
    (ledger := sidemark.Ledger("a.db")).issue("film.mp4", "copy.mp4", "Dave", KEY, quality=100)
    ffmpeg("-i copy.mp4 -frames:v 1 frame.png")
    trace = ledger.trace("frame.png", KEY)
    assert (trace.verdict, trace.recipients[0].name, trace.span[0] < 0.2) == ("traced", "Dave", True)


def test_each_of_two_versions_of_a_film_is_traced(issued, ledger):
    ffmpeg(f"-ss 2 -i {issued.film} -crf 14 {QUICK} cut.mp4")
    ledger.issue("cut.mp4", "daves.mp4", "Dave", KEY, quality=90)
    for source, name in ((f"-ss 2.5 -i {issued.bob}", "Bob"), ("-ss 0.5 -i daves.mp4", "Dave")):
        ffmpeg(f"{source} -t 0.5 -crf 26 {QUICK} leak.mp4")
        assert [each.name for each in ledger.trace("leak.mp4", KEY).recipients] == [name]


def test_a_copy_that_was_issued_again_from_another_ledger_names_only_its_last_recipient(issued):
    ffmpeg(f"-t 0.8 -i {issued.alice} -crf 14 {QUICK} part.mp4")
    (other := sidemark.Ledger("other.db")).issue("part.mp4", "erins.mp4", "Erin", OTHER_KEY, quality=90)
    ffmpeg(f"-i erins.mp4 -vf crop=300:220:40:30 -crf 22 {QUICK} leak.mp4")
    trace = other.trace("leak.mp4", [KEY, OTHER_KEY], other_ledgers=[issued.ledger])
    assert ([each.name for each in trace.recipients], "part.mp4" in trace.warnings[0]) == (["Erin"], True)


def test_copies_side_by_side_are_both_traced(issued):
    ffmpeg(f"-ss 3 -i {issued.alice} -ss 3 -i {issued.bob} -lavfi hstack -t 0.3 -crf 18 {QUICK} leak.mp4")
    found = {
        each.name: np.mean(each.region, axis=0)[0] for each in issued.ledger.trace("leak.mp4", KEY).recipients
    }
    assert found == pytest.approx({"Alice": 192, "Bob": 576}, abs=40)


def test_a_marked_film_is_refused(issued, ledger):
    ffmpeg(f"-ss 1 -t 0.8 -i {issued.bob} -crf 16 {QUICK} part.mp4")
    with pytest.raises(sidemark.AlreadyMarkedError):
        ledger.issue("part.mp4", "out.mp4", "Dave", KEY)
    with pytest.raises(sidemark.AlreadyMarkedError):  # though its mark has travelled
        sidemark.embed_file("part.mp4", "out.mp4", "a", KEY)


def test_a_slide_that_shows_a_frame_of_a_copy_names_only_its_own_recipient(issued, ledger, monkeypatch):
    ffmpeg(f"-ss 3 -i {issued.alice} -frames:v 1 frame.png")
    slide = Image.fromarray(photo("coffee", (720, 480)))
    slide.paste(Image.open("frame.png").resize((288, 216)), (30, 30))
    slide.save("slide.png")
    monkeypatch.setattr(admission, "Reader", lambda *_, **__: SimpleNamespace(first=lambda *_: None))
    assert "shows a recipient's copy" in ledger.issue("slide.png", "daves.png", "Dave", KEY).warnings[-1]
    assert [each.name for each in ledger.trace("daves.png", KEY).recipients] == ["Dave"]
    trace = ledger.trace(slide.crop((30, 30, 318, 246)), KEY)
    assert (trace.recipients, "slide.png" in trace.warnings[0]) == ((), True)
    ffmpeg(f"-t 0.6 -i {issued.alice} -c copy own.mp4")
    assert spans(ledger.trace("own.mp4", KEY))[0][0] == "Alice"


def test_a_film_that_shows_a_copy_of_a_picture_names_only_its_own_recipient(monkeypatch):
    ledger = sidemark.Ledger("a.db")
    Image.fromarray(photo("astronaut")).save("photo.png")
    ledger.issue("photo.png", "alices.png", "Alice", KEY)
    slide = Image.fromarray(photo("rocket", (640, 400)))
    slide.paste(Image.open("alices.png").resize((240, 240), Image.Resampling.LANCZOS), (30, 30))
    slide.save("slide.png")
    ffmpeg("-loop 1 -i slide.png -frames:v 2 -pix_fmt yuv420p -crf 10 film.mp4")
    with monkeypatch.context() as patch:
        patch.setattr(VideoMedium, "marks", lambda *_: [])
        ledger.issue("film.mp4", "bobs.mp4", "Bob", KEY, quality=95)
    ffmpeg("-i bobs.mp4 -frames:v 1 frame.png")
    assert [each.name for each in ledger.trace("frame.png", KEY).recipients] == ["Bob"]
    ffmpeg("-loop 1 -i alices.png -frames:v 2 -pix_fmt yuv420p -crf 18 recording.mp4")
    assert [each.name for each in ledger.trace("recording.mp4", KEY).recipients] == ["Alice"]


def test_forgetting_a_film_erases_its_frames_and_damage_is_named(issued, ledger):
    ((frames,),) = query(ledger.path, "SELECT frames FROM passages WHERE number = 1")
    query(ledger.path, "UPDATE passages SET frames = substr(frames, 1, 900) WHERE number = 0")
    with pytest.raises(sidemark.FileError, match="is damaged: a passage"):
        ledger.trace(issued.bob, KEY)
    assert ledger.forget(original=issued.film) == 3
    assert frames[2000:2040] not in ledger.path.read_bytes()
    assert ledger.trace(issued.bob, KEY).unknown_payload
