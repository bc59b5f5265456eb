"""Run tasks on Dask distributed. docs/reference/cluster.md is the manual."""

from __future__ import annotations

import contextlib
import importlib
import ipaddress
import logging
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from .._atomic import describe
from .._errors import SidemarkError
from .codec_output import run_here
from .encryption import BatchCipher, sidemark_task
from .nodes import Nodes
from .tasks import Task

_TASKS_PER_THREAD = 4
_SURVEY_SECONDS = 2.0  # workers come and go
_PATIENCE_SECONDS = 60.0  # between reports that a file is still awaited
_ATTEMPTS = 3  # for a task that loses all of its workers; Dask retries while one is left

_log = logging.getLogger("sidemark")


def exposes_key(address: str) -> bool:
    """Whether tasks sent to `address` would cross a network unencrypted."""
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    if parts.scheme in ("tls", "wss", "inproc") or parts.hostname == "localhost":
        return False
    try:
        return not ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        return True


class _Ticket(NamedTuple):
    future: Any
    workers: frozenset[str]  # the only ones that may run it


class ClusterPool:
    def __init__(self, address: str, limit: int | None) -> None:
        self._dask: Any = importlib.import_module("distributed")
        self._address = address
        self._limit = limit
        try:
            self._client = self._dask.Client(address, set_as_default=False)
        except Exception as error:  # Dask has no common base for address, TLS and connection errors
            raise SidemarkError(f"cannot reach the scheduler at {address}: {describe(error)}") from error
        self._cipher = BatchCipher()
        self._nodes = Nodes(self._client, self._cipher)
        self._survey_at = 0.0
        with contextlib.ExitStack() as on_failure, self._connected():
            on_failure.callback(self.close)
            if exposes_key(self._client.scheduler.address):
                _log.warning("whoever can reach %s can take the key; use a tls:// address", address)
            self._nodes.check_scheduler()
            on_failure.pop_all()

    def capacity(self) -> int:
        return self._limit or _TASKS_PER_THREAD * max(1, sum(self._nodes.ready.values()))

    def submit(self, task: Task[Any]) -> _Ticket:
        with self._connected():
            workers = self._await_workers()
            future = self._client.submit(
                sidemark_task,
                self._cipher.batch,
                self._cipher.encrypt(replace(task, finish=None)),
                workers=list(workers),
                pure=False,
            )
        return _Ticket(future, workers)

    def collect(self, task: Task[Any], ticket: _Ticket) -> Any:
        for attempt in range(_ATTEMPTS):
            if attempt:
                ticket = self.submit(task)
            with self._connected():
                try:
                    outcome = self._await_outcome(task, ticket)
                except self._dask.KilledWorker:
                    break
                if outcome is not None:
                    return self._finished(task, self._cipher.decrypt(outcome))
                ticket.future.cancel()
        return task.lost()

    def close(self) -> None:
        if self._client.status == "running":
            self._nodes.dismiss()
        with contextlib.suppress(Exception):  # why the batch ended matters more than a failed goodbye
            self._client.close()

    @staticmethod
    def _finished(task: Task[Any], result: Any) -> Any:
        if task.finish is None or isinstance(result, SidemarkError):
            return result
        return run_here(replace(task, work=lambda: result))

    def _await_workers(self) -> frozenset[str]:
        self._survey()
        if not self._nodes.ready:
            _log.warning("the scheduler at %s has no workers; waiting for one", self._address)
        while not self._nodes.ready:
            time.sleep(_SURVEY_SECONDS / 4)
            self._survey()
        return frozenset(self._nodes.ready)

    def _await_outcome(self, task: Task[Any], ticket: _Ticket) -> bytes | None:
        """None if the task has to be sent again, because the workers that could open it are gone."""
        waited, report_at = 0.0, _PATIENCE_SECONDS
        while ticket.future.done() or not ticket.workers.isdisjoint(self._nodes.ready):
            try:
                outcome: bytes | None = ticket.future.result(timeout=_SURVEY_SECONDS)
            except TimeoutError:
                waited += _SURVEY_SECONDS
                if waited >= report_at:
                    _log.warning("%s: still waiting for the cluster after %.0f s", task.path, waited)
                    report_at += _PATIENCE_SECONDS
                    self._nodes.doubt()
                self._survey(now=True)
                continue
            if outcome is None:
                self._nodes.doubt()
            return outcome
        return None

    def _survey(self, *, now: bool = False) -> None:
        if self._client.status != "running":
            raise ConnectionError
        if now or not self._nodes.ready or time.monotonic() > self._survey_at:
            self._nodes.survey()
            self._survey_at = time.monotonic() + _SURVEY_SECONDS

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        """Turns Dask's many errors into ours. `Task.run` returns its own, so none of these is a file's."""
        try:
            yield
        except SidemarkError:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                message = f"lost the scheduler at {self._address}; --resume finishes an embed or sign job"
            else:
                message = (
                    f"the cluster cannot run tasks ({describe(error)}); "
                    "every machine needs the same Python, Dask and Sidemark"
                )
            raise SidemarkError(message) from error
