"""`sidemark sign`."""

from __future__ import annotations

import contextlib
import operator
from functools import partial
from typing import Any

import click

from .._batch import Copy, Runner, discard
from .._jobs.sign import Signer
from .._ledger import Store, location_of
from .._media import Wanted
from . import options, pipes
from .console import Status, note
from .copies import Announcer, outputs_for, summary_of, through_pipe

_JOURNAL = ".sidemark-sign-journal"


@click.command()
@options.files("inputs", "INPUT...")
@click.option(
    "-o", "--output", required=True, type=options.PATH, help="The file to write, or the folder for several."
)
@options.key("The key to mark with.")
@options.ledger("The record of signed pictures, which is made if need be. Keep it private.")
@options.signing(required=True)
@click.option(
    "--format", "format_name", metavar="NAME", help="Of the output, with -.  [default: as the input]"
)
@options.setting
@options.output_file
@options.resume
@options.other_media
@options.as_json
@options.resources
@options.scheduler
def sign(
    *,
    inputs: tuple[str, ...],
    output: str,
    ledger_file: str,
    format_name: str | None,
    force: bool,
    videos: bool,
    documents: bool,
    as_json: bool,
    workers: int | None,
    resume: bool,
    scheduler: str | None,
    **for_marking: Any,
) -> Status:
    """Give images, videos and PDFs Content Credentials, and a mark that recovers them.

    \b
      sidemark sign photo.jpg -o signed.jpg --key my.key --ledger signed.db \\
          --certificate chain.pem --private-key signer.pem
    """
    is_piped = pipes.DASH in (*inputs, output)
    if is_piped:
        pipes.check_alone(inputs, resume=resume, scheduler=scheduler)
    elif format_name is not None:
        raise click.UsageError(pipes.FORMAT_NEEDS_A_PIPE)
    files, journal = ([], None) if is_piped else outputs_for(inputs, output, _JOURNAL)
    marking, manifest_signer = options.marking_and_signer(**for_marking)
    assert manifest_signer is not None
    signer = Signer(
        Store(location_of(ledger_file), marking.key),
        Runner(workers=workers, scheduler=scheduler, threads=marking.threads),
        marking,
        manifest_signer,
        force=force,
        resume=resume,
    )
    announcer = Announcer(as_json=as_json, line=_line, status="signed")
    if is_piped:
        return through_pipe(inputs[0], output, partial(signer.one, format=format_name), announcer)
    copies = signer.many(files, journal, Wanted(videos, documents))
    total = operator.length_hint(copies)
    with contextlib.closing(copies):
        counts = announcer.all(copies, total)
    if total > 1:
        skipped = f"{counts['skipped']} already done, " if resume else ""
        note(f"{counts['signed']} signed, {skipped}{counts['failed']} failed")
    if journal:
        discard(journal, finished=not counts["failed"])
    return Status.ERROR if counts["failed"] else Status.DONE


def _line(copy: Copy) -> str | None:
    return f"signed, {summary_of(copy.report)}" if copy.report else None
