"""`sidemark sign`."""

from __future__ import annotations

import contextlib
import operator
from typing import Any

import click

from .._atomic import checked_path
from .._batch import Copy, Runner, discard
from .._credentials import SOURCE_TYPES
from .._jobs.sign import Signer
from .._ledger import Store
from . import options, pipes
from .console import Status, note
from .copies import Announcer, outputs_for, summary_of

_JOURNAL = ".sidemark-sign-journal"


@click.command()
@click.argument("inputs", nargs=-1, required=True, type=options.PATH, metavar="INPUT...")
@click.option(
    "-o", "--output", required=True, type=options.PATH, help="The file to write, or the folder for several."
)
@options.key("The key to mark with.")
@options.ledger("The record of signed pictures, which is made if need be. Keep it private.")
@click.option(
    "--certificate",
    required=True,
    type=options.PATH,
    metavar="CHAIN.pem",
    help="The signer's certificate, and then any intermediates.",
)
@click.option(
    "--private-key", required=True, type=options.PATH, metavar="KEY.pem", help="That certificate's key."
)
@click.option(
    "--source-type",
    type=click.Choice(SOURCE_TYPES),
    metavar="TERM",
    help=f"Declare how the pictures were made: {', '.join(SOURCE_TYPES)}.",
)
@click.option("--timestamp-server", metavar="URL", help="Have this RFC 3161 server date each signature.")
@options.setting
@options.output_file
@options.resume
@options.as_json
@options.resources
@options.scheduler
def sign(
    *,
    inputs: tuple[str, ...],
    output: str,
    ledger_file: str,
    certificate: str,
    private_key: str,
    source_type: str | None,
    timestamp_server: str | None,
    force: bool,
    as_json: bool,
    workers: int | None,
    resume: bool,
    scheduler: str | None,
    **for_marking: Any,
) -> Status:
    """Give images Content Credentials, and a mark that recovers them.

    \b
      sidemark sign photo.jpg -o signed.jpg --key my.key --ledger signed.db \\
          --certificate chain.pem --private-key signer.pem
    """
    if pipes.DASH in (*inputs, output):
        raise click.UsageError("This command takes files and folders, not -")
    files, journal = outputs_for(inputs, output, _JOURNAL)
    marking = options.marking(**for_marking)
    signer = Signer(
        Store(checked_path(ledger_file), marking.key),
        Runner(workers=workers, scheduler=scheduler, threads=marking.threads),
        marking,
        certificate=checked_path(certificate),
        private_key=checked_path(private_key),
        source_type=source_type,
        timestamp_server=timestamp_server,
        force=force,
        resume=resume,
    )
    copies = signer.many(files, journal)
    total = operator.length_hint(copies)
    with contextlib.closing(copies):
        counts = Announcer(as_json=as_json, line=_line, status="signed").all(copies, total)
    if total > 1:
        skipped = f"{counts['skipped']} already done, " if resume else ""
        note(f"{counts['signed']} signed, {skipped}{counts['failed']} failed")
    if journal:
        discard(journal, finished=not counts["failed"])
    return Status.ERROR if counts["failed"] else Status.DONE


def _line(copy: Copy) -> str | None:
    return f"signed, {summary_of(copy.report)}" if copy.report else None
