"""`sidemark keygen`, `evaluate`, `reproduce` and `demo`. Their imports are late, for a quick start."""

from __future__ import annotations

import contextlib
import sys

import click

from .._atomic import checked_path
from .._batch import Runner
from .._keys import Key
from .._reading import SEARCHES, Search
from . import options
from .console import Status, complain, is_terminal, note, progress, say

_SAMPLE_PAYLOAD = b"order-81"


@click.command()
@click.argument("key_file", type=options.PATH, metavar="KEYFILE")
def keygen(key_file: str) -> None:
    """Make a secret key. An existing file is never replaced."""
    Key.generate().save(checked_path(key_file))
    note(f"wrote {key_file}; keep it secret, and keep a copy: no mark can be read without it")


@click.command()
@options.files("inputs", "INPUT...")
@click.option("-o", "--output", required=True, type=options.PATH, metavar="DIR", help="For the report.")
@options.key("The key to mark with.  [default: a public sample key]")
@options.payload
@options.setting
@click.option(
    "--harsh", is_flag=True, help="Try the 16 harsh edits, such as a simulated photograph, instead."
)
@click.option("--small", is_flag=True, help="Try the ten small copies, such as thumbnails, instead.")
@click.option(
    "--search", type=click.Choice(SEARCHES), default="normal", help="How hard to look.  [default: normal]"
)
@click.option("--force", is_flag=True, help="Replace an earlier report.")
@options.resources
def evaluate(
    *,
    inputs: tuple[str, ...],
    output: str,
    text: str | None,
    digits: str | None,
    strength: float | None,
    psnr: float | None,
    harsh: bool,
    small: bool,
    search: Search,
    force: bool,
    workers: int | None,
    threads: int,
    max_pixels: int,
    key_file: str | None,
) -> Status:
    """Report what survives on your images, and whether it shows.

    Writes DIR/index.html and DIR/results.json. Use a payload as long as your own.
    """
    from .._report import Evaluation, Ordeal, Setting, decibels, percent

    if harsh and small:
        raise click.UsageError("Give --harsh or --small, not both")
    evaluation = Evaluation(
        map(checked_path, inputs),
        checked_path(output),
        payload=options.chosen_payload(text, digits) or _SAMPLE_PAYLOAD,
        key=Key.load(key_file) if key_file else None,
        setting=Setting(*options.chosen_setting(strength, psnr)),
        ordeal=Ordeal("harsh" if harsh else "small" if small else "everyday", search),
        force=force,
    )
    with contextlib.closing(evaluation.run(Runner(workers=workers, threads=threads), max_pixels)) as trials:
        for problem in filter(None, progress(trials, evaluation.steps, "trial")):
            complain(problem)
    summary = evaluation.write()
    recovery, psnr_db = percent(summary["recovery"]), decibels(summary["psnr_db"])
    say(f"{evaluation.page}: recovery {recovery}, mean PSNR {psnr_db}")
    return Status.ERROR if summary["errors"] else Status.DONE


@click.command()
@options.files("images", "[IMAGE]...")
@click.option("-o", "--output", required=True, type=options.PATH, metavar="DIR", help="For the results.")
@click.option("--force", is_flag=True, help="Replace earlier results.")
def reproduce(images: tuple[str, ...], output: str, force: bool) -> None:
    """Run the paper's experiments."""
    from .._reproduce import reproduce as run

    paths = [checked_path(name) for name in images]
    for notice in run(paths, checked_path(output), progress=is_terminal(sys.stderr), force=force):
        note(notice)
    say(f"{output}: results written")


@click.command()
@click.option(
    "-o",
    "--output",
    default="sidemark-demo",
    show_default=True,
    type=options.PATH,
    metavar="DIR",
    help="For its files.",
)
def demo(output: str) -> None:
    """Mark a photo, damage it, and read it back."""
    from .._demo import run_demo

    for line in run_demo(checked_path(output)):
        say(line)
