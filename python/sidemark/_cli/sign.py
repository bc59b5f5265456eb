"""`sidemark sign`."""

from __future__ import annotations

import contextlib

import click

from .._batch import Runner, as_path, is_folder, settings_of
from .._credentials import SOURCE_TYPES
from .._errors import FileError
from .._jobs.sign import Signed, Signer
from .._ledger import Store
from . import options, pipes
from .console import Status, complain, note, progress, say, say_json, warn
from .embed import figures_of, summary_of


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
@options.as_json
@options.resources
def sign(
    *,
    inputs: tuple[str, ...],
    output: str,
    key_file: str | None,
    ledger_file: str,
    certificate: str,
    private_key: str,
    source_type: str | None,
    timestamp_server: str | None,
    strength: float | None,
    psnr: float | None,
    quality: int | None,
    strip_metadata: bool,
    force: bool,
    as_json: bool,
    workers: int | None,
    threads: int,
    max_pixels: int,
) -> Status:
    """Give images Content Credentials, and a mark that recovers them.

    \b
      sidemark sign photo.jpg -o signed.jpg --key my.key --ledger signed.db \\
          --certificate chain.pem --private-key signer.pem
    """
    if pipes.DASH in (*inputs, output):
        raise click.UsageError("This command takes files and folders, not -")
    sources, target = [as_path(name) for name in inputs], as_path(output)
    lone_file = len(sources) == 1 and not is_folder(sources[0])
    names_a_file = options.names_a_file(output, lone_file=lone_file)
    if names_a_file and not lone_file:
        raise click.UsageError(f"With several inputs or a folder, -o must be a folder, and {output} is not")
    if names_a_file and not is_folder(target.parent):
        raise FileError(f"cannot write {target}: the folder {target.parent} does not exist")
    signer = Signer(
        Store(as_path(ledger_file), options.load_key(key_file)),
        Runner(workers=workers, threads=threads),
        settings_of(*options.chosen_setting(strength, psnr), quality, strip_metadata),
        certificate=as_path(certificate),
        private_key=as_path(private_key),
        source_type=source_type,
        timestamp_server=timestamp_server,
        force=force,
        max_pixels=max_pixels,
    )
    if names_a_file:
        return _show(signer.one(sources[0], target), as_json=as_json)
    results, total = signer.many(sources, target)
    with contextlib.closing(results):
        statuses = [_show(signed, as_json=as_json) for signed in progress(results, total, "file")]
    if total > 1:
        note(f"{statuses.count(Status.DONE)} signed, {statuses.count(Status.ERROR)} failed")
    return max(statuses)


def _show(signed: Signed, *, as_json: bool) -> Status:
    report = signed.report
    if signed.error:
        complain(str(signed.error))
    for warning in report.warnings if report else ():
        warn(f"{signed.output}: {warning}")
    if as_json:
        say_json(
            {
                "path": str(signed.path),
                "output": str(signed.output),
                "status": "signed" if report else "failed",
                "hex": signed.identifier.hex() if signed.identifier else None,
                **figures_of(report),
                "error": signed.error and str(signed.error),
            }
        )
    elif report:
        say(f"{signed.output}: signed, {summary_of(report)}")
    return Status.DONE if report else Status.ERROR
