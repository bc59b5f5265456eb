"""`sidemark issue` and `sidemark export`."""

from __future__ import annotations

import contextlib
from collections import Counter

import click

from .._batch import Runner, as_path, settings_of
from .._errors import SidemarkError
from .._jobs.issue import COLLUDERS, Issued, Issuer
from .._jobs.recipients import as_names, read_recipients
from .._ledger import Store, export_csv
from . import options, pipes
from .console import Status, complain, note, progress, say, say_json, warn
from .embed import figures_of, summary_of


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=options.PATH, metavar="INPUT...")
@click.option(
    "-o",
    "--output",
    required=True,
    type=options.PATH,
    metavar="DIR",
    help="Gets a folder for each recipient.",
)
@options.key("The key to mark with.")
@options.ledger("The record of copies, which is made if need be. Keep it private.")
@click.option("--to", "names", multiple=True, metavar="NAME", help="A recipient. Repeat it for several.")
@click.option(
    "--recipients", type=options.PATH, metavar="CSV", help="A table with a column recipient or name."
)
@click.option("--encoding", metavar="NAME", help="The code page of a table that is not Unicode.")
@click.option(
    "--colluders",
    type=click.IntRange(1, COLLUDERS[-1][0]),
    default=COLLUDERS[0][0],
    show_default=True,
    metavar="N",
    help="How many may mix their copies and still be traced.",
)
@options.setting
@options.output_file
@options.as_json
@options.resources
@options.scheduler
def issue(
    *,
    inputs: tuple[str, ...],
    output: str,
    key_file: str | None,
    ledger_file: str,
    names: tuple[str, ...],
    recipients: str | None,
    encoding: str | None,
    colluders: int,
    strength: float | None,
    psnr: float | None,
    quality: int | None,
    strip_metadata: bool,
    force: bool,
    as_json: bool,
    workers: int | None,
    threads: int,
    max_pixels: int,
    scheduler: str | None,
) -> Status:
    """Give each recipient their own copy of each image.

    The ledger records them. Running it again finishes an interrupted job.

    \b
      sidemark issue cover.jpg -o out --key my.key --ledger copies.db --to Press --to Printer
      sidemark issue photos -o out --key my.key --ledger copies.db --recipients list.csv
    """
    if bool(names) == (recipients is not None):
        raise click.UsageError("Give --to or --recipients" + (", not both" if names else ""))
    if encoding is not None and recipients is None:
        raise click.UsageError("--encoding goes with --recipients")
    if pipes.DASH in (*inputs, output):
        raise click.UsageError("This command takes files and folders, not -")
    issuer = Issuer(
        Store(as_path(ledger_file), options.load_key(key_file)),
        Runner(workers=workers, scheduler=scheduler, threads=threads),
        settings_of(*options.chosen_setting(strength, psnr), quality, strip_metadata),
        colluders=colluders,
        force=force,
        max_pixels=max_pixels,
    )
    everybody = as_names(names) if recipients is None else read_recipients(as_path(recipients), encoding)
    results, total = issuer.many([as_path(name) for name in inputs], as_path(output), everybody)
    counts: Counter[str] = Counter()
    last_error: SidemarkError | None = None
    with contextlib.closing(results):
        for issued in progress(results, total, "copy"):
            if issued.error and str(issued.error) != str(last_error):  # a bad input fails all its copies
                complain(str(issued.error))
            counts[_show(issued, as_json=as_json)] += 1
            last_error = issued.error
    if total > 1:
        note(f"{counts['marked']} issued, {counts['skipped']} already done, {counts['failed']} failed")
    return Status.ERROR if counts["failed"] else Status.DONE


def _show(issued: Issued, *, as_json: bool) -> str:
    report = issued.report
    state = "failed" if issued.error else "marked" if report else "skipped"
    for warning in report.warnings if report else ():
        warn(f"{issued.output}: {warning}")
    if as_json:
        say_json(
            {
                "path": str(issued.path),
                "recipient": issued.recipient,
                "output": str(issued.output),
                "status": state,
                "hex": issued.payload.hex() if issued.payload else None,
                **figures_of(report),
                "error": issued.error and str(issued.error),
            }
        )
    elif not issued.error:
        say(f"{issued.output}: for {issued.recipient}, {summary_of(report) if report else 'already done'}")
    return state


@click.command()
@options.ledger("The record of copies.")
@click.option("-o", "--output", required=True, type=options.PATH, metavar="CSV", help="The file to write.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def export(*, ledger_file: str, output: str, force: bool) -> None:
    """Write a ledger's copies as a table."""
    count = export_csv(as_path(ledger_file), as_path(output), force=force)
    say(f"{output}: {count} {'copy' if count == 1 else 'copies'}")
