"""Outputs appear complete or not at all, on every route that a file system may force."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sidemark import _atomic
from sidemark._atomic import write_atomically
from sidemark._errors import FileError
from system.permissions import is_owners_alone


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.fixture(params=["unnamed", "named", "no hard links"])
def path(request, monkeypatch, tmp_path):
    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", failing(PermissionError(errno.EPERM, "Operation not permitted")))
    return tmp_path / "out.jpg"


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def test_only_force_replaces(path):
    write_atomically(path, b"first", force=False)
    with pytest.raises(FileError, match=r"out\.jpg already exists.*--force"):
        write_atomically(path, b"second", force=False)
    assert contents(path.parent) == {"out.jpg": b"first"}
    write_atomically(path, b"third", force=True)
    assert contents(path.parent) == {"out.jpg": b"third"}


def test_a_replaced_file_stays_private(path):
    write_atomically(path, b"first", force=False, mode=0o600)
    write_atomically(path, b"second", force=True)
    assert is_owners_alone(path)


def test_a_file_that_appears_during_the_write_is_kept(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: path.write_bytes(b"theirs"))
    with pytest.raises(FileError, match="already exists"):
        write_atomically(path, b"ours", force=False)
    assert contents(path.parent) == {"out.jpg": b"theirs"}


def test_one_of_many_racing_writers_wins(path):
    with ThreadPoolExecutor(8) as pool:
        writes = [pool.submit(write_atomically, path, bytes([n]) * 9999, force=False) for n in range(8)]
    (winner,) = [n for n, write in enumerate(writes) if write.exception() is None]
    assert contents(path.parent) == {"out.jpg": bytes([winner]) * 9999}


@pytest.mark.parametrize("call", ["write", "fsync"])
@pytest.mark.parametrize(
    ("error", "raised"),
    [(OSError(errno.ENOSPC, "No space left on device"), FileError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_full_disk_or_ctrl_c_loses_nothing(path, monkeypatch, call, error, raised):
    path.write_bytes(b"old")
    with monkeypatch.context() as patch:
        patch.setattr(os, call, failing(error))
        with pytest.raises(raised, match=r"out\.jpg: no space left" if raised is FileError else None):
            write_atomically(path, b"new", force=True)
    assert contents(path.parent) == {"out.jpg": b"old"}


def test_short_writes_are_continued(path, monkeypatch):
    write = os.write
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", lambda descriptor, data: write(descriptor, data[:3]))
        write_atomically(path, b"0123456789", force=False)
    assert path.read_bytes() == b"0123456789"


def test_the_longest_name_works(path):
    path = path.with_name("a" * 251 + ".jpg")
    for data in (b"first", b"second"):
        write_atomically(path, data, force=True)
    assert contents(path.parent) == {path.name: b"second"}


def test_a_kill_leaves_nothing(tmp_path):
    if not _atomic._write_unnamed(tmp_path / "out.jpg", b"old", False, None):
        pytest.skip("needs O_TMPFILE")
    script = (
        "import os, signal, sys; from sidemark._atomic import write_atomically\n"
        "os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)\n"
        "write_atomically(sys.argv[1], b'new', force=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "out.jpg"]).returncode == -signal.SIGKILL
    assert contents(tmp_path) == {"out.jpg": b"old"}


@pytest.mark.skipif(os.name != "posix", reason="needs pipes and symbolic links")
def test_special_destinations_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "dangling").symlink_to(tmp_path / "absent")
    for name, force, cause in [
        ("pipe", True, "not a regular file"),
        ("", True, "it is a folder"),
        ("dangling", False, "already exists"),
        ("absent/out.jpg", True, "absent does not exist"),
    ]:
        with pytest.raises(FileError, match=cause):
            write_atomically(tmp_path / name, b"data", force=force)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["dangling", "pipe"]
