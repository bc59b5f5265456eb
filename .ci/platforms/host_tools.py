"""A pytest plugin for Wine: the tests' FFmpeg and Poppler are those of the Linux machine.

They only make inputs and judge outputs. Wine can start a Linux program, but cannot wait for it or read its
pipes, so files carry its streams and its status.
"""

import _winapi
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

_TOOLS = re.compile(r"ffmpeg|ffprobe|pdf(to\w+|info|detach|images|fonts)")
_run, _which = subprocess.run, shutil.which


def _on_linux(word: object) -> str:
    text = str(word)
    for drive, place in (("C:\\", f"{os.environ['WINEPREFIX']}/drive_c/"), ("Z:\\", "/")):
        if drive in text:
            text = text.replace(drive, place).replace("\\", "/")
    return text


def run(command, *arguments, **options):
    if not _TOOLS.fullmatch(str(command[0])):
        return _run(command, *arguments, **options)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder, files = Path(name), shlex.quote(_on_linux(name))
        (folder / "in").write_bytes(options.get("input") or b"")
        script = (
            f"cd {shlex.quote(_on_linux(Path(options.get('cwd') or '.').absolute()))}\n"
            f"PATH=/usr/local/bin:/usr/bin:/bin {shlex.join(map(_on_linux, command))} "
            f"<{files}/in >{files}/out 2>{files}/err\n"
            f"echo $? >{files}/new && mv {files}/new {files}/status\n"
        )
        (folder / "script").write_bytes(script.encode())
        line = subprocess.list2cmdline(["Z:\\bin\\sh", _on_linux(folder / "script")])
        _winapi.CreateProcess(None, line, None, None, False, 0, None, None, subprocess.STARTUPINFO())
        deadline = time.monotonic() + 600
        while not (folder / "status").exists():
            assert time.monotonic() < deadline, f"{command[0]} did not end"
            time.sleep(0.02)
        status, out, err = ((folder / each).read_bytes() for each in ("status", "out", "err"))
    result = subprocess.CompletedProcess(command, int(status), out, err)
    if options.get("check"):
        result.check_returncode()
    return result


def which(name, *arguments, **options):
    is_there = _TOOLS.fullmatch(str(name)) and Path("Z:/usr/bin", name).exists()
    return name if is_there else _which(name, *arguments, **options)


subprocess.run, shutil.which = run, which
