"""libtiff prints its complaints straight to stderr, naming no file. Turn them into at most one warning.

Diverting stderr affects the whole process, so it is done only in our own: workers and the command.
"""

from __future__ import annotations

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from .._errors import SidemarkError
from .._system import IS_WINDOWS
from .tasks import Outcome, Task

_STDERR = 2
_LONGEST_REMARK, _LONGEST_LINE = 200, 4096
_MACOS_ON_TWO_FFMPEGS = b"objc["  # PyAV and OpenCV each bring one
_PILLOWS_NAME_FOR_A_TIFF = "tempfile.tif: "

_log = logging.getLogger("sidemark")
_may_divert = ContextVar("may_divert", default=False)


class Reply(NamedTuple):
    outcome: Any
    remark: str = ""  # the first line that was printed

    def deliver(self, task: Task[Any]) -> Any:
        """The outcome. A failure has its one line already, but a success may hide a damaged file."""
        if self.remark and not isinstance(self.outcome, SidemarkError):
            _log.warning("%s: its codec reported: %s", task.path, self.remark)
        return self.outcome


@contextlib.contextmanager
def owning_stderr() -> Iterator[None]:
    token = _may_divert.set(True)
    try:
        yield
    finally:
        _may_divert.reset(token)


def run_quietly(task: Task[Any]) -> Reply:
    if not _may_divert.get():
        return Reply(task.run())
    with contextlib.ExitStack() as cleanup:
        try:
            original = os.dup(_STDERR)
            cleanup.callback(os.close, original)
            printed = cleanup.enter_context(tempfile.TemporaryFile(buffering=0))
        except OSError:  # no stderr, or no temporary folder
            return Reply(task.run())
        is_console = IS_WINDOWS and os.isatty(_STDERR)
        cleanup.callback(os.dup2, original, _STDERR)
        os.dup2(printed.fileno(), _STDERR)
        if is_console:  # Python would go on treating the file as a console, and fail
            diverted = os.fdopen(_STDERR, "w", 1, "utf-8", "backslashreplace", closefd=False)
            cleanup.enter_context(contextlib.redirect_stderr(cleanup.enter_context(diverted)))
        outcome = task.run()
        printed.seek(0)
        lines = iter(lambda: printed.readline(_LONGEST_LINE), b"")
        line = next((each for each in lines if not each.startswith(_MACOS_ON_TWO_FFMPEGS)), b"")
        remark = line[:_LONGEST_REMARK].decode(errors="replace")
        return Reply(outcome, remark.strip().removeprefix(_PILLOWS_NAME_FOR_A_TIFF))


def run_here(task: Task[Outcome]) -> Outcome | SidemarkError:
    outcome: Outcome | SidemarkError = run_quietly(task).deliver(task)
    return outcome
