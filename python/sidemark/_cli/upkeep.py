"""`sidemark show`, `export`, `forget` and `copy`, which need no key."""

from __future__ import annotations

import dataclasses

import click

from .._jobs.ledger import Ledger
from .._ledger import file_of, location_of
from . import options
from .console import counted, say, say_json, warn

_AS_JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def _is_file(ledger: str) -> bool:
    return file_of(location_of(ledger)) is not None


def _shown(ledger: str) -> str:
    """A file as it was typed, and an address without its password."""
    return ledger if _is_file(ledger) else str(location_of(ledger))


@click.command()
@options.ledger("The record of copies and signed pictures.")
@_AS_JSON
def show(*, ledger_file: str, as_json: bool) -> None:
    """Say what a ledger holds."""
    summary, ledger_file, is_file = Ledger(ledger_file).summary(), _shown(ledger_file), _is_file(ledger_file)
    if not summary.private:
        warn(f"others can read {ledger_file}; '{'chmod 600' if is_file else 'REVOKE'}' makes it private")
    if as_json:
        by_original = {str(path): count for path, count in summary.by_original.items()}
        say_json({"path": ledger_file, **dataclasses.asdict(summary), "by_original": by_original})
        return
    counts = (
        counted(summary.originals, "original"),
        counted(summary.recipients, "recipient"),
        counted(summary.copies, "copy", "copies"),
        counted(summary.signed, "signed file"),
    )
    span = f", from {summary.first} to {summary.last}" if summary.first else ""
    say(f"{ledger_file}: {', '.join(counts)}{span} (version {summary.version}, {summary.size / 1e6:.1f} MB)")
    for path, count in summary.by_original.items():
        say(f"original {path}: {counted(count, 'file')}")
    for name, count in summary.by_recipient.items():
        say(f"recipient {name}: {counted(count, 'copy', 'copies')}")


@click.command()
@options.ledger("The record of copies.")
@click.option("-o", "--output", required=True, type=options.PATH, metavar="CSV", help="The file to write.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def export(*, ledger_file: str, output: str, force: bool) -> None:
    """Write a ledger's copies as a table."""
    say(f"{output}: {counted(Ledger(ledger_file).export(output, force=force), 'copy', 'copies')}")


@click.command()
@options.ledger("The record to erase from.")
@click.option(
    "--recipient", "recipients", multiple=True, metavar="NAME", help="Erase this recipient and their copies."
)
@click.option(
    "--original",
    "originals",
    multiple=True,
    type=options.PATH,
    metavar="FILE",
    help="Erase this picture, its copies and its credentials.",
)
@_AS_JSON
def forget(
    *, ledger_file: str, recipients: tuple[str, ...], originals: tuple[str, ...], as_json: bool
) -> None:
    """Erase a recipient or an original from a ledger.

    Their copies can no longer be traced. This cannot be undone.
    """
    if len(recipients) + len(originals) != 1:
        raise click.UsageError("Give one --recipient or one --original")
    recipient, original = (next(iter(each), None) for each in (recipients, originals))
    count = Ledger(ledger_file).forget(recipient=recipient, original=original)
    ledger_file = _shown(ledger_file)
    if as_json:
        say_json({"path": ledger_file, "recipient": recipient, "original": original, "erased": count})
    else:
        say(f"{ledger_file}: forgot {recipient or original}, with {counted(count, 'file')}")


@click.command()
@options.ledger("The ledger to copy. It stays as it is.")
@click.option(
    "--to", "destination", required=True, metavar="LEDGER", help="A new file, or an empty database."
)
def copy(*, ledger_file: str, destination: str) -> None:
    """Copy a whole ledger, such as a file's into a PostgreSQL server."""
    Ledger(ledger_file).copy_to(destination)
    summary = Ledger(destination).summary()
    files = counted(summary.copies, "copy", "copies"), counted(summary.signed, "signed file")
    say(f"{_shown(destination)}: {counted(summary.originals, 'original')}, {' and '.join(files)}")
