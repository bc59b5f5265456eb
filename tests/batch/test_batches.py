import operator
import os
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import sidemark
from batch.helpers import KEY, files_in, linux_only, payload_in, posix_only, write_photo
from sidemark import SidemarkError
from sidemark._batch import clashes
from sidemark._jobs.embed import EmbedJob, embed_batch
from sidemark._jobs.extract import extract_batch


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_tree_is_kept_and_a_bad_file_stops_nothing(workers):
    good = ["a.JPG", "deep/er/é 水.png", "z.webp"]
    for scene, name in enumerate([*good, ".cache/x.png", "._a.jpg"]):
        write_photo(f"in/{name}", scene)
    Path("in/bad.jpg").write_text("not an image")
    Path("in/notes.txt").write_text("nor this")
    results = embed_batch([EmbedJob("in", "out", "007")], KEY, workers=workers)
    assert operator.length_hint(results) == 4
    first, bad, *rest = results
    assert "bad.jpg" in str(bad.error)
    assert (bad.report, bad.skipped) == (None, False)
    assert [result.report.output for result in (first, *rest)] == [Path("out", name) for name in good]
    assert files_in("out") == good

    *marked, plain, missing = extract_batch(["out", "in/z.webp", "absent.png"], KEY, workers=workers)
    assert [(r.path, r.detection.text) for r in marked] == [(Path("out", name), "007") for name in good]
    assert (plain.detection, plain.error) == (None, None)
    assert "absent.png" in str(missing.error)


def test_an_output_folder_inside_the_input_is_not_marked_again():
    write_photo("in/a.png")
    jobs = [EmbedJob("in", "in/marked", "x")]
    assert [result.skipped for result in embed_batch(jobs, KEY)] == [False]
    assert [result.skipped for result in embed_batch(jobs, KEY, resume=True)] == [True]
    assert files_in("in") == ["a.png", "marked/a.png"]


def test_nothing_is_replaced_without_force():
    jobs = [EmbedJob(write_photo("a.png"), "b.png", "x")]
    Path("b.png").write_text("precious")
    for resume in (False, True):
        (result,) = embed_batch(jobs, KEY, resume=resume)
        assert "--force" in str(result.error)
        assert Path("b.png").read_text() == "precious"
    list(embed_batch(jobs, KEY, force=True))
    assert payload_in("b.png") == b"x"


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (("b.png", "out/a.png"), "a.png and b.png would both be written"),
        (("b.png", "out/../out/a.png"), "both be written"),
        pytest.param(("b.png", "link/a.png"), "both be written", marks=posix_only),
        (("b.png", "a.png"), "both an input and an output"),
        (("b.png", "./b.png"), "both an input and an output"),
        (("out/a.png", "c.png"), "both an input and an output"),
    ],
)
def test_clashes_are_refused_before_any_work(second, cause):
    Path("out").mkdir()
    if os.name == "posix":
        Path("link").symlink_to("out")
    jobs = [EmbedJob(write_photo("a.png"), "out/a.png", "x"), EmbedJob(*second, "y")]
    with pytest.raises(SidemarkError, match=cause):
        embed_batch(jobs, KEY, force=True, journal="journal")
    assert files_in(".") == ["a.png"]


def test_names_that_differ_in_case_clash_only_where_the_disk_ignores_it(monkeypatch):
    jobs = [EmbedJob("a.png", "É.png", "x"), EmbedJob("b.png", "e\u0301.PNG", "y")]
    Path("probe").touch()
    assert clashes._ignores_case(Path("out/x.png")) == Path("PROBE").exists()
    monkeypatch.setattr(clashes, "_ignores_case", lambda _: False)
    assert operator.length_hint(embed_batch(jobs, KEY)) == 2
    monkeypatch.setattr(clashes, "_ignores_case", lambda _: True)
    with pytest.raises(SidemarkError, match="both be written"):
        embed_batch(jobs, KEY)


@linux_only
def test_links_pipes_and_undecodable_names():
    odd = write_photo(os.fsdecode(b"in/\xff.png"))
    write_photo("elsewhere/b.png")
    Path("in/album").symlink_to("../elsewhere")
    Path("in/loop").symlink_to(".")
    Path("in/broken.png").symlink_to("nothing")
    Path("in/self.png").symlink_to("self.png")
    os.mkfifo("in/pipe.png")
    results = embed_batch([EmbedJob("in", "out", "x")], KEY, workers=1, journal="journal")
    assert [result.job.input.name for result in results if result.error] == ["broken.png", "self.png"]
    assert files_in("out") == ["album/b.png", odd.name]


def test_a_folder_without_images_is_an_error():
    Path("empty").mkdir()
    (result,) = extract_batch("empty", KEY)
    assert str(result.error) == "the folder empty holds no images"


@pytest.mark.parametrize(
    "options",
    [
        {"workers": 0},
        {"threads": 1.5},
        {"strength": -1},
        {"quality": 0},
        {"max_pixels": 0},
        {"scheduler": ""},
    ],
)
def test_a_bad_option_is_one_error_and_not_one_for_each_file(options):
    with pytest.raises(SidemarkError, match=next(iter(options))):
        embed_batch([], KEY, **options)


def test_wrong_types_are_refused():
    for call in (
        lambda: embed_batch([("a.png", "b.png", "x")], KEY),
        lambda: embed_batch(EmbedJob("a.png", "b.png", "x"), KEY),
        lambda: extract_batch("a.png", "my.key"),
        lambda: extract_batch([3], KEY),
        lambda: extract_batch("", KEY),
    ):
        with pytest.raises(SidemarkError):
            call()


def test_a_script_needs_no_main_guard():
    write_photo("a.png")
    Path("script.py").write_text(
        "import sidemark\nprint('started')\n"
        "results = sidemark.extract_batch(['a.png'] * 2, sidemark.Key.generate(), workers=2)\n"
        "print([result.error for result in results])\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("started\n[None, None]\n", "")


@pytest.mark.skipif(sys.platform == "darwin", reason="needs the peak memory of this process alone")
@pytest.mark.slow
def test_memory_does_not_grow_with_the_number_of_files():
    # The whole process is measured, so that SQLite's own memory counts. Long names make few files enough.
    script = """
import os, re, psutil, sidemark
from sidemark import EmbedJob
for count in (600, 1800):
    jobs = (EmbedJob(f"{n:0>2000}", f"{n:x>2000}", b"p" * 128) for n in range(count))
    results = sidemark.embed_batch(jobs, sidemark.Key.generate(), workers=1, journal="journal", resume=True)
    assert sum(result.error is not None for result in results) == count
    del results
    if os.name == "nt":
        print(psutil.Process().memory_info().peak_wset // 1024)
    else:
        print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    few, many = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert many - few < 2500  # kB; the extra names alone take 4,800


def test_the_types_of_results_resolve_at_run_time():
    """Validators and serialisers of dataclasses read them."""
    assert typing.get_type_hints(sidemark.EmbedResult)["report"] == sidemark.EmbedReport | None
    assert typing.get_type_hints(sidemark.ExtractResult)["detection"] == sidemark.Detection | None
