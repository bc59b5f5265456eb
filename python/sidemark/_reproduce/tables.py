"""The results as text: every row in CSV, and a digest in Markdown, which docs/internals/paper.md quotes."""

from __future__ import annotations

import csv
import dataclasses
import io
from collections.abc import Iterable, Sequence
from typing import Any

from .._scheme import METHODS
from . import carriers, gains, word_errors
from .attacks import Result, attack_label
from .findings import Findings
from .word_errors import WordErrors

_ATTACKS = (("none", 0), ("awgn", 2), ("awgn", 5), ("awgn", 10), ("jpeg", 90), ("jpeg", 50), ("jpeg", 15))
_CHANNELS = ((0.1, 0.4), (1.0, 0.2), (2.0, 0.05), (4.0, 0.02))  # Q / P and N / P
_ROUNDING, _STRONG_NOISE = 1, 4  # places in carriers.NOISE_DEVIATIONS

_Row = Sequence[str | float]


def as_csv(rows: Sequence[Any]) -> bytes:
    """Dataclasses of one kind, under their field names."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in dataclasses.fields(rows[0]))
    for row in rows:
        writer.writerow(
            f"{cell:.5g}" if isinstance(cell, float) else cell for cell in dataclasses.astuple(row)
        )
    return text.getvalue().encode()


def digest(images: Sequence[Findings], counts: Sequence[WordErrors]) -> bytes:
    keys = f"the mean of {gains.KEYS} keys"
    sections = {
        f"Gain over the informed embedder in dB, {keys}": _gains(images),
        f"Eb/N0 in dB, and in brackets the ratio to the codeword, {keys}": _variants(images),
        "Eb/N0 of the five methods in dB": _methods(images),
        "Random carriers under the weakest noise: Eb/N0 in dB, and in brackets its theory": _caps(images),
        "Disjoint carriers: Eb/N0 in dB": _disjoint(images),
        "Powers: measured over formula": _powers(images),
        "Word error rate": _word_errors(counts),
    }
    return "\n".join(f"## {title}\n\n{table}" for title, table in sections.items()).encode()


def _gains(images: Sequence[Findings]) -> str:
    rows: list[_Row] = []
    for image in images:
        for variant in gains.CANCELLING:
            means = [_mean(image, variant, attack, "gain_db") for attack in gains.ATTACKS]
            rows.append([image.name, variant.label, *means])
    return _markdown(["Image", "Embedder", *(attack_label(*each) for each in gains.ATTACKS)], rows)


def _variants(images: Sequence[Findings]) -> str:
    rows: list[_Row] = []
    for image in images:
        for variant in gains.VARIANTS:
            ebn0, to_codeword = (
                [_mean(image, variant, attack, column) for attack in gains.ATTACKS]
                for column in ("ebn0_db", "codeword_db")
            )
            cells = map("{:.1f} ({:.1f})".format, ebn0, to_codeword)
            rows.append([image.name, variant.label, *cells])
    return _markdown(["Image", "Embedder", *(attack_label(*each) for each in gains.ATTACKS)], rows)


def _mean(image: Findings, variant: gains.Variant, attack: tuple[str, float], column: str) -> float:
    values = gains.over_keys(image.gains, variant, attack, column)
    return sum(values) / len(values)  # NumPy would warn of the infinities that an erased mark gives


def _methods(images: Sequence[Findings]) -> str:
    rows: list[_Row] = []
    for image in images:
        results: dict[tuple[str, str, float], Result] = {
            (row.method, row.attack, row.level): row for row in image.results
        }
        for method in METHODS:
            rows.append([image.name, f"`{method}`", *(results[(method, *each)].ebn0_db for each in _ATTACKS)])
        best = [results[("embedder-cancel", *each)] for each in _ATTACKS]
        rows.append(
            [image.name, "P / N in theory", *("" if row.attack == "jpeg" else row.theory_db for row in best)]
        )
        rows.append([image.name, "Distortion D_xy'", *(row.distortion for row in best)])
    return _markdown(["Image", "Method", *(attack_label(*each) for each in _ATTACKS)], rows)


def _caps(images: Sequence[Findings]) -> str:
    curves = {curve: label for curve, label in carriers.GAP_CURVES.items() if curve.method == "informed"}
    rows: list[_Row] = []
    for image in images:
        for setting in carriers.FIGURE, carriers.EXPERIMENT:
            weakest = [carriers.points_of(image.points, setting, curve)[0] for curve in curves]
            rows.append(
                [image.name, setting, *(f"{row.ebn0_db:.1f} ({row.theory_db:.1f})" for row in weakest)]
            )
    return _markdown(["Image", "Setting", *(label.rpartition(", ")[2] for label in curves.values())], rows)


def _disjoint(images: Sequence[Findings]) -> str:
    rows: list[_Row] = []
    for image in images:
        curves = [
            carriers.points_of(image.points, carriers.EXPERIMENT, each) for each in carriers.DISJOINT_CURVES
        ]
        for place in _ROUNDING, _STRONG_NOISE:
            noise = f"{carriers.NOISE_DEVIATIONS[place]:.2g}"
            rows.append([image.name, noise, *(points[place].ebn0_db for points in curves)])
    return _markdown(["Image", "Noise", *carriers.DISJOINT_CURVES.values()], rows)


def _powers(images: Sequence[Findings]) -> str:
    rows = [[image.name, *(f"{row.measured / row.formula:.2f}" for row in image.powers)] for image in images]
    return _markdown(["Image", *(row.quantity for row in images[0].powers)], rows)


def _word_errors(counts: Sequence[WordErrors]) -> str:
    rows = []
    for channel in _CHANNELS:
        rates = [row.errors / row.trials for row in counts if (row.host_power, row.noise_power) == channel]
        rows.append([*(f"{power:g}" for power in channel), *(f"{rate:.2g}" for rate in rates)])
    labels = ["Uninformed" if bits is None else f"i = {bits}" for bits in word_errors.INDEX_BITS]
    return _markdown(["Q / P", "N / P", *labels], rows)


def _markdown(header: Sequence[str], rows: Iterable[_Row]) -> str:
    def line(cells: _Row) -> str:
        texts = (cell if isinstance(cell, str) else f"{cell:.1f}" for cell in cells)
        return "| " + " | ".join(text.replace("|", r"\|").replace("*", r"\*") for text in texts) + " |\n"

    return line(header) + "|---" * len(header) + "|\n" + "".join(map(line, rows))
