"""Worker processes on this machine.

ProcessPoolExecutor does not fit: it imports the caller's script again, one crash fails every file in
flight, and its workers outlive a killed parent. Here each thread drives one child over its own pipes.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from .._atomic import describe
from .._errors import SidemarkError
from .codec_output import Reply
from .tasks import Task

LOST = (EOFError, OSError, ValueError, pickle.UnpicklingError)

_ATTEMPTS = 2
_WAKING_SECONDS = 0.2
_TASKS_PER_WORKER = 8  # results come in order, so the others need work while one is on a large file
_START = "import sys; sys.path[:] = sys.argv[1:]; from sidemark._batch.worker import serve; serve()"
_ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Child:
    """One worker. `run` raises one of `LOST` if it dies."""

    def __init__(self) -> None:
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=_ONE_BLAS_THREAD | dict(os.environ),
                # Ctrl-C is for the parent alone, which then stops its children.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise SidemarkError(f"cannot start a worker: {describe(error)}; try --jobs 1") from error
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout

    def run(self, task: Task[Any]) -> Any:
        self._requests.write(pickle.dumps(task))
        self._requests.flush()
        return pickle.load(self._replies)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            self._requests.close()

    def reap(self) -> None:
        self.hang_up()
        try:
            self._process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._replies.close()


class ProcessPool:
    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="sidemark")
        self._children: dict[int, Child] = {}
        self._lock = threading.Lock()
        self._closed = False

    def capacity(self) -> int:
        return _TASKS_PER_WORKER * self._workers

    def submit(self, task: Task[Any]) -> Future[Any]:
        return self._threads.submit(self._run, task)

    def collect(self, task: Task[Any], ticket: Future[Any]) -> Any:
        while not ticket.done():  # on Windows, Ctrl-C cannot end a wait
            with contextlib.suppress(TimeoutError):
                ticket.exception(_WAKING_SECONDS)
        return ticket.result().deliver(task)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            children = list(self._children.values())
        for child in children:
            child.hang_up()
        for child in children:
            child.reap()

    def _run(self, task: Task[Any]) -> Any:
        thread = threading.get_ident()
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                if thread not in self._children:
                    self._children[thread] = Child()
                child = self._children[thread]
            try:
                return child.run(task)
            except LOST:
                with self._lock:
                    del self._children[thread]
                child.reap()
        return Reply(task.lost())
