"""`sidemark verify`."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path

import click

from .._batch import Runner
from .._credentials import Ingredient, Roots, is_generated
from .._errors import SidemarkError
from .._jobs.verify import Verification, Verifier
from .._ledger import location_of
from .._media import Wanted
from . import options, pipes
from .console import Status, about_alterations, complain, say, say_json, warn


@click.command()
@options.files("inputs", "INPUT...")
@options.keys("The key that the pictures were signed with. Repeat it for several.")
@options.ledgers(
    "The record of signed pictures, to recover credentials from. Repeat it for several.", required=False
)
@options.trusting
@options.other_media
@options.as_json
@options.resources
def verify(
    *,
    inputs: tuple[str, ...],
    key_files: tuple[str, ...],
    ledger_files: tuple[str, ...],
    trust: str | None,
    timestamp_trust: str | None,
    videos: bool,
    documents: bool,
    as_json: bool,
    workers: int | None,
    threads: int,
    max_pixels: int,
) -> Status:
    """Check the Content Credentials of images, videos and PDFs, or recover them.

    With no key and no ledger it checks the credentials in anybody's file.
    The status is 0 if every file has credentials, even if it was edited or its signer is not trusted.
    A mark that was copied onto a different picture gives 1.
    """
    keys = [options.load_key(name) for name in key_files or [None] * bool(ledger_files)]
    ledgers, roots = list(map(location_of, ledger_files)), Roots.load(trust, timestamp_trust)
    work = Verifier(ledgers, keys, roots, threads, max_pixels).verify
    with pipes.each_input(
        inputs, work, Runner(workers=workers, threads=threads), Wanted(videos, documents)
    ) as results:
        return max(_show(*result, as_json=as_json) for result in results)


def _show(path: Path, outcome: Verification | SidemarkError, *, as_json: bool) -> Status:
    found, error = (Verification(), outcome) if isinstance(outcome, SidemarkError) else (outcome, None)
    if error:
        complain(str(error))
    for warning in found.warnings:
        warn(f"{path}: {warning}")
    if as_json:
        signed_file = found.signed_file and str(found.signed_file)
        fields = dataclasses.asdict(found) | {"signed_file": signed_file}
        say_json({"path": str(path), **fields, "error": error and str(error)})
    elif not error:
        say(f"{path}: {_line(found)}")
    return (
        Status.ERROR if error else Status.DONE if found.picture in ("identical", "edited") else Status.NO_MARK
    )


def _line(found: Verification) -> str:
    """The verdict on the picture comes first, so that no signer's name is read without it."""
    if found.picture is None:
        return "no valid credentials"
    verdicts = {
        "identical": f"{found.credentials} credentials,",
        "edited": f"the {found.credentials} credentials do not vouch for these pixels; the original was",
        "different": "the recovered credentials are not this picture's; its mark was copied from one",
    }
    clauses = [f"{found.picture}: {verdicts[found.picture]} {_signing(found)}"]
    if found.altered:
        clauses.append(about_alterations(found.altered))
    if found.generated and not is_generated(found.source_types):
        clauses.append("its history declares a generated picture")
    earlier = (
        f"made from one {_signing(each)}{', but not valid' if each.problem else ''}" for each in found.history
    )
    return "; ".join([*clauses, *dict.fromkeys(earlier)])


def _signing(found: Verification | Ingredient) -> str:
    names = dict.fromkeys(filter(None, (found.signer, found.organisation)))
    signer = " of ".join(map(_quoted, names)) or "a signer without a name"
    signing = f"signed by {signer} ({'trusted' if found.trusted else 'not trusted'})"
    if found.timestamp:
        signing += f" at {found.timestamp}"
    if found.source_types:
        signing += f", who declared it {', '.join(map(_quoted, found.source_types))}"
    return signing


def _quoted(text: str) -> str:
    """So that a name cannot pass for a part of the verdict."""
    return json.dumps(text, ensure_ascii=False)
