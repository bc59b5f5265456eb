"""Which of a cluster's nodes may be given tasks.

A node that cannot load a task tells only its own log, and leaves the client waiting. So each is first asked
for its version of Sidemark, with a function of the standard library. Tasks go only to the workers that
answered well and then received the batch's secret.
"""

from __future__ import annotations

import contextlib
import logging
import os
import pkgutil
from collections.abc import Callable, Iterable
from typing import Any

from .._atomic import describe
from .._errors import SidemarkError
from . import encryption

_ANSWER_SECONDS = 90.0  # Dask takes 30 to give up on a worker that has died
_FAREWELL_SECONDS = 2.0
_VERSION_NAME = f"{encryption.__name__}:VERSION"
_ADVICE = f"the scheduler and every worker need Sidemark {encryption.VERSION}"
_OTHER_SYSTEM = "cannot use this machine's paths, since only one of the two runs Windows"

_log = logging.getLogger("sidemark")


class Nodes:
    """Its methods raise OSError if the scheduler is gone."""

    def __init__(self, client: Any, cipher: encryption.BatchCipher) -> None:
        self._client, self._cipher = client, cipher
        self.ready: dict[str, int] = {}  # the threads of each worker, by address
        self._unfit: dict[str, str] = {}  # what is wrong with each of the others

    def check_scheduler(self) -> None:
        try:
            answer = self._client.run_on_scheduler(
                pkgutil.resolve_name, _VERSION_NAME, callback_timeout=_ANSWER_SECONDS
            )
        except OSError:
            raise
        except Exception as error:
            answer = error
        if fault := _fault(answer):
            raise SidemarkError(f"the scheduler {fault}; {_ADVICE}")

    def survey(self) -> None:
        """Drop the workers that have left and check those that are new. Raises if all are unfit."""
        present = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
        new = present.keys() - self.ready.keys() - self._unfit.keys()
        faults = {at: _fault(version) for at, version in self._ask(new, pkgutil.resolve_name, _VERSION_NAME)}
        unfit = {at: fault for at, fault in faults.items() if fault}
        for at, system in self._ask(faults.keys() - unfit.keys(), pkgutil.resolve_name, "os:name"):
            if system != os.name:
                unfit[at] = _OTHER_SYSTEM
        admitted = self._admit(faults.keys() - unfit.keys(), unfit)
        self.ready = {at: threads for at, threads in present.items() if at in self.ready or at in admitted}
        self._unfit = {at: fault for at, fault in (self._unfit | unfit).items() if at in present}
        if present and len(self._unfit) == len(present):
            at, fault = min(self._unfit.items())
            advice = "" if fault == _OTHER_SYSTEM else f"; {_ADVICE}"
            raise SidemarkError(f"no worker can run tasks: {at} {fault}{advice}")
        for at, fault in sorted(unfit.items()):
            _log.warning("the worker %s is left out: it %s", at, fault)

    def doubt(self) -> None:
        """Have the next survey check every worker again: one may have been restarted at its old address."""
        self.ready = {}

    def dismiss(self) -> None:
        """Have the workers forget the secret, as far as they can be reached."""
        with contextlib.suppress(Exception):
            self._ask(self.ready, encryption.leave, self._cipher.batch, seconds=_FAREWELL_SECONDS)

    def _admit(self, workers: Iterable[str], unfit: dict[str, str]) -> set[str]:
        """The workers that now hold the secret. Those that fail are added to `unfit`."""
        answers = dict(self._ask(workers, encryption.public_key))
        if keys := {at: key for at, key in answers.items() if isinstance(key, bytes)}:
            answers.update(self._ask(keys, encryption.join, *self._cipher.invitation(keys.values())))
        unfit.update((at, _fault(error)) for at, error in answers.items() if isinstance(error, Exception))
        return {at for at, answer in answers.items() if answer is True}

    def _ask(
        self,
        workers: Iterable[str],
        function: Callable[..., object],
        *arguments: object,
        seconds: float = _ANSWER_SECONDS,
    ) -> list[tuple[str, object]]:
        """Each worker's result or exception. One that cannot be reached is left for the next survey."""
        if not (addresses := sorted(workers)):
            return []
        try:
            answers = self._client.run(
                function, *arguments, workers=addresses, on_error="return", callback_timeout=seconds
            )
        except TimeoutError:
            which = addresses[0] if len(addresses) == 1 else f"one of {len(addresses)}"
            raise SidemarkError(f"a worker ({which}) did not answer in {seconds:g} s") from None
        return [(at, answer) for at, answer in answers.items() if not isinstance(answer, OSError)]


def _fault(version: object) -> str:
    """What is wrong with a node that gave this answer, or nothing."""
    if isinstance(version, Exception):
        return f"cannot load Sidemark ({describe(version)})"
    return "" if version == encryption.VERSION else f"has Sidemark {version}"
