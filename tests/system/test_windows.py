"""What only Windows does to files, pipes and arguments."""

import asyncio
import ctypes
import os
import signal
import socket
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from batch.helpers import KEY, SIDEMARK, files_in, payload_in, write_photo
from sidemark import FileError, InputError, Ledger, embed_file, extract_batch
from sidemark._atomic import write_atomically
from sidemark._batch.runner import Runner
from sidemark._batch.tasks import Task
from sidemark._credentials import Command
from sidemark._ledger.database import transaction
from sidemark._spool import spooled
from sidemark._system import expand_wildcards
from system.permissions import is_owners_alone, let_others_read

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


@pytest.fixture(autouse=True)
def _workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIDEMARK_KEY_FILE", "my.key")
    KEY.save("my.key")


def test_a_file_that_is_open_for_a_moment_is_replaced():
    Path("a").write_bytes(b"old")
    threading.Timer(0.1, Path("a").open("rb").close).start()  # noqa: SIM115
    write_atomically("a", b"new", force=True)
    assert Path("a").read_bytes() == b"new"


def test_a_file_that_stays_open_is_kept_and_the_cause_is_named():
    Path("a").write_bytes(b"old")
    with Path("a").open("rb"), pytest.raises(FileError, match="another program has it open"):
        write_atomically("a", b"new", force=True)
    assert (files_in("."), Path("a").read_bytes()) == (["a", "my.key"], b"old")


def test_a_spool_leaves_no_file():
    with spooled([b"\r\n\x1a", b"\n"], Path()) as spool:
        spool.seek(0)
        assert spool.read() == b"\r\n\x1a\n"
    assert files_in(".") == ["my.key"]


def test_a_payload_is_not_expanded_and_a_pipe_gets_utf_8():
    write_photo("水.png")
    words = ["embed", "?.png", "-o", "火.png", "--text", "%OS% *"]
    assert subprocess.check_output([*SIDEMARK, *words]).startswith("火.png: ".encode())
    assert payload_in("火.png") == b"%OS% *"


def test_a_folder_passes_over_hidden_files():
    write_photo("in/a.png")
    write_photo("in/$RECYCLE.BIN/b.png")
    assert ctypes.windll.kernel32.SetFileAttributesW("in\\$RECYCLE.BIN", 2)
    assert [each.path.name for each in extract_batch("in", KEY)] == ["a.png"]


def test_a_ledger_and_outputs_at_a_path_of_any_length(tmp_path):
    folder = Path(f"\\\\?\\{tmp_path}", "a" * 150, "b" * 150)
    folder.mkdir(parents=True)
    embed_file(write_photo("a.png"), folder / "a.png", "x", KEY)
    assert payload_in(folder / "a.png") == b"x"
    ledger = Ledger(f"\\\\?\\{tmp_path}\\copies #1%.db")
    ledger.issue("a.png", "b.png", "Press", KEY)
    assert ledger.summary().copies == 1


def test_a_signer_command_may_be_a_script(tmp_path, monkeypatch):
    Path("tools").mkdir()
    Path("tools/sign.cmd").write_text("@echo %1")
    monkeypatch.setenv("PATH", f"{tmp_path / 'tools'};{os.environ['PATH']}")
    assert Command.parse(r"sign C:\a.pem")(b"").strip() == rb"C:\a.pem"


def test_a_worker_can_look_at_stdin_while_it_waits_for_work():
    """As the C runtime of a library does when it is loaded."""
    steps = [(None, Task(Path("a"), partial(os.lseek, 0, 0, os.SEEK_CUR)))] * 2
    assert [outcome for _, outcome in Runner(workers=2).run(steps, 2)] == [0, 0]


def test_ctrl_c_does_not_wait_for_a_long_file():
    """Windows runs the handler on a thread of its own."""
    threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
    busy = "import os, time\nfor _ in range(3000): time.sleep(0.02)\nos.mkdir('finished')"
    with pytest.raises(KeyboardInterrupt):
        list(Runner(workers=2).run([(None, Task(Path("a"), partial(exec, busy, {})))] * 2, 2))
    assert not Path("finished").exists()


def test_a_wildcard_passes_over_hidden_files():
    for name in ("a.png", "Thumbs.db"):
        Path(name).touch()
    assert ctypes.windll.kernel32.SetFileAttributesW("Thumbs.db", 2)
    assert expand_wildcards("*") == ["a.png", "my.key"]


def test_a_script_gets_no_argument_that_its_shell_would_act_on():
    with pytest.raises(InputError, match=r"cmd\.exe would act"):
        Command.parse("sign.cmd pkcs11:module=a.dll&pin-value=1234")


def test_a_ledgers_journal_is_as_private_as_the_ledger():
    Ledger("copies.db").issue(write_photo("a.png"), "b.png", "Press", KEY)
    with transaction(Path("copies.db"), writes=True) as database:
        database.execute("UPDATE recipients SET name = 'Printer'")
        assert Path("copies.db-journal").stat().st_size > 0
        assert is_owners_alone("copies.db-journal")
    with transaction(Path("copies.db"), writes=True):
        pass
    assert files_in(".") == ["a.png", "b.png", "copies.db", "my.key"]


def test_a_replaced_file_keeps_a_list_that_was_chosen_for_it():
    from sidemark._system import access_lists

    write_atomically("a", b"old", force=False, mode=0o600)
    let_others_read("a")
    write_atomically("a", b"new", force=True)
    assert ";WD)" in access_lists.own_list("a")  # everybody


def test_the_detector_listens_on_after_a_caller_hangs_up_before_it_is_accepted(monkeypatch):
    accept, failures = asyncio.IocpProactor.accept, [ConnectionResetError()]

    def failing_once(proactor, listener):
        if failures:
            raise failures.pop()
        return accept(proactor, listener)

    async def serve(listeners):
        async with await asyncio.start_server(lambda _, writer: writer.write(b"here"), sock=listeners[0]):
            reader, writer = await asyncio.open_connection(*listeners[0].getsockname())
            heard.append(await asyncio.wait_for(reader.read(4), 60))
            writer.close()

    monkeypatch.setattr(asyncio.IocpProactor, "accept", failing_once)
    heard, server = [], pytest.importorskip("sidemark._service.server")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server._serve(SimpleNamespace(serve=serve), listener)
    assert (heard, failures) == ([b"here"], [])
