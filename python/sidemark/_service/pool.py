"""The detector's worker processes. A file that kills one, or takes too long, fails alone."""

from __future__ import annotations

import asyncio
import logging
import queue
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from .._batch import LOST, Child, Task
from .._errors import InputError, MissingExtraError, SidemarkError
from .._ledger import LedgerError
from .limits import Limits, Refusal

_Outcome = TypeVar("_Outcome")

_NAME = "<bytes>"  # what errors call an upload
_FILES_A_WORKER = 1000  # so that what a codec leaks does not add up
_START_SECONDS = 60
LEDGER_FAILS = "the detector cannot read its records just now"

_log = logging.getLogger("sidemark")


@dataclass
class _Worker:
    child: Child = field(default_factory=Child)
    files: int = -1  # until it has loaded its libraries

    def run(self, work: Callable[[], object], seconds: float) -> Any:
        late = threading.Event()

        def give_up() -> None:
            late.set()
            self.child.kill()

        (timer := threading.Timer(seconds, give_up)).start()
        try:
            self.files += 1
            return self.child.run(Task(Path(_NAME), work)).outcome
        except LOST:
            self.child.kill()
            self.child.reap()
            if late.is_set():
                raise Refusal(
                    503, f"checking the file took longer than the limit of {seconds:g} seconds"
                ) from None
            _log.warning("a worker died, and is replaced")
            raise Refusal(503, "the process that was checking the file died", 1) from None
        finally:
            timer.cancel()


class Pool:
    """`warm_up` is a new worker's first work. The workers stop when the pool is closed or dropped."""

    def __init__(self, limits: Limits, warm_up: Callable[[], object]) -> None:
        self._limits, self._warm_up, self._admitted = limits, warm_up, 0
        self._threads = ThreadPoolExecutor(limits.workers, thread_name_prefix="sidemark")
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._finalizer = weakref.finalize(self, _stop, self._idle)

    def check_room(self) -> None:
        if self._admitted >= self._limits.workers + self._limits.queue:
            raise Refusal(503, "the detector is busy: its queue is full", 1)

    async def start(self) -> None:
        workers = (self._threads.submit(self._started, None) for _ in range(self._limits.workers))
        for worker in await asyncio.gather(*map(asyncio.wrap_future, workers)):
            self._idle.put(worker)

    async def run(self, work: Callable[[], _Outcome]) -> _Outcome:
        """Work keeps its place until it has ended, even if its caller has left."""
        with self._lock:
            self.check_room()
            future = self._threads.submit(self._run, work)
            self._admitted += 1
        future.add_done_callback(self._release)
        if isinstance(outcome := await asyncio.wrap_future(future), SidemarkError):
            raise _refusal_for(outcome)
        result: _Outcome = outcome
        return result

    def close(self) -> None:
        """Lets running work finish."""
        self._threads.shutdown()
        _stop(self._idle)
        self._threads = ThreadPoolExecutor(self._limits.workers, thread_name_prefix="sidemark")

    def _release(self, _: object) -> None:
        with self._lock:
            self._admitted -= 1

    def _run(self, work: Callable[[], object]) -> Any:
        try:
            worker: _Worker | None = self._idle.get_nowait()
        except queue.Empty:
            worker = None
        worker = self._started(worker)
        outcome = worker.run(work, self._limits.max_seconds)
        self._idle.put(worker)
        return outcome

    def _started(self, worker: _Worker | None) -> _Worker:
        if worker and worker.child.is_alive and worker.files < _FILES_A_WORKER:
            return worker
        if worker:
            worker.child.reap()
        try:
            worker = _Worker()
        except SidemarkError as error:
            _log.warning("%s", error)
            raise Refusal(503, "the detector cannot start a process just now", 1) from None
        worker.run(self._warm_up, _START_SECONDS)
        return worker


def _stop(idle: queue.SimpleQueue[_Worker]) -> None:
    while not idle.empty():
        idle.get().child.reap()


def _refusal_for(error: SidemarkError) -> Refusal:
    """Only an error that is about the upload itself is passed on, and only the others are logged."""
    words = str(error).removeprefix(f"{_NAME}: ")
    if isinstance(error, LedgerError) or "the ledger " in words:
        _log.warning("%s", words)
        return Refusal(503, LEDGER_FAILS, 5)
    if isinstance(error, MissingExtraError):
        _log.warning("%s", words)
        return Refusal(415, "this detector does not take that kind of file")
    if type(error) is SidemarkError or "temporary" in words or "renderer" in words:
        return Refusal(422, "the file could not be checked")
    is_large = isinstance(error, InputError) and "over the limit" in words
    return Refusal(413 if is_large else 422, words.partition("; ")[0])
