"""`sidemark issue`."""

from __future__ import annotations

import contextlib
import operator
from typing import Any

import click

from .._atomic import checked_path
from .._batch import Copy, Runner
from .._jobs.issue import COLLUDERS, Issuer
from .._jobs.recipients import as_names, read_recipients
from .._ledger import Store, location_of
from .._media import Wanted
from . import options, pipes
from .console import Status, note
from .copies import Announcer, summary_of


@click.command()
@options.files("inputs", "INPUT...")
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
@options.signing(required=False)
@options.setting
@options.output_file
@options.other_media
@options.as_json
@options.resources
@options.scheduler
def issue(
    *,
    inputs: tuple[str, ...],
    output: str,
    ledger_file: str,
    names: tuple[str, ...],
    recipients: str | None,
    encoding: str | None,
    colluders: int,
    force: bool,
    videos: bool,
    documents: bool,
    as_json: bool,
    workers: int | None,
    scheduler: str | None,
    **for_marking: Any,
) -> Status:
    """Give each recipient their own copy of each image, video or PDF.

    The ledger records them. Running it again finishes an interrupted job. With --certificate,
    the copies also get Content Credentials, which do not show the recipient.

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
    marking, signer = options.marking_and_signer(**for_marking)
    runner = Runner(workers=workers, scheduler=scheduler, threads=marking.threads)
    issuer = Issuer(
        Store(location_of(ledger_file), marking.key),
        runner,
        marking,
        signer,
        colluders=colluders,
        force=force,
    )
    everybody = as_names(names) if recipients is None else read_recipients(checked_path(recipients), encoding)
    copies = issuer.many(
        [checked_path(name) for name in inputs], checked_path(output), everybody, Wanted(videos, documents)
    )
    total = operator.length_hint(copies)
    with contextlib.closing(copies):
        counts = Announcer(as_json=as_json, line=_line).all(copies, total, "copy", total // len(everybody))
    if total > 1:
        note(f"{counts['marked']} issued, {counts['skipped']} already done, {counts['failed']} failed")
    return Status.ERROR if counts["failed"] else Status.DONE


def _line(copy: Copy) -> str:
    return f"for {copy.recipient}, {summary_of(copy.report) if copy.report else 'already done'}"
