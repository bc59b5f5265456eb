"""Results go to stdout and everything else to stderr, in a form that any terminal can show safely."""

from __future__ import annotations

import contextlib
import enum
import io
import json
import logging
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Never, TextIO, TypeVar

from tqdm import tqdm

from .._atomic import describe
from .._concealing import concealed
from .._errors import FileError
from .._media import progress_hook
from .._printable import as_text, describe_payload, printable
from .._system import IS_WINDOWS, is_broken_pipe

_Item = TypeVar("_Item")


class Status(enum.IntEnum):
    """As grep's. Of several outcomes the highest wins."""

    DONE = 0
    NO_MARK = 1
    ERROR = 2
    INTERRUPTED = 130  # 128 + SIGINT
    READER_GONE = 141  # 128 + SIGPIPE


class ReaderGoneError(Exception):
    """The pipe was closed. Not an OSError, which click would turn into the status for "no mark"."""


def counted(count: int, one: str, several: str | None = None) -> str:
    return f"{count} {one if count == 1 else several or one + 's'}"


def corners_of(polygon: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{x:.0f},{y:.0f}" for x, y in polygon)


def about_alterations(polygons: Sequence[Sequence[tuple[float, float]]]) -> str:
    """The box round each. JSON has the polygons themselves."""
    spans = ([(min(axis), max(axis)) for axis in zip(*polygon, strict=True)] for polygon in polygons)
    boxes = (f"{left:.0f},{top:.0f} to {right:.0f},{bottom:.0f}" for (left, right), (top, bottom) in spans)
    return f"altered in {counted(len(polygons), 'place')} ({'; '.join(boxes)})"


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def write_pipes_in_utf8() -> None:
    """On Windows, a pipe or a file would get a code page that cannot spell most names."""
    if IS_WINDOWS and "PYTHONIOENCODING" not in os.environ:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
                stream.reconfigure(encoding="utf-8", errors=stream.errors, newline="\n")


def say(line: str) -> None:
    with _writing_results():
        _write(sys.stdout, line)


def say_json(record: Mapping[str, object]) -> None:
    say(json.dumps(record))


def say_payload(payload: bytes) -> None:
    """A program that reads a lone text payload gets its exact bytes, whatever the locale."""
    if as_text(payload) is None or is_terminal(sys.stdout) or not hasattr(sys.stdout, "buffer"):
        say(describe_payload(payload))
    else:
        say_bytes(payload + b"\n")


def say_bytes(data: bytes) -> None:
    with _writing_results():
        remaining = memoryview(data)
        while remaining:  # under `python -u`, a write may take only a part
            remaining = remaining[sys.stdout.buffer.write(remaining) :]
        sys.stdout.buffer.flush()


class ResultStream:
    """Standard output for `embed_file`. A closed pipe is no error of the file's, so it waits for `finish`."""

    name = "standard output"

    def __init__(self) -> None:
        self._failure: Exception | None = None

    def write(self, data: bytes, /) -> None:
        try:
            if self._failure is None:
                say_bytes(data)
        except (FileError, ReaderGoneError) as error:
            self._failure = error

    def finish(self) -> None:
        if self._failure:
            raise self._failure


def note(line: str) -> None:
    say_aside(f"sidemark: {concealed(line)}")


def say_aside(line: str) -> None:
    """To stderr as it is: for results too, when stdout carries an image."""
    try:
        _write(sys.stderr, line)
    except OSError:
        _discard(sys.stderr)  # nowhere is left to complain, and the status still tells


def warn(line: str) -> None:
    note(f"warning: {line}")


def complain(line: str) -> None:
    note(f"error: {line}")


def progress(items: Iterable[_Item], total: int, unit: str) -> Iterator[_Item]:
    hidden = total < 2 or not is_terminal(sys.stderr)
    with tqdm(total=total, unit=unit, disable=hidden, leave=False, dynamic_ncols=True) as bar:
        for item in items:
            bar.update()
            yield item


@contextlib.contextmanager
def video_progress(file_count: int) -> Iterator[None]:
    """A bar for a lone video's frames. It has its own descriptor, since a task diverts stderr."""
    if file_count != 1 or not is_terminal(sys.stderr):
        yield
        return
    with contextlib.ExitStack() as cleanup:
        try:
            own = os.fdopen(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding)
            terminal: TextIO = cleanup.enter_context(own)
        except OSError:  # an editor's console has no descriptor, and so is not diverted
            terminal = sys.stderr
        bar: tqdm[Never] | None = None

        def show(done: int, total: int, unit: str) -> None:
            nonlocal bar
            if bar is None or done < bar.n:  # a second round starts again
                bar = cleanup.enter_context(
                    tqdm(total=total, unit=unit, file=terminal, leave=False, dynamic_ncols=True)
                )
            bar.update(done - bar.n)
            if done >= total:
                bar.close()

        cleanup.callback(progress_hook.reset, progress_hook.set(show))
        yield


@contextlib.contextmanager
def one_line_warnings() -> Iterator[None]:
    """Show the library's log and Python's warnings as our own, and keep Dask's tracebacks out."""
    # Dask may leave these behind. The filter stays, since they may be collected as Python exits.
    warnings.filterwarnings("ignore", "coroutine .* was never awaited")
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: warn(" ".join(str(message).split()))
        # This stops Dask from adding its own handler. It stays, since Dask also logs while Python exits.
        logging.basicConfig(handlers=[logging.NullHandler()])
        log, handler = logging.getLogger("sidemark"), _WarningHandler()
        log.addHandler(handler)
        cleanup.callback(log.removeHandler, handler)
        yield


class _WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


def _write(stream: TextIO | None, line: str) -> None:
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    text = printable(line).encode(encoding, "backslashreplace").decode(encoding)
    with tqdm.external_write_mode(file=stream) if is_terminal(stream) else contextlib.nullcontext():
        print(text, file=stream, flush=True)


@contextlib.contextmanager
def _writing_results() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        has_no_reader = is_broken_pipe(error, sys.stdout)
        _discard(sys.stdout)
        if has_no_reader:
            raise ReaderGoneError from None
        raise FileError(f"cannot write the results: {describe(error)}") from error


def _discard(stream: TextIO) -> None:
    """Otherwise Python tries the buffered text again at exit, and prints that failure."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())
