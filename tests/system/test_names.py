"""Windows' rules for names and command lines, which can be tested on any system."""

import ntpath
import os
import subprocess
from pathlib import Path, PureWindowsPath

import pytest

import sidemark
from batch.helpers import KEY, files_in, write_photo
from sidemark import _atomic
from sidemark._cli import main
from sidemark._concealing import concealed
from sidemark._ledger.records import loaded_path
from sidemark._system import causes, command_lines, fault_of_name, names


@pytest.fixture
def as_on_windows(tmp_path, monkeypatch):
    for module in (_atomic, causes, command_lines):
        monkeypatch.setattr(module, "IS_WINDOWS", True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIDEMARK_KEY_FILE", "my.key")
    KEY.save("my.key")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("nul", "NUL for a device"),
        (r"C:\out\Con.tar.jpg", "CON for a device"),
        (r"aux \a.jpg", "at the end"),
        ("COM².png", "for a device"),
        ("lpt1 .png", "LPT1 for a device"),
        ("12:30.jpg", "no ':'"),
        ("what?.jpg", r"no '?'"),
        ('out" --force', "no '\"'"),
        ("a.jpg.", "at the end"),
    ],
)
def test_a_name_that_windows_would_change_or_take_for_a_device(name, cause):
    assert cause in fault_of_name(PureWindowsPath(name))


@pytest.mark.parametrize(
    "name", [r"C:\a\..\console.jpg", r"\\desk\share\com10.png", r"\\?\C:\水 [1].jpg", "D:a.nul", ".key"]
)
def test_an_ordinary_name(name):
    assert fault_of_name(PureWindowsPath(name)) is None


def test_the_form_of_a_long_path():
    assert names.unlimited(r"C:\a\b") == r"\\?\C:\a\b"
    assert names.unlimited(r"\\desk\share\b") == r"\\?\UNC\desk\share\b"
    assert names.unlimited(r"\\?\C:\a") == r"\\?\C:\a"


@pytest.mark.usefixtures("as_on_windows")
def test_a_long_path_is_named_as_a_possible_cause():
    room = 259 - len(ntpath.abspath("a")) + 1
    short, long = (FileNotFoundError(2, "No such file", "a" * length) for length in (room, room + 1))
    assert _atomic.describe(short) == "no such file or directory"
    assert "turn on long paths" in _atomic.describe(long)
    of_a_move = FileNotFoundError(2, "No such file", r"\\?\C:\spare", None, long.filename)
    assert "turn on long paths" in _atomic.describe(of_a_move)


@pytest.mark.usefixtures("as_on_windows")
def test_nothing_is_written_under_a_reserved_name(capsys):
    write_photo("a.png")
    for words in (
        "embed a.png --text x -o nul.png",
        "embed a.png --text x -o b.png:c.png",
        "embed a.png --text x -o out./",
        "keygen con",
        "issue a.png -o out --to Press --ledger aux.db",
    ):
        assert main(words.split()) == 2
        assert ": Windows " in capsys.readouterr().err
    assert files_in(".") == ["a.png", "my.key"]


@pytest.mark.usefixtures("as_on_windows")
def test_wildcards_are_expanded_in_inputs_alone(capsys):
    for name in ("in [1]/b.png", "in [1]/a.png", "in [1]/.c.png", "in 1/d.png"):
        write_photo(name)
    assert main(["embed", "in [1]/*.png", "-o", "out", "--text", "*", "-j1"]) == 0
    assert files_in("out") == ["a.png", "b.png"]
    assert sidemark.extract_file("out/a.png", KEY).text == "*"
    assert main(["extract", "out/?.jpg"]) == 2
    assert "no file matches out/?.jpg" in capsys.readouterr().err


@pytest.mark.usefixtures("as_on_windows")
def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    Path("home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, os.fspath(tmp_path / "home"))
    assert (main(["keygen", "~/a.key"]), main(["keygen", "~b.key"])) == (0, 0)
    assert files_in(".") == ["home/a.key", "my.key", "~b.key"]


@pytest.mark.usefixtures("as_on_windows")
def test_a_signer_command_keeps_its_backslashes_and_apostrophes():
    words = [r"C:\Program Files\sign.exe", "--key", r"\\desk\keys\o'clock#1.pem", ""]
    assert command_lines.split_words(subprocess.list2cmdline(words)) == words


def test_a_password_stays_hidden_in_an_address_that_became_a_windows_path():
    path = PureWindowsPath("postgresql://desk:tr0ub4dor@host/copies")
    assert concealed(f"cannot open {path}") == r"cannot open postgresql:\desk:<hidden>@host\copies"


def test_a_ledger_may_hold_a_name_that_is_not_utf_8():
    assert loaded_path(b"/in/\xff.png").suffix == ".png"


def test_a_drive_that_numbers_no_files_tells_them_apart_by_name(tmp_path, monkeypatch):
    def unnumbered(path, **options):
        status = os.stat(path, **options)  # noqa: PTH116
        return os.stat_result((status.st_mode, 0, *status[2:]))

    first, second = write_photo(tmp_path / "a.png"), write_photo(tmp_path / "b.png")
    monkeypatch.setattr(Path, "stat", unnumbered)
    sidemark.embed_file(first, second, "x", KEY, force=True)
    with pytest.raises(sidemark.FileError, match="it is the input"):
        sidemark.embed_file(first, first, "x", KEY, force=True)
    assert sidemark.extract_file(second, KEY).text == "x"


def test_a_password_stays_hidden_after_a_user_with_a_domain():
    assert concealed(r"postgresql://OFFICE\desk:tr0ub4dor@host") == r"postgresql://OFFICE\desk:<hidden>@host"
