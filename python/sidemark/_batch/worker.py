"""The child's side of processes.py: tasks arrive on stdin and outcomes leave on stdout."""

from __future__ import annotations

import _thread
import contextlib
import os
import pickle
import queue
import signal
import threading
from typing import Any, BinaryIO

from .codec_output import owning_stderr, run_quietly
from .tasks import Task


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    # On Windows, a library that looks at stdin as it loads would hang behind the thread that waits on it.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a codec that prints must not corrupt the replies
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
    tasks: queue.SimpleQueue[Task[Any] | None] = queue.SimpleQueue()
    with contextlib.suppress(KeyboardInterrupt, OSError), owning_stderr():
        threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
        while task := tasks.get():
            replies.write(pickle.dumps(run_quietly(task)))
            replies.flush()
    os._exit(0)


def _listen(requests: BinaryIO, tasks: queue.SimpleQueue[Task[Any] | None]) -> None:
    """When the parent hangs up or dies, abandon the file in hand: a resumed run may already be writing it."""
    try:
        with requests, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                tasks.put(pickle.load(requests))
    finally:
        _thread.interrupt_main()
        tasks.put(None)
