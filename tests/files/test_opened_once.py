"""A job opens its input once, so that what it hashes, marks and signs cannot be two versions."""

import contextlib
import io
import os
from pathlib import Path

import pytest

import sidemark
from batch.helpers import KEY, write_photo


@pytest.mark.parametrize(
    "job",
    [
        lambda source: sidemark.embed_file(source, io.BytesIO(), "x", KEY),
        lambda source: sidemark.extract_file(source, KEY),
        lambda source: sidemark.extract_all_from_file(source, KEY, search="aligned"),
        lambda source: [*sidemark.extract_batch(source, KEY)],
        lambda source: [*sidemark.embed_batch([sidemark.EmbedJob(source, "b.png", "x")], KEY, journal="j")],
    ],
)
def test_an_input_is_opened_once(tmp_path, monkeypatch, job):
    monkeypatch.chdir(tmp_path)
    source, opened, open_path = write_photo("a.png", side=128), [], Path.open
    monkeypatch.setattr(
        Path, "open", lambda path, *given, **more: opened.append(path.name) or open_path(path, *given, **more)
    )
    job(source)
    assert opened.count("a.png") == 1


def open_descriptors():
    found = set()
    for descriptor in range(1024):
        with contextlib.suppress(OSError):
            os.fstat(descriptor)
            found.add(descriptor)
    return found


def test_no_input_is_left_open(tmp_path):
    source = write_photo(tmp_path / "a.png", side=128)
    jobs = [sidemark.EmbedJob(source, tmp_path / f"{number}.png", "x") for number in range(3)]
    (tmp_path / "empty.png").touch()
    before = open_descriptors()
    assert all(result.report for result in sidemark.embed_batch(jobs, KEY, workers=1))
    with pytest.raises(sidemark.FileError, match="empty") as kept:
        sidemark.extract_file(tmp_path / "empty.png", KEY)
    assert open_descriptors() == before, kept
