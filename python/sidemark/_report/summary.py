"""The numbers of a report, in the shape of results.json. docs/reference/evaluate.md is the specification."""

from __future__ import annotations

import statistics
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from .trials import Ordeal, Setting, Trial

Json = dict[str, Any]

_VERSION = 1


def summarise(
    images: Sequence[tuple[Path, Mapping[float, Trial]]],
    errors: Sequence[tuple[Path, str]],
    payload: bytes,
    setting: Setting,
    ordeal: Ordeal,
) -> Json:
    """Each image has its trials by factor. Factor 1 is the chosen setting."""
    chosen = [trials[1] for _, trials in images]
    return {
        "sidemark_report": _VERSION,
        "sidemark_version": __version__,
        "hex": payload.hex(),
        "harsh": ordeal.kind == "harsh",
        "small": ordeal.kind == "small",
        "search": ordeal.search,
        **_level(setting, chosen),
        "edits": [_edit(name, chosen) for name in ordeal.edits],
        "strengths": [
            _point(factor, setting, [trials[factor] for _, trials in images]) for factor in images[0][1]
        ],
        "images": [_image(path, trials[1]) for path, trials in images],
        "errors": [{"path": str(path), "error": message} for path, message in errors],
    }


def _level(setting: Setting, trials: Sequence[Trial]) -> Json:
    return {
        "strength": setting.strength if setting.psnr is None else None,
        "psnr": setting.psnr,
        "recovery": _recovery(margin for trial in trials for margin in trial.margins.values()),
        "psnr_db": _mean(trial.psnr_db for trial in trials),
    }


def _point(factor: float, setting: Setting, trials: Sequence[Trial]) -> Json:
    refused = sum(trial.refusal is not None for trial in trials)
    return {"factor": factor, **_level(setting.scaled(factor), trials), "refused": refused}


def _edit(name: str, trials: Sequence[Trial]) -> Json:
    margins = [trial.margins[name] for trial in trials if name in trial.margins]
    found = [margin for margin in margins if margin is not None]
    return {
        "name": name,
        "tried": len(margins),
        "recovered": len(found),
        "recovery": _recovery(margins),
        "mean_margin_db": _mean(found),
        "lowest_margin_db": min(found, default=None),
    }


def _image(path: Path, trial: Trial) -> Json:
    return {
        "path": str(path),
        "width": trial.size[0],
        "height": trial.size[1],
        "psnr_db": trial.psnr_db,
        "recovery": _recovery(trial.margins.values()),
        "margins_db": trial.margins,
    }


def _recovery(margins: Iterable[float | None]) -> float | None:
    return _mean(margin is not None for margin in margins)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.fmean(known) if known else None
