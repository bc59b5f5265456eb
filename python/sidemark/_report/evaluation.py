"""Run the trials of a report and write it."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from collections.abc import Generator, Iterable
from functools import partial
from pathlib import Path

from .._atomic import check_writable, write_atomically
from .._batch import Listing, Runner, Settled, Step, Task, make_folder
from .._errors import InputError, SidemarkError
from .._keys import Key
from .._marking import check_settings
from .page import render
from .summary import Json, summarise
from .trials import Ordeal, Setting, Trial, run_trial
from .views import Views

_FACTORS = (0.5, 0.7, 1.0, 1.4, 2.0)
_PICTURED_IMAGES = 40  # each adds up to a megabyte to the page
_SAMPLE_KEY = Key(b"sidemark evaluate: a public key.")  # fixed, so that two reports can be compared


class Evaluation:
    """Iterate `run`, then call `write`."""

    def __init__(
        self,
        paths: Iterable[Path],
        folder: Path,
        *,
        payload: bytes,
        key: Key | None,
        setting: Setting,
        ordeal: Ordeal,
        force: bool,
    ) -> None:
        check_settings(setting.strength, setting.psnr)
        self.page = folder / "index.html"
        self._numbers = folder / "results.json"
        self._payload, self._key, self._setting, self._force = payload, key or _SAMPLE_KEY, setting, force
        self._ordeal = ordeal
        self._factors = [factor for factor in _FACTORS if _is_allowed(setting.scaled(factor))]
        self._inputs = Listing.of(paths)
        self._images: list[tuple[Path, dict[float, Trial]]] = []
        self._errors: list[tuple[Path, str]] = []
        self._views: dict[int, Views] = {}
        self.steps = self._inputs.count * len(self._factors)
        make_folder(folder)
        for path in (self.page, self._numbers):
            check_writable(path, force=force)

    def run(self, runner: Runner, max_pixels: int) -> Generator[str | None, None, None]:
        """Yield once for each of `steps` trials: None, or why an image had to be left out."""
        trial = partial(run_trial, threads=runner.threads, max_pixels=max_pixels)

        def step(path: Path, error: SidemarkError | None, factor: float) -> Step[Trial]:
            if error:
                return Settled(error)
            setting = self._setting.scaled(factor)
            return Task(
                path,
                partial(trial, path, self._payload, self._key, setting, self._ordeal, with_views=factor == 1),
            )

        steps = (
            ((file.path, factor), step(file.path, file.problem, factor))
            for file in self._inputs
            for factor in self._factors
        )
        outcomes: dict[float, Trial | SidemarkError] = {}
        with contextlib.closing(runner.run(steps, self.steps)) as results:
            for (path, factor), outcome in results:
                outcomes[factor] = outcome
                yield self._add(path, outcomes) if factor == self._factors[-1] else None

    def write(self) -> Json:
        if not self._images:
            raise SidemarkError("no image could be evaluated, so there is no report")
        summary = summarise(self._images, self._errors, self._payload, self._setting, self._ordeal)
        write_atomically(self._numbers, (json.dumps(summary, indent=1) + "\n").encode(), force=self._force)
        write_atomically(self.page, render(summary, self._views).encode(), force=self._force)
        return summary

    def _add(self, path: Path, outcomes: dict[float, Trial | SidemarkError]) -> str | None:
        trials = {factor: outcome for factor, outcome in outcomes.items() if isinstance(outcome, Trial)}
        problem = next((str(error) for error in outcomes.values() if isinstance(error, SidemarkError)), None)
        if problem is None and trials[1].refusal:
            problem = f"{path}: {trials[1].refusal}"
        if problem:
            self._errors.append((path, problem))
            return problem
        if trials[1].views and len(self._views) < _PICTURED_IMAGES:
            self._views[len(self._images)] = trials[1].views
        self._images.append((path, trials | {1: dataclasses.replace(trials[1], views=None)}))
        return None


def _is_allowed(setting: Setting) -> bool:
    try:
        check_settings(setting.strength, setting.psnr)
    except InputError:
        return False
    return True
