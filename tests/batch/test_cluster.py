"""A real scheduler and real workers, all on loopback."""

import contextlib
import itertools
import json
import os
import pickle
import re
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from batch.helpers import (
    KEY,
    identity,
    payload_in,
    posix_only,
    start,
    wait_until,
    write_photo,
    write_recipients,
)
from sidemark import Key, MissingExtraError, SidemarkError, extract_file
from sidemark._batch import encryption
from sidemark._batch.cluster import exposes_key
from sidemark._batch.runner import Runner
from sidemark._batch.tasks import Task
from sidemark._cli import main
from sidemark._jobs.embed import EmbedJob, embed_batch
from sidemark._jobs.extract import extract_batch
from sidemark._jobs.manifest import read_manifest

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

MANUAL = Path(__file__).parents[2] / "docs/reference/cluster.md"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


# Run before a node starts. The first records every byte that the node sends or receives.
TAP = """
import os, tornado.iostream as io
def tap(name, seen):
    method = getattr(io.IOStream, name)
    def tapped(stream, data):
        count = method(stream, data)
        seen.write(bytes(data[: count or 0]))
        return count
    setattr(io.IOStream, name, tapped)
for name in ("read_from_fd", "write_to_fd"):
    tap(name, open(f"{os.getpid()}-{name}.log", "wb", 0))
"""
NO_SIDEMARK = "import sys; sys.modules['sidemark'] = None"
OLD_SIDEMARK = "import sidemark; sidemark.__version__ = '0.0.1'"


class Cluster:
    def __init__(self, folder, cleanup, protocol, environment):
        self.home = folder / "cluster"  # not the client's folder, so that a relative path would fail
        self.home.mkdir()
        self.card, self.processes = self.home / "scheduler.json", []
        self._cleanup, self._protocol, self._environment = cleanup, protocol, environment

    def launch(self, role, prelude, *arguments):
        script = f"{prelude}\nfrom distributed.cli.dask_{role} import main; main()"
        options = [*LOOPBACK, "--protocol", self._protocol, "--scheduler-file", self.card, *arguments]
        log = self._cleanup.enter_context((self.home / f"{len(self.processes)}.log").open("w"))
        command = [sys.executable, "-c", script, *options]
        process = subprocess.Popen(command, cwd=self.home, env=self._environment, stderr=log)
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        self.processes.append(process)

    def add_workers(self, *preludes):
        for prelude in preludes:
            options = ("--nthreads", "1", "--no-nanny")
            self.launch("worker", prelude, *options, "--local-directory", self.home)
        wait_until(lambda: len(self.workers()) == len(self.processes) - 1 and self.card.exists())

    def workers(self):
        return re.findall(r"Register worker [^\n]*?(\w+://[\d.:]+)", (self.home / "0.log").read_text())

    @property
    def address(self):
        wait_until(lambda: self.card.exists() and self.card.read_text().endswith("}"))
        return json.loads(self.card.read_text())["address"]

    def logs(self):
        return b"".join(log.read_bytes() for log in self.home.glob("*.log"))


@contextlib.contextmanager
def cluster(folder, workers, protocol="tcp", environment=None, scheduler=""):
    """`scheduler`, and each of `workers`, is code for a node to run first."""
    with contextlib.ExitStack() as cleanup:
        nodes = Cluster(folder, cleanup, protocol, environment)
        nodes.launch("scheduler", scheduler, "--port", "0")
        nodes.add_workers(*workers)
        yield nodes


def test_a_job_survives_a_killed_worker_and_reports_a_lost_scheduler(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manifest, expected = write_recipients(Path(), 24)
    jobs = [*read_manifest(manifest), EmbedJob("absent.png", "out/absent.png", "x")]
    with cluster(tmp_path, ["", ""]) as nodes:
        address, (scheduler, victim, _) = nodes.address, nodes.processes
        results = embed_batch(jobs, KEY, scheduler=address, journal="journal")
        first = [next(results) for _ in range(3)]
        assert sum(map(Path.exists, expected)) <= 3 + 8  # four in flight for each worker
        victim.kill()
        *rest, absent = results
        assert [(result.job.output, result.error) for result in first + rest] == [(p, None) for p in expected]
        assert first[0].report.output == Path("out/0.png")
        assert "absent.png" in str(absent.error)
        assert {r.path: r.detection.payload for r in extract_batch("out", KEY, scheduler=address)} == expected
        assert all(result.skipped for result in embed_batch(jobs[:-1], KEY, journal="journal", resume=True))

        KEY.save("key")
        impatient = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"}
        with start("extract", *["out"] * 50, "--key", "key", "--scheduler", address, env=impatient) as client:
            client.stdout.readline()
            scheduler.kill()
            complaint = client.communicate(timeout=120)[1].decode()
        assert (
            complaint
            == f"sidemark: error: lost the scheduler at {address}; --resume finishes an embed or sign job\n"
        )
        assert client.returncode == 2


def test_no_message_holds_a_key_and_unfit_workers_get_no_tasks(tmp_path, caplog):
    keys = [Key(b"first-key-0123456789-abcdefghijk"), Key(b"other-key-0123456789-abcdefghijk")]
    job = EmbedJob(write_photo(tmp_path / "a.png"), tmp_path / "b.png", "for-the-press")
    with cluster(tmp_path, [NO_SIDEMARK], scheduler=TAP) as nodes:
        with pytest.raises(SidemarkError, match=r"no worker can run tasks: tcp\S+ cannot load Sidemark"):
            list(embed_batch([job], keys[1], scheduler=nodes.address))
        nodes.add_workers("")
        assert [result.error for result in embed_batch([job], keys[1], scheduler=nodes.address)] == [None]
        (found,) = extract_batch(job.output, keys, scheduler=nodes.address)
        assert (found.detection.payload, found.detection.key_index) == (job.payload, 1)
        keys[0].save(tmp_path / "key")
        places = ["-o", tmp_path / "out", "--key", tmp_path / "key", "--ledger", tmp_path / "copies.db"]
        assert main(["issue", *map(str, [job.input, *places]), "--to=A", "--scheduler", nodes.address]) == 0
        assert len(extract_file(tmp_path / "out/A/a.png", keys[0]).payload) == 8

        # Any task will do, even one that returns its key. The last worker joins while they run.
        steps = ((None, Task(Path("x"), partial(list, keys))) for _ in itertools.count())
        with contextlib.closing(Runner(scheduler=nodes.address).run(steps, 10**6)) as outcomes:
            assert next(outcomes)[1] == keys
            nodes.add_workers(OLD_SIDEMARK)
            wait_until(lambda: next(outcomes)[1] != keys or "Sidemark 0.0.1" in caplog.text)
            assert [next(outcomes)[1] for _ in range(10)] == [keys] * 10
        absent, _, old = nodes.workers()
        assert f"the worker {absent} is left out: it cannot load Sidemark" in caplog.text
        assert caplog.text.count(f"the worker {old} is left out: it has Sidemark 0.0.1") == 1
    everything = nodes.logs()
    assert b"compute-task" in everything  # the tap works
    assert b"Failed to deserialize" not in everything
    for secret in (*(key._secret for key in keys), job.payload):
        assert secret not in everything
        assert secret.hex().encode() not in everything


def test_a_worker_on_another_kind_of_system_is_named(tmp_path):
    pretence = (
        "import pkgutil; resolve = pkgutil.resolve_name\n"
        "pkgutil.resolve_name = lambda name: 'other' if name == 'os:name' else resolve(name)"
    )
    with cluster(tmp_path, [pretence]) as nodes, pytest.raises(SidemarkError, match=r"two runs Windows$"):
        list(extract_batch("a.png", KEY, scheduler=nodes.address))


def test_a_scheduler_without_sidemark_is_named(tmp_path):
    with cluster(tmp_path, [], scheduler=NO_SIDEMARK) as nodes:
        with pytest.raises(SidemarkError, match="the scheduler cannot load Sidemark"):
            list(extract_batch("a.png", KEY, scheduler=nodes.address))
        assert b"Failed to deserialize" not in nodes.logs()


def test_a_job_outlives_all_of_its_first_workers(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("sidemark._batch.cluster._SURVEY_SECONDS", 0.1)
    monkeypatch.setattr("sidemark._batch.cluster._PATIENCE_SECONDS", 0.2)
    gate = tmp_path / "gate"
    held = f"import os, time\nwhile not os.path.exists({str(gate)!r}): time.sleep(0.01)"
    steps = [(1, Task(Path("slow.jpg"), partial(exec, held, {}))), (2, Task(Path("next.jpg"), int))]
    with ThreadPoolExecutor(1) as thread, cluster(tmp_path, [""]) as nodes:
        outcomes = thread.submit(dict, Runner(scheduler=nodes.address).run(steps, 2))
        wait_until(lambda: "slow.jpg: still waiting for the cluster" in caplog.text)
        nodes.processes[1].kill()
        wait_until(lambda: "has no workers; waiting for one" in caplog.text)
        gate.touch()
        nodes.add_workers("")
        assert outcomes.result(timeout=120) == {1: None, 2: 0}


def test_only_an_invited_worker_opens_a_task_and_only_until_it_leaves():
    cipher, task = encryption.BatchCipher(), Task(Path("x"), partial(abs, -7))
    assert cipher.encrypt(task) != cipher.encrypt(task)
    assert not encryption.join(*cipher.invitation([bytes(range(32))]))
    assert encryption.sidemark_task(cipher.batch, cipher.encrypt(task)) is None
    invitation = cipher.invitation([encryption.public_key()])
    assert cipher._secret not in pickle.dumps(invitation)
    assert encryption.join(*invitation)
    assert cipher.decrypt(encryption.sidemark_task(cipher.batch, cipher.encrypt(task))) == 7
    encryption.leave(cipher.batch)
    assert encryption.sidemark_task(cipher.batch, cipher.encrypt(task)) is None


def test_a_message_that_was_changed_or_sent_back_is_never_loaded():
    cipher = encryption.BatchCipher()
    assert encryption.join(*cipher.invitation([encryption.public_key()]))
    task = cipher.encrypt(Task(Path("x"), int))
    for place in (0, 12, len(task) - 1):
        changed = task[:place] + bytes([task[place] ^ 1]) + task[place + 1 :]
        with pytest.raises(SidemarkError, match="task was damaged"):
            encryption.sidemark_task(cipher.batch, changed)
    with pytest.raises(SidemarkError, match="outcome was damaged"):
        cipher.decrypt(task)
    encryption.leave(cipher.batch)


def test_a_task_that_runs_twice_writes_once(tmp_path, monkeypatch):
    """What Dask does when a worker dies between writing an output and saying so."""
    job = EmbedJob(write_photo(tmp_path / "a.png"), tmp_path / "b.png", "x")
    run, identities = Task.run, []

    def twice(task):
        run(pickle.loads(pickle.dumps(task)))
        identities.append(identity(job.output))
        return run(task)

    monkeypatch.setattr(Task, "run", twice)
    (result,) = embed_batch([job], KEY)
    assert (result.error, result.skipped) == (None, True)
    assert identities == [identity(job.output)]


def test_a_file_that_kills_its_worker_is_one_error(tmp_path):
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with cluster(tmp_path, ["", ""], environment=environment) as nodes:
        steps = [(1, Task(Path("bomb.jpg"), partial(os._exit, 1))), (2, Task(Path("good.jpg"), int))]
        outcomes = dict(Runner(scheduler=nodes.address, workers=1).run(steps, 2))
    assert "bomb.jpg: its worker died" in str(outcomes[1])
    assert outcomes[2] == 0


@posix_only
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl command")
def test_the_manuals_tls_set_up(tmp_path):
    certificate, settings = re.findall(r"```sh\n((?:openssl|export).*?)```", MANUAL.read_text("utf-8"), re.S)

    def credentials(name):
        (tmp_path / name).mkdir()
        script = f"{certificate}{settings}env"
        lines = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path / name, text=True).splitlines()
        return os.environ | dict(line.split("=", 1) for line in lines if line.startswith("DASK_"))

    def embed(output, environment):
        arguments = ("embed", photo, "-o", output, "--text", "x", "--key", "key", "--scheduler", address)
        with start(*arguments, env=environment, cwd=tmp_path) as process:
            return process.communicate(timeout=120)[1].decode(), process.returncode

    ours, theirs, photo = credentials("ours"), credentials("theirs"), write_photo(tmp_path / "a.png")
    KEY.save(tmp_path / "key")
    with cluster(tmp_path, [""], "tls", ours) as nodes:
        address = nodes.address
        assert address.startswith("tls://127.0.0.1:")
        assert embed("b.png", ours) == ("", 0)
        # This client trusts the scheduler, but has no certificate that the scheduler trusts.
        trust = "DASK_DISTRIBUTED__COMM__TLS__CA_FILE"
        stranger = theirs | {trust: ours[trust], "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
        complaint, status = embed("c.png", stranger)
    assert payload_in(tmp_path / "b.png") == b"x"
    assert (status, complaint.count("\n"), "cannot reach the scheduler" in complaint) == (2, 1, True)
    assert not (tmp_path / "c.png").exists()


def test_no_scheduler_is_one_line(tmp_path):
    KEY.save(tmp_path / "key")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        impatient = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "200ms"}
        with start(
            "extract", "a.png", "--key", "key", "--scheduler", address, cwd=tmp_path, env=impatient
        ) as client:
            (complaint,) = client.communicate()[1].decode().splitlines()
    assert client.returncode == 2
    assert f"cannot reach the scheduler at {address}" in complaint


@pytest.mark.parametrize("missing", ["distributed", "sidemark._batch.cluster"])
def test_the_missing_extra_is_named(monkeypatch, missing):
    """The second stands for `cryptography`, which that module imports."""
    monkeypatch.setitem(sys.modules, missing, None)
    with pytest.raises(MissingExtraError, match=r"sidemark\[cluster\]"):
        list(extract_batch("a.png", KEY, scheduler="inproc://unused"))


def test_which_addresses_expose_the_key():
    """Only the text is looked at: nothing is contacted."""
    assert all(map(exposes_key, ["tcp://head.invalid:8786", "192.0.2.1:8786", "ws://head.invalid:80"]))
    assert not any(
        map(exposes_key, ["tls://head.invalid:8786", "127.0.0.1:1", "tcp://[::1]:1", "localhost:1"])
    )
