"""A piece of work, and what can run it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar, cast

from .._atomic import describe
from .._errors import FileError, SidemarkError

Outcome = TypeVar("Outcome", covariant=True)


@dataclass(frozen=True)
class Task(Generic[Outcome]):
    """Picklable work on one file. It may be run twice, if a worker dies."""

    path: Path
    work: Callable[[], Any]
    # Gets the work's result. It stays on the client's machine, so it may hold what a cluster must not see.
    finish: Callable[[Any], Outcome] | None = None

    def run(self) -> Outcome | SidemarkError:
        """Failure is a result, so the batch goes on. Errors are made anew: a traceback holds on to pixels."""
        try:
            result = self.work()
            return self.finish(result) if self.finish else cast(Outcome, result)
        except SidemarkError as error:
            message = str(error)
            return type(error)(message if self.path.name in message else f"{self.path}: {message}")
        except MemoryError:
            return FileError(f"{self.path}: out of memory; try fewer --jobs")
        except Exception as error:
            return SidemarkError(f"{self.path}: unexpected {type(error).__name__}: {describe(error)}")

    def lost(self) -> SidemarkError:
        return FileError(f"{self.path}: its worker died on every attempt (out of memory, or a codec crashed)")


@dataclass(frozen=True)
class Settled(Generic[Outcome]):
    """Takes a task's place in the order when the outcome is known without work."""

    outcome: Outcome | SidemarkError


Step = Task[Outcome] | Settled[Outcome]


class Pool(Protocol):
    def capacity(self) -> int:
        """How many tasks may be handed over and not yet collected."""

    def submit(self, task: Task[Any]) -> Any:
        """A ticket for `collect`."""

    def collect(self, task: Task[Any], ticket: Any) -> Any:
        """Wait for what `task.run()` returned."""

    def close(self) -> None:
        """Drop unfinished tasks."""


class Results(Iterator[Outcome]):
    """An iterator that tells `operator.length_hint` how much is left, and that `close` stops early."""

    def __init__(self, results: Generator[Outcome, None, None], total: int) -> None:
        self._results = results
        self._left = total

    def __next__(self) -> Outcome:
        result = next(self._results)
        self._left -= 1
        return result

    def __length_hint__(self) -> int:
        return self._left

    def close(self) -> None:
        self._results.close()
        self._left = 0
