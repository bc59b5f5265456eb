import json
import re
import shlex
import sys
from pathlib import Path

import click
import numpy as np
import pytest
from PIL import Image

from batch.helpers import files_in, identity, payload_in, write_photo
from sidemark import __version__, _core
from sidemark._cli.app import _sidemark


def records(outcome):
    return [json.loads(line) for line in outcome.out.splitlines()]


def test_version_names_the_simd_target(sidemark):
    assert sidemark("--version") == (0, f"sidemark {__version__} (SIMD: {_core.simd_target()})\n", "")


def test_first_use(sidemark):
    assert sidemark("keygen new.key").status == 0
    marked = sidemark("embed photo.png -o marked.jpg --key new.key --text order-81")
    assert marked.status == 0
    assert re.fullmatch(r"marked\.jpg: PSNR \d\d\.\d dB, margin \d+\.\d dB\n", marked.out)
    assert sidemark("extract marked.jpg --key new.key") == (0, "order-81\n", "")
    assert sidemark("extract marked.jpg") == (1, "", "sidemark: marked.jpg: no mark\n")
    assert files_in(".") == ["marked.jpg", "my.key", "new.key", "photo.png"]


def test_listing_json_and_the_worst_status(sidemark):
    (made,) = records(sidemark("embed photo.png -o m.png --hex 00FF00 --json"))
    assert made["psnr_db"] > 30
    assert list(made) == re.findall(
        r"\w+", "path output status hex text psnr_db margin_db strength warnings error"
    )
    assert (made["status"], made["hex"], made["text"]) == ("marked", "00ff00", None)
    assert sidemark("extract m.png").out == "hex:00ff00\n"
    assert sidemark("extract -j1 m.png photo.png") == (1, "m.png: hex:00ff00\nphoto.png: no mark\n", "")
    outcome = sidemark("extract -j1 --json absent.png m.png photo.png")
    assert outcome.status == 2
    absent, found, plain = records(outcome)
    nothing = dict.fromkeys(
        ["hex", "text", "margin_db", "transform", "region", "key_index", "span", "page", "error"]
    )
    nothing["found"] = False
    assert plain == nothing | {"path": "photo.png"}
    assert absent == nothing | {
        "path": "absent.png",
        "error": outcome.err.removeprefix("sidemark: error: ")[:-1],
    }
    assert (found["found"], found["hex"], found["text"], list(found)) == (True, "00ff00", None, list(absent))


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("photo.png -o out", ["photo.png"]),
        ("photo.png -o out/", ["photo.png"]),
        ("a -o out", ["sub/1.png"]),
        ("a/ photo.png -o out", ["a/sub/1.png", "photo.png"]),
        ("a/sub/.. photo.png -o out", ["a/sub/1.png", "photo.png"]),
    ],
)
def test_where_outputs_go(sidemark, words, expected):
    write_photo("a/sub/1.png")
    assert sidemark(f"embed {words} --text x -j1").status == 0
    assert files_in("out") == expected


def test_a_failed_batch_keeps_its_journal_and_resumes(sidemark):
    write_photo("in/good.png")
    Path("in/bad.png").touch()
    outcome = sidemark("embed in -o out --text x -j1")
    assert outcome.status == 2
    assert "bad.png" in outcome.err
    assert outcome.err.endswith("1 marked, 0 already done, 1 failed; --resume skips finished outputs\n")
    assert files_in("out") == [".sidemark-journal", "good.png"]
    write_photo("in/bad.png")
    outcome = sidemark("embed in -o out --text x -j1 --resume --json")
    assert [record["status"] for record in records(outcome)] == ["marked", "skipped"]
    assert files_in("out") == ["bad.png", "good.png"]
    assert sidemark("embed in -o out --text x -j1").status == 2
    assert files_in("out") == ["bad.png", "good.png"]
    assert sidemark("embed in -o out --text x -j1 --resume --journal kept").status == 0
    assert len(Path("kept").read_text().splitlines()) == 3


def test_a_manifest_in_a_legacy_code_page(sidemark):
    Path("jobs.csv").write_bytes("Input;Output;Text\r\nphoto.png;out/a.png;Łódź\r\n".encode("cp1250"))
    assert "sidemark: warning: jobs.csv is not UTF-8" in sidemark("embed --manifest jobs.csv").err
    assert sidemark("embed --manifest jobs.csv --encoding cp1250 --force").err == ""
    assert payload_in("out/a.png").decode() == "Łódź"


def test_options_reach_the_file(sidemark):
    exif = Image.Exif()
    exif[0x013B] = "the artist"
    with Image.open("photo.png") as photo:
        photo.save("photo.jpg", quality=95, exif=exif)
        original = np.asarray(photo, float)
    sidemark("embed photo.jpg -o kept.jpg --text x")
    sidemark("embed photo.jpg -o small.jpg --text x --quality 70 --strip-metadata --threads 2")
    kept, small = Path("kept.jpg").read_bytes(), Path("small.jpg").read_bytes()
    assert (b"the artist" in kept, b"the artist" in small) == (True, False)
    assert len(small) < 0.7 * len(kept)

    def psnr(option):
        assert sidemark(f"embed photo.png -o m.png --text x --force {option}").status == 0
        with Image.open("m.png") as marked:
            return 10 * np.log10(255**2 / np.mean((marked - original) ** 2))

    assert psnr("--psnr 36") == pytest.approx(36, abs=0.5)
    assert psnr("--strength 2") < psnr("") - 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("keygen my.key", "never overwritten"),
        ("mark photo.png", "No such command"),
        ("extract", "Missing argument"),
        ("extract absent.png", "absent.png"),
        ("extract empty.png", "empty.png"),
        ("extract my.key", "my.key"),
        ("extract photo.png --key absent.key", "absent.key"),
        ("extract photo.png --key=", "SIDEMARK_KEY_FILE"),
        ("extract photo.png --max-megapixels 0.01", "--max-megapixels"),
        ("extract photo.png --max-megapixels nan", "above 0"),
        ("extract photo.png --jobs 0", "--jobs"),
        ("extract photo.png --search harder", "aligned"),
        ("extract photo.png --key my.key --key absent.key", "absent.key"),
        ("extract photo.png -", "only one INPUT"),
        ("extract - --scheduler inproc://unused", "--scheduler does not go with -"),
        ("embed photo.png -o m.png --text x --key my.key --key my.key", "one --key"),
        ("evaluate photo.png -o out --key my.key --key my.key", "one --key"),
        ("embed photo.png photo.png -o - --text x", "only one INPUT"),
        ("embed photo.png -o - --text x --resume", "--resume does not go with -"),
        ("embed photo.png -o - --text x --format pdf", "format must be one of"),
        ("embed photo.png -o m.png --text x --format png", "--format goes with -"),
        ("embed . -o - --text x", "cannot read"),
        ("embed - -o out/ --text x", "must be a file"),
        ("embed", "INPUT or --manifest"),
        ("embed photo.png --text x", "-o OUTPUT"),
        ("embed photo.png -o m.png", "--text or --hex"),
        ("embed photo.png --output= --text x", "not a path"),
        ("embed photo.png -o m.png --text=", "payload"),
        ("embed photo.png -o m.png --text \udcff", "payload"),
        (f"embed photo.png -o m.png --text {'x' * 129}", "128"),
        ("embed photo.png -o m.png --hex 7", "not hex"),
        ("embed photo.png -o m.png --text x --hex 00", "not both"),
        ("embed photo.png -o m.png --text x --strength 1 --psnr 40", "not both"),
        ("embed photo.png -o m.png --text x --strength nan", "strength"),
        ("embed photo.png -o m.png --text x --max-megapixels 0.01", "--max-megapixels"),
        ("embed photo.png -o absent/m.png --text x", "absent does not exist"),
        ("embed photo.png -o photo.png --text x --force", "both an input and an output"),
        ("embed photo.png -o empty.png --text x", "--force"),
        ("embed photo.png empty.png -o m.png --text x", "must be a folder"),
        ("embed photo.png ./photo.png -o out --text x", "would both be written"),
        ("embed absent.png -o out --text x", "absent.png"),
        ("embed --manifest absent.csv", "absent.csv"),
        ("embed --manifest photo.png", "photo.png"),
        ("embed --manifest jobs.csv --text x", "takes the place of"),
        ("reproduce absent.png -o out", "absent.png"),
        ("demo -o photo.png", "photo.png"),
    ],
)
def test_a_mistake_is_one_line_and_changes_nothing(sidemark, words, cause):
    Path("empty.png").touch()
    before = {name: identity(name) for name in files_in(".")}
    status, out, err = sidemark(words)
    assert (status, out) == (2, "")
    (line,) = err.splitlines()
    assert line.startswith("sidemark: error: ")
    assert cause in line
    assert "unexpected" not in line
    assert {name: identity(name) for name in files_in(".")} == before


def test_a_bug_is_one_line_unless_asked(sidemark, monkeypatch):
    monkeypatch.setattr("sidemark.Key.generate", lambda: 1 / 0)
    assert sidemark("keygen k").err.startswith("sidemark: error: unexpected ZeroDivisionError")
    monkeypatch.setenv("SIDEMARK_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        sidemark("keygen k")


def test_ctrl_c_while_loading_is_quiet(sidemark, monkeypatch):
    class Interrupted:
        def __getattr__(self, name):
            raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules, "sidemark._cli.app", Interrupted())
    assert sidemark("--version") == (130, "", "")


@pytest.mark.slow
def test_demo_can_run_twice_and_its_last_line_works(sidemark):
    assert sidemark("demo").status == 0
    status, out, err = sidemark("demo")
    assert (status, err) == (0, "")
    assert (out.count("order-81  (margin"), out.count("no mark")) == (6, 2)
    with Image.open("sidemark-demo/demo-comparison.png") as picture:
        original, marked, change = (np.asarray(picture, int)[40:552, x : x + 512] for x in (12, 536, 1060))
    assert np.array_equal(change, np.clip(128 + 16 * (marked - original), 0, 255))
    assert change.std() > 5
    suggested = sidemark("", *shlex.split(out.splitlines()[-1].replace("\\", "/"))[3:])
    assert (suggested.status, suggested.out) == (0, "order-81\n")


@pytest.mark.parametrize("name", _sidemark.commands)
def test_the_manual_and_the_help_name_every_option(sidemark, name):
    manual = (Path(__file__).parents[2] / "docs/reference/cli.md").read_text("utf-8")
    status, out, _ = sidemark(f"{name} --help")
    assert status == 0
    assert f"sidemark {name}" in manual
    for option in _sidemark.commands[name].params:
        if isinstance(option, click.Option):
            assert option.opts[-1] in out
            assert re.search(rf"`{option.opts[-1]}\b", manual)
