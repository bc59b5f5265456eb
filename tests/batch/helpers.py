"""Shared by the tests of batches, the command line, the report and the examples."""

import functools
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import pywt.data
from PIL import Image

import sidemark

KEY = sidemark.Key(bytes(range(32)))
SIDEMARK = [sys.executable, "-m", "sidemark"]

posix_only = pytest.mark.skipif(
    os.name != "posix", reason="needs a POSIX signal, link, terminal, shell or limit"
)
linux_only = pytest.mark.skipif(
    sys.platform != "linux", reason="needs Linux's file names, /proc or /dev/full"
)


@functools.cache
def _scenes():
    return [pywt.data.camera(), pywt.data.ascent(), pywt.data.aero()]


def write_photo(path, scene=0, side=256):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(_scenes()[scene % 3]).resize((side, side)).convert("RGB").save(path)
    return path


def payload_in(path):
    found = sidemark.extract_file(path, KEY)
    return found and found.payload


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def identity(path):
    """Changes if the file is written again, even with the same bytes."""
    status = Path(path).stat()
    return status.st_ino, status.st_mtime_ns


def wait_until(condition):
    deadline = time.monotonic() + 120  # only so that a fault cannot hang the suite
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def start(*arguments, **options):
    """The command in a process of its own."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen([*SIDEMARK, *map(str, arguments)], **options)


def write_recipients(folder, count):
    """A manifest that sends one photo to `count` recipients, and the payload that each output should get."""
    write_photo(folder / "photo.png")
    rows = "".join(f"photo.png,out/{number}.png,{number:03}\n" for number in range(count))
    manifest = folder / "jobs.csv"
    manifest.write_text(f"input,output,text\n{rows}")
    return manifest, {folder / f"out/{number}.png": b"%03d" % number for number in range(count)}
