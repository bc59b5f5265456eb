"""Run tasks here, in worker processes or on a cluster, a bounded number at a time."""

from __future__ import annotations

import contextlib
import numbers
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from .._errors import InputError, MissingExtraError, SidemarkError
from .._picture import check_threads
from .codec_output import run_here
from .cores import usable_cores
from .listing import Listed, Listing
from .processes import ProcessPool
from .tasks import Outcome, Pool, Results, Settled, Step, Task

_Label = TypeVar("_Label")

_USUAL_CLUSTER = 64


@dataclass(frozen=True, kw_only=True)
class Runner:
    workers: int | None = None
    scheduler: str | None = None
    threads: int = 1

    def __post_init__(self) -> None:
        check_threads(self.threads)
        if self.workers is not None and not (isinstance(self.workers, numbers.Integral) and self.workers > 0):
            raise InputError(f"workers must be a whole number from 1 up, not {self.workers!r}")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler):
            raise InputError(f"scheduler must be an address such as tls://host:8786, not {self.scheduler!r}")

    @property
    def width(self) -> int:
        """How many tasks run at once. For a cluster of unknown size it is a guess."""
        return self.workers or (_USUAL_CLUSTER if self.scheduler else max(usable_cores() // self.threads, 1))

    def idle_threads(self, count: int) -> int:
        """For each task, those of the workers that so few tasks leave idle."""
        return 0 if self.scheduler else self.threads * max(self.width // max(count, 1) - 1, 0)

    def locate(self, path: Path) -> Path:
        """`path` as a task must spell it: a cluster's workers have their own current folders."""
        return path.absolute() if self.scheduler else path

    def run(
        self, steps: Iterable[tuple[_Label, Step[Outcome]]], count: int
    ) -> Generator[tuple[_Label, Outcome | SidemarkError], None, None]:
        """Each label with its outcome, in the order given."""
        with contextlib.closing(self._open(count)) as pool:
            waiting: deque[tuple[_Label, Any, Any]] = deque()

            def oldest() -> tuple[_Label, Any]:
                label, step, ticket = waiting.popleft()
                return label, pool.collect(step, ticket) if isinstance(step, Task) else step.outcome

            for label, step in steps:
                waiting.append((label, step, pool.submit(step) if isinstance(step, Task) else None))
                while len(waiting) >= pool.capacity():
                    yield oldest()
            while waiting:
                yield oldest()

    def read(
        self, files: Listing, work: Callable[[Path], Outcome]
    ) -> Results[tuple[Path, Outcome | SidemarkError]]:
        """For a job that writes nothing: each file with what `work` makes of it."""

        def step(file: Listed) -> tuple[Path, Step[Outcome]]:
            task: Task[Outcome] = Task(file.path, partial(work, self.locate(file.path)))
            return file.path, Settled(file.problem) if file.problem else task

        return Results(self.run(map(step, files), files.count), files.count)

    def _open(self, count: int) -> Pool:
        if self.scheduler:
            try:
                from .cluster import ClusterPool

                return ClusterPool(self.scheduler, self.workers)
            except ImportError:
                raise MissingExtraError(
                    'a scheduler needs the cluster extra: pip install "sidemark[cluster]"'
                ) from None
        workers = min(self.width, count)
        return ProcessPool(workers) if workers > 1 else _ThisThread()


class _ThisThread:
    def capacity(self) -> int:
        return 1

    def submit(self, task: Task[Any]) -> None:
        pass

    def collect(self, task: Task[Any], ticket: None) -> Any:
        return run_here(task)

    def close(self) -> None:
        pass
