"""Limits, junk, dead workers and stopping. Every server here is the test's own, on loopback."""

import shutil
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from service.office import encoded, serving
from sidemark._cli import main
from sidemark._service.limits import RateLimit, Refusal

pytestmark = pytest.mark.slow


def cause(reply):
    return reply.status_code, reply.json()["error"]


def workers_of(client):
    return psutil.Process(client.process.pid).children()


def wait_until(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def frozen(client):
    """Its workers, which hold whatever they are given until they are resumed."""
    for each in (workers := workers_of(client)):
        each.suspend()
    return workers


def has_ended(worker):
    try:
        return worker.status() == psutil.STATUS_ZOMBIE and worker.num_threads() == 1
    except psutil.NoSuchProcess:  # Windows has no zombies
        return True


def is_full(client):
    return client.post("/check", content=b"junk").status_code == 503


def test_junk_and_limits_on_size(office):
    with serving(office.folder, "-j", "1", "--max-megabytes", "0.5", "--max-megapixels", "1") as client:
        assert cause(client.post("/check", content=b""))[0] == 400
        assert cause(client.post("/check", files={"other": office.plain}))[0] == 400
        assert (
            cause(client.post("/check", content=b"--", headers={"Content-Type": "multipart/form-data"}))[0]
            == 400
        )
        assert cause(client.post("/check", content=b"http://127.0.0.1:9/a.png"))[0] == 415
        assert cause(client.post("/check", content=office.plain[:5000]))[0] == 422
        too_large = 413, "the upload is larger than the limit of 500,000 bytes"
        assert cause(client.post("/check", content=bytes(600_000))) == too_large
        assert cause(client.post("/check", content=iter([bytes(100_000)] * 6))) == too_large
        assert cause(client.post("/check", files={"file": bytes(500_001)})) == too_large
        assert cause(client.post("/check", content=encoded(np.zeros((1500, 1500), "u1")))) == (
            413,
            "1500 x 1500 is 2.25 megapixels, over the limit of 1",
        )
        assert client.post("/check", content=office.signed).json()["found"]
        client.process.terminate()
        assert client.process.stderr.read() == ""  # nothing of any upload is logged


def test_a_full_queue_a_dead_worker_and_a_gentle_stop(office):
    with (
        serving(office.folder, "-j", "2", "--queue", "0", "--rate", "0") as client,
        ThreadPoolExecutor() as pool,
    ):

        def two_held():
            workers = frozen(client)
            replies = [pool.submit(client.post, "/check", content=office.signed) for _ in workers]
            wait_until(lambda: is_full(client))
            return workers, replies

        (first, second), replies = two_held()
        assert client.post("/check", content=office.signed).headers["Retry-After"] == "1"
        assert client.get("/healthz").status_code == 200
        first.kill()
        second.resume()
        assert sorted(each.result().status_code for each in replies) == [200, 503]
        again = [pool.submit(client.post, "/check", content=office.plain) for _ in range(2)]
        assert [each.result().status_code for each in again] == [200, 200]
        assert len(workers_of(client)) == 2

        if sys.platform == "win32":
            pytest.skip("the gentle stop needs a console to press Ctrl-C in, which Wine lacks here")
        workers, replies = two_held()
        client.process.send_signal(signal.SIGTERM)
        wait_until(lambda: not listens(client))
        for each in workers:
            each.resume()
        assert [each.result().status_code for each in replies] == [200, 200]
        client.process.wait(30)
        assert not any(each.is_running() for each in workers)


def test_a_caller_who_hangs_up_or_says_nothing_holds_no_place(office):
    with (
        serving(office.folder, "-j", "1", "--queue", "1", "--rate", "0") as client,
        ThreadPoolExecutor() as pool,
    ):
        place, (worker,) = ("127.0.0.1", client.base_url.port), frozen(client)
        with socket.create_connection(place, 60) as silent:
            head = b"POST /check HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n" % len(office.signed)
            with socket.create_connection(place) as first, socket.create_connection(place) as second:
                for each in (first, second):
                    each.sendall(head + office.signed)
                wait_until(lambda: is_full(client))
            wait_until(lambda: not is_full(client))
            reply = pool.submit(client.post, "/check", content=office.signed)
            assert silent.recv(1) == b""
        worker.resume()
        assert reply.result().status_code == 200


def listens(client):
    return any(each.status == "LISTEN" for each in psutil.Process(client.process.pid).net_connections())


def test_a_slow_file_a_slow_caller_and_a_worker_that_died_idle(office):
    with serving(office.folder, "-j", "1", "--max-seconds", "4") as client:
        with socket.create_connection(("127.0.0.1", client.base_url.port), 60) as slow:
            slow.sendall(b"POST /check HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\nab")
            frozen(client)
            assert cause(client.post("/check", content=office.signed)) == (
                503,
                "checking the file took longer than the limit of 4 seconds",
            )
            assert slow.recv(12) == b"HTTP/1.1 408"
        assert client.post("/check", content=office.signed).status_code == 200
        (worker,) = workers_of(client)
        worker.kill()
        wait_until(lambda: has_ended(worker))
        assert client.post("/check", content=office.signed).status_code == 200


@pytest.mark.parametrize(
    ("words", "statuses"), [((), [200, 200, 429, 429]), (("--proxy", "127.0.0.1"), [200, 200, 429, 200])]
)
def test_each_caller_has_a_rate_and_only_a_proxy_says_who_calls(office, words, statuses):
    with serving(office.folder, "-j", "1", "--rate", "2", *words) as client:
        callers = ["192.0.2.1"] * 3 + ["192.0.2.2"]  # words in a header, which nothing contacts
        assert [
            client.get("/", headers={"X-Forwarded-For": each}).status_code for each in callers
        ] == statuses
        assert client.get("/healthz").status_code == 200


def test_a_bucket_refills_and_a_network_of_ipv6_is_one_caller(monkeypatch):
    limit, now = RateLimit(1), [0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    limit.spend("2001:db8::1")
    limit.spend("2001:db8:0:1::1")
    now[0] = 45
    with pytest.raises(Refusal) as caught:
        limit.spend("2001:db8::2")
    assert caught.value.headers == {"Retry-After": "15"}
    now[0] = 60
    limit.spend("2001:db8::2")


def test_a_ledger_that_fails_is_not_named_to_the_caller(office, tmp_path):
    for name in ("my.key", "a.db"):
        shutil.copy(office.folder / name, tmp_path)
    with serving(tmp_path, "--ledger", "a.db", "-j", "1") as client:
        (tmp_path / "a.db").rename(tmp_path / "b.db")
        failure = 503, "the detector cannot read its records just now"
        assert (
            cause(client.post("/check", content=office.signed))
            == cause(client.get("/manifests/a"))
            == failure
        )
        wait_until(lambda: client.get("/healthz").status_code == 503)
        (tmp_path / "b.db").rename(tmp_path / "a.db")
        assert client.post("/check", content=office.signed).status_code == 200


def test_a_port_that_is_taken_is_one_line(office, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["serve", "--key", str(office.folder / "my.key"), "--port", port]) == 2
    assert capsys.readouterr().err.startswith(f"sidemark: error: cannot listen on 127.0.0.1, port {port}: ")
