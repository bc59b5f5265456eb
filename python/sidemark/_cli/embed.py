"""`sidemark embed`."""

from __future__ import annotations

import contextlib
import operator
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import click

from .._atomic import checked_path
from .._batch import Copy, discard
from .._jobs.embed import EmbedJob, embed_batch, embed_file
from .._jobs.manifest import read_manifest
from .._system import can_write
from . import options, pipes
from .console import Status, note
from .copies import Announcer, outputs_for, summary_of, through_pipe

_JOURNAL = ".sidemark-journal"


@click.command()
@options.files("inputs", "[INPUT]...")
@click.option("-o", "--output", type=options.PATH, help="The file to write, or the folder for several.")
@click.option(
    "--format", "format_name", metavar="NAME", help="Of the output, with -.  [default: as the input]"
)
@options.key("The key to mark with.")
@options.payload
@click.option("--manifest", type=options.PATH, metavar="CSV", help="Rows of input, output, and text or hex.")
@click.option("--encoding", metavar="NAME", help="The code page of a manifest that is not Unicode.")
@options.setting
@options.output_file
@options.other_media
@options.resume
@click.option(
    "--journal", type=options.PATH, metavar="FILE", help="Keep the record of finished outputs here."
)
@options.as_json
@options.resources
@options.scheduler
def embed(
    *,
    inputs: tuple[str, ...],
    output: str | None,
    format_name: str | None,
    key_file: str | None,
    text: str | None,
    digits: str | None,
    manifest: str | None,
    encoding: str | None,
    strength: float | None,
    psnr: float | None,
    journal: str | None,
    as_json: bool,
    **batch_options: Any,
) -> Status:
    """Mark images, videos, PDFs and folders, or the rows of a manifest.

    \b
      sidemark embed photo.jpg -o marked.jpg --key my.key --text order-81
      sidemark embed photos -o marked --key my.key --text order-81
      sidemark embed --manifest recipients.csv --key my.key
      sidemark embed - -o - --format jpeg --key my.key --text order-81 < photo.png > marked.jpg
    """
    payload = options.chosen_payload(text, digits)
    strength, psnr = options.chosen_setting(strength, psnr)
    announcer = Announcer(
        as_json=as_json, line=lambda copy: summary_of(copy.report) if copy.report else None, has_text=True
    )
    if format_name is not None and pipes.DASH not in (*inputs, output):
        raise click.UsageError(pipes.FORMAT_NEEDS_A_PIPE)
    if manifest is not None:
        if inputs or output is not None or payload is not None:
            raise click.UsageError("--manifest takes the place of INPUT, -o, --text and --hex")
        jobs, usual_journal = _from_manifest(checked_path(manifest), encoding)
    elif encoding is not None:
        raise click.UsageError("--encoding goes with --manifest")
    elif not inputs:
        raise click.UsageError("Give INPUT or --manifest")
    elif output is None:
        raise click.UsageError("Give -o OUTPUT")
    elif payload is None:
        raise click.UsageError("Give the payload with --text or --hex")
    elif pipes.DASH in (*inputs, output):
        for_batches = {name: batch_options.pop(name) for name in ("resume", "scheduler")}
        pipes.check_alone(inputs, journal=journal, **for_batches)
        del batch_options["workers"], batch_options["videos"], batch_options["documents"]
        settings = {"format": format_name, "strength": strength, "psnr": psnr, **batch_options}
        work = partial(embed_file, payload=payload, key=options.load_key(key_file), **settings)
        return through_pipe(inputs[0], output, work, announcer, payload)
    else:
        files, usual_journal = outputs_for(inputs, output, _JOURNAL)
        jobs = [EmbedJob(each.path, each.output, payload) for each in files]

    results = embed_batch(
        jobs,
        options.load_key(key_file),
        strength=strength,
        psnr=psnr,
        journal=usual_journal if journal is None else journal,
        **batch_options,
    )
    total = operator.length_hint(results)
    with contextlib.closing(results):
        copies = (
            Copy(each.job.input, each.job.output, each.job.payload, None, each.report, each.error)
            for each in results
        )
        counts = announcer.all(copies, total)
    if total > 1:
        hint = "; --resume skips finished outputs" if counts["failed"] and not batch_options["resume"] else ""
        note(f"{counts['marked']} marked, {counts['skipped']} already done, {counts['failed']} failed{hint}")
    if usual_journal and journal is None:
        discard(usual_journal, finished=not counts["failed"])
    return Status.ERROR if counts["failed"] else Status.DONE


def _from_manifest(manifest: Path, encoding: str | None) -> tuple[Iterable[EmbedJob], Path | None]:
    # Without a place for a journal, --resume still works: it marks again and compares.
    has_place = os.path.isfile(manifest) and can_write(manifest.parent)  # noqa: PTH113
    journal = manifest.with_name(f".{manifest.name}{_JOURNAL}") if has_place else None
    return read_manifest(manifest, encoding=encoding), journal
