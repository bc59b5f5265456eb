"""Real processes, on real terminals and pipes."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from batch.helpers import KEY, files_in, linux_only, payload_in, posix_only, start, write_recipients
from sidemark import embed_file
from sidemark._printable import printable

pytestmark = pytest.mark.slow

HOSTILE = "é水\x1b[2J\n\x9b\u202e"
ESCAPED = r"é水\x1b[2J\n\x9b\u202e"


def finish(*arguments, feed=None, **options):
    with start(*arguments, stdin=subprocess.PIPE, **options) as process:
        out, err = process.communicate(feed, timeout=120)
    return process.returncode, out, err


def on_terminal(*arguments):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    shown = b""
    with start(
        *arguments, stdin=terminal, stdout=terminal, stderr=terminal, env=os.environ | {"PYTHONUTF8": "1"}
    ):
        os.close(terminal)
        with contextlib.suppress(OSError):  # how Linux ends a terminal
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    return shown.decode()


def test_printable():
    assert printable(HOSTILE + "\0\u2028\udcff") == ESCAPED + r"\x00\u2028\xff"
    ordinary = "C:\\Zoë's photos\u00a0\U0001f469\u200d\U0001f4bb"
    assert printable(ordinary) == ordinary


@posix_only
def test_a_terminal_gets_escapes_and_a_pipe_gets_the_exact_payload():
    embed_file("photo.png", "\x1b[2J.png", HOSTILE, KEY)
    assert on_terminal("extract", "\x1b[2J.png") == f"{ESCAPED}\r\n"
    listing = on_terminal("extract", "\x1b[2J.png", "\x1b[2Jabsent.png", "-j1")
    assert rf"\x1b[2J.png: {ESCAPED}" in listing
    assert r"\x1b[2Jabsent.png" in listing
    assert "\x1b[2J" not in listing
    assert "0/2" in listing  # the progress bar
    in_ascii = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert finish("extract", "\x1b[2J.png", env=in_ascii) == (0, HOSTILE.encode() + b"\n", b"")


def test_an_image_goes_through_pipes_with_nothing_mixed_in():
    words = ("embed", "-", "-o", "-", "--text", "piped", "--format", "jpeg", "--json")
    status, image, err = finish(*words, feed=Path("photo.png").read_bytes())
    embed_file("photo.png", "direct.jpg", "piped", KEY)
    assert (status, image) == (0, Path("direct.jpg").read_bytes())
    record = json.loads(err.splitlines()[-1])
    assert (record["path"], record["output"], record["status"]) == ("-", "-", "marked")
    assert finish("extract", "-", feed=image) == (0, b"piped\n", b"")
    status, out, err = finish(*words, feed=b"not an image")
    assert (status, out, err.startswith(b"sidemark: error: <stdin>")) == (2, b"", True)


@posix_only
def test_a_terminal_neither_gives_nor_gets_an_image():
    assert "error: An image would garble" in on_terminal("embed", "photo.png", "-o", "-", "--text", "x")
    assert "error: - reads an image" in on_terminal("extract", "-")


@linux_only
def test_undecodable_names_in_a_latin_1_locale(sidemark):
    name = os.fsdecode(b"\xff.png")
    assert sidemark("embed photo.png --text é水 -o", name).out.startswith(r"\xff.png: PSNR")
    assert json.loads(sidemark("extract --json", name).out)["path"] == name
    outcome = finish("extract", name, name, "-j1", env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert outcome == (0, b"\\xff.png: \xe9\\u6c34\n" * 2, b"")


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    assert finish("extract", *["photo.png"] * 20, "-j2", stdout=writer) == (141, None, b"")
    assert finish("embed", "photo.png", "-o", "-", "--text", "x", stdout=writer) == (141, None, b"")
    os.close(writer)


@linux_only
def test_a_full_disk_behind_stdout_is_an_error():
    with Path("/dev/full").open("w") as full:
        status, _, err = finish("extract", "photo.png", "--json", stdout=full)
    assert (status, err) == (2, b"sidemark: error: cannot write the results: no space left on device\n")


@posix_only
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_leaves_only_whole_outputs(jobs):
    manifest, expected = write_recipients(Path(), 200)

    def as_in_the_foreground():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options = {"start_new_session": True, "preexec_fn": as_in_the_foreground}
    with start("embed", "--manifest", manifest, "--jobs", jobs, **options) as process:
        process.stdout.readline()
        os.killpg(process.pid, signal.SIGINT)
        err = process.communicate(timeout=120)[1]
    assert (process.returncode, err.strip()) == (130, b"sidemark: interrupted")
    written = [Path("out", name) for name in files_in("out")]
    assert 0 < len(written) < 200
    assert [payload_in(path) for path in written] == [expected[path] for path in written]


@pytest.mark.parametrize("jobs", [1, 2])
def test_what_libtiff_prints_becomes_one_line_for_each_file(jobs):
    with Image.open("photo.png") as photo:
        photo.save("broken.tif", compression="tiff_lzw")
        photo.convert("1").save("scarred.tif", compression="group4")
    for path, junk in ((Path("broken.tif"), b"\xff"), (Path("scarred.tif"), b"\x02")):
        data = path.read_bytes()
        path.write_bytes(data[:2000] + junk * 50 + data[2050:])
    status, _, err = finish("extract", "broken.tif", "scarred.tif", "--jobs", jobs)
    error, warning = err.decode().splitlines()
    assert status == 2
    assert error.startswith("sidemark: error: broken.tif: cannot decode TIFF: its lzw data is damaged")
    assert warning.startswith("sidemark: warning: scarred.tif: its codec reported: Fax4Decode")


def test_a_coroutine_that_dask_abandons_is_silent_at_exit():
    script = "from sidemark._cli import main\nasync def f(): pass\nleft = f()\nmain(['--version'])\ndel left"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr == b""
