"""Videos that are broken, or that try to make FFmpeg open something else."""

import json
import os
import select
import socket
import struct
import sys
from pathlib import Path

import av
import pytest

import sidemark
from batch.helpers import posix_only, write_photo
from cli.test_terminals import finish, on_terminal
from sidemark._marking.sequence import SequenceMarker
from sidemark._media.video import marking
from video.clips import KEY, PAYLOAD, ffmpeg, marked, needs_ffmpeg, pan, payload_in, probe

pytestmark = needs_ffmpeg


def cut(source, name, share=0.7):
    data = Path(source).read_bytes()
    Path(name).write_bytes(data[: int(share * len(data))])


def with_unknown_codec(clip, name):
    Path(name).write_bytes(clip.read_bytes().replace(b"avc1", b"zzzz").replace(b"avcC", b"zzzC"))


BAD_INPUTS = {
    "front.mp4": (cut, "cut short"),
    "back.mp4": (lambda clip, name: (ffmpeg(f"-i {clip} -c copy {name}"), cut(name, name)), "cut short"),
    "short.mkv": (lambda clip, name: (ffmpeg(f"-i {clip} -c copy {name}"), cut(name, name)), "cut short"),
    "sound.mp4": (lambda clip, name: ffmpeg(f"-f lavfi -t 0.2 -i sine {name}"), "no video stream"),
    "strange.mp4": (with_unknown_codec, "cannot decode"),
}


@pytest.mark.parametrize("name", BAD_INPUTS)
def test_a_bad_input_is_one_line_and_writes_nothing(name, clip, command):
    make, cause = BAD_INPUTS[name]
    make(clip, name)
    before = set(Path().iterdir())
    for words in (f"embed {name} -o out.mp4 --text a", f"extract {name}"):
        status, out, err = command(words)
        assert (status, out, err.count("\n")) == (2, "", 1)
        assert f"{name}: " in err
        assert cause in err
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("embed {clip} -o out.png --text a", "suffix must be one of .mov, .mp4"),
        ("embed {clip} -o out.mp4 --text a --max-megapixels 0.01", "over the limit"),
        ("embed {marked} -o out.mp4 --text a", "already carries a mark under this key, at 0.0 s"),
        ("embed photo.png -o out.mp4 --text a", "suffix is not one of"),
        ("extract {marked} --original photo.png", "only with images"),
    ],
)
def test_a_mistake_is_one_line(words, cause, clip, film, command):
    write_photo("photo.png")
    status, _, err = command(words.format(clip=clip, marked=film[1]))
    assert (status, err.count("\n")) == (2, 1)
    assert cause in err
    assert not list(Path().glob("out*"))


def test_a_stream_that_never_ends_is_given_up(clip):
    class Endless:
        def read(self, size):
            return clip.read_bytes()[:size].ljust(size, b"\0")

    with pytest.raises(sidemark.InputError, match="stream is longer than 67,124,864 bytes"):
        sidemark.extract_file(Endless(), KEY, max_pixels=1000)


@posix_only
def test_a_full_disk_is_one_line_and_leaves_nothing(clip):
    import resource

    before, room = set(Path().iterdir()), clip.stat().st_size // 2
    words = ("embed", str(clip), "-o", "out.mp4", "--text", "a")
    status, _, err = finish(
        *words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert (status, err.count(b"\n")) == (2, 1)
    assert b"file too large" in err
    assert set(Path().iterdir()) == before


def test_without_the_extra(clip, command, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    assert "sidemark[video]" in command(f"extract {clip}").err
    with pytest.raises(sidemark.MissingExtraError):
        marked(clip, "out.mp4")


def test_what_is_left_of_a_truncated_or_damaged_file_is_read(film):
    cut(film[1], "short.mp4", 0.6)
    assert payload_in("short.mp4") == PAYLOAD
    for source, name in zip(film, ("damaged.mp4", "damaged-mark.mp4"), strict=True):
        ffmpeg(f"-i {source} -g 5 -crf 18 -preset veryfast {name}")
        data = bytearray(Path(name).read_bytes())
        for packet in probe(name, "packets")["packets"][1:3]:
            data[int(packet["pos"]) : int(packet["pos"]) + int(packet["size"])] = b"\xff" * int(
                packet["size"]
            )
        first = probe(name, "packets")["packets"][0]
        data[int(first["pos"]) + 900 : int(first["pos"]) + int(first["size"])] = bytes(
            int(first["size"]) - 900
        )
        Path(name).write_bytes(data)
    assert payload_in("damaged-mark.mp4", search="aligned") == PAYLOAD
    assert any("frames are damaged" in warning for warning in marked("damaged.mp4", "out.mp4").warnings)


def test_a_mark_that_the_codec_destroys_gets_more_bits_or_no_file(monkeypatch):
    pan("thin.mp4", "-c:v libx264 -crf 38", seconds=2, speed=9)
    assert any("encoded again" in warning for warning in marked("thin.mp4", "out.mp4").warnings)
    assert payload_in("out.mp4") == PAYLOAD
    monkeypatch.setattr(marking, "_ROUNDS", marking._ROUNDS[:1])
    before = set(Path().iterdir())
    with pytest.raises(sidemark.EmbedError, match="could not be read back"):
        marked("thin.mp4", "none.mp4")
    assert set(Path().iterdir()) == before


def test_a_playlist_opens_neither_a_file_nor_a_connection(film, command):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        Path("marked.mp4").write_bytes(film[1].read_bytes())
        Path("list.mp4").write_text("ffconcat version 1.0\nfile marked.mp4\n")
        Path("stream.mp4").write_text(
            f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{address}\n#EXT-X-ENDLIST\n"
        )
        Path("both.mp4").write_text("\0\0\0\x08free" + Path("stream.mp4").read_text())
        with av.open("list.mp4") as followed:  # left to itself, FFmpeg does follow
            assert next(followed.decode(video=0)).width == 480
        for name in ("list.mp4", "stream.mp4", "both.mp4", address, "concat:marked.mp4"):
            assert command("extract", name)[:2] == (2, "")
        assert select.select([server], [], [], 0)[0] == []


def as_reference(data, target):
    """A MOV whose index, which comes last, says that its samples are in the file `target` beside it."""
    alias = bytes(10) + bytes(28) + bytes(12) + bytes((len(target),)) + target.ljust(63, b"\0") + bytes(16)
    alias += (
        struct.pack(">HH", 1, 1) + bytes(16) + struct.pack(">HH", 2, 12) + (b"/x/" + target).ljust(12, b"\0")
    )
    entry = struct.pack(">I4sI", 16 + len(alias), b"alis", 0) + alias + b"\xff\xff\0\0"
    index = bytearray(data[data.rindex(b"moov") - 4 :])
    place = index.index(b"dref") + 12
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"dinf", b"dref"):
        at = index.index(kind) - 4
        struct.pack_into(">I", index, at, struct.unpack_from(">I", index, at)[0] + len(entry) - 12)
    index[place : place + 12] = entry
    return data[:20] + bytes(index)


def test_a_reference_to_another_file_is_not_followed(film):
    ffmpeg(f"-i {film[1]} -c copy media.mov")
    Path("reference.mov").write_bytes(as_reference(Path("media.mov").read_bytes(), b"media.mov"))
    with av.open(Path("reference.mov").absolute().as_posix(), options={"enable_drefs": "1"}) as followed:
        assert next(followed.decode(video=0)).width == 480
    with pytest.raises(sidemark.FileError, match="no frame"):
        sidemark.extract_file(Path("reference.mov").absolute(), KEY)


def test_folders_pass_over_videos_unless_asked(clip, command):
    Path("in").mkdir()
    Path("in/Clip é.MP4").write_bytes(clip.read_bytes())
    assert "--videos" in command("extract in").err
    write_photo("in/photo.png")
    assert command("embed in -o images --text a -j1").status == 0
    assert os.listdir("images") == ["photo.png"]  # noqa: PTH208
    assert command("embed in -o all --text a -j1 --videos").status == 0
    assert command("extract all -j1").out == f"all{os.sep}photo.png: a\n"
    assert (
        command("extract all -j1 --videos").out.replace(os.sep, "/")
        == "all/Clip é.MP4: a\nall/photo.png: a\n"
    )
    assert len(list(sidemark.extract_batch("all", KEY, videos=True, workers=1))) == 2
    # With no journal, an output is done only if marking again gives the same bytes.
    again = command("embed in -o all --text a -j1 --videos --resume --json")
    assert [json.loads(line)["status"] for line in again.out.splitlines()] == ["skipped"] * 2
    assert command("embed in -o all --text b -j1 --videos --resume").status == 2


@posix_only
def test_a_terminal_counts_frames_and_a_pipe_carries_a_video(clip):
    assert "/10 " in on_terminal("embed", str(clip), "-o", "out.mp4", "--text", "a")
    status, video, _ = finish("embed", "-", "-o", "-", "--text", "piped", feed=clip.read_bytes())
    assert (status, payload_in(video)) == (0, b"piped")


@pytest.mark.parametrize(
    ("rounds", "warning"),
    [([[1.0, 1.0], [1.0, 1.0], [8.0, 8.0]], "encoded again"), ([[None, 8.0, 8.0]], "in 1 of 3 places")],
)
def test_what_reading_back_finds_decides_the_rounds_and_the_warnings(clip, monkeypatch, rounds, warning):
    margins = iter(rounds)
    monkeypatch.setattr(marking, "margins_of", lambda *_: next(margins))
    report = sidemark.embed_file(clip, "out.mp4", "a", KEY)
    assert (report.margin_db, any(warning in each for each in report.warnings)) == (8.0, True)


def test_a_video_that_reads_as_another_payload_is_not_written(clip, monkeypatch):
    monkeypatch.setattr(
        marking, "SequenceMarker", lambda _, *given, **more: SequenceMarker([b"b"], *given, **more)
    )
    with pytest.raises(sidemark.EmbedError, match="could not be read back"):
        sidemark.embed_file(clip, "out.mp4", "a", KEY)
