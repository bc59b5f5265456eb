"""Options that several commands share."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from .._credentials import SOURCE_TYPES, Command, ManifestSigner
from .._errors import FileError
from .._format import as_payload
from .._jobs.manifest import parse_hex
from .._jobs.signed_copy import signer_for
from .._keys import Key
from .._media import MarkOptions
from .._picture import DEFAULT_MAX_PIXELS
from .._system import IS_WINDOWS, expand_home, expand_wildcards

_Command = TypeVar("_Command", bound=Callable[..., Any])


class _Path(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if IS_WINDOWS and '"' in str(value):
            self.fail("A backslash before a closing quote has joined the arguments; leave it out", param, ctx)
        return super().convert(expand_home(value) if isinstance(value, str) else value, param, ctx)


# Kept as typed, since a final slash means a folder. Opening the file gives better errors than click's checks.
PATH = _Path(readable=False)


def _matches(_: click.Context, __: click.Parameter, names: tuple[str, ...]) -> tuple[str, ...]:
    found = [expand_wildcards(name) for name in names]
    if [] in found:
        raise FileError(f"no file matches {names[found.index([])]}")
    return tuple(itertools.chain(*found))


def files(name: str, metavar: str) -> Callable[[_Command], _Command]:
    """A command's inputs, of which there may be none if `metavar` is in brackets."""
    required = not metavar.startswith("[")
    return click.argument(name, nargs=-1, required=required, type=PATH, metavar=metavar, callback=_matches)


def _together(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _to_pixels(_: click.Context, __: click.Parameter, megapixels: float) -> int:
    if not 1 <= megapixels * 1e6 < math.inf:
        raise click.BadParameter("it must be a number above 0")
    return round(megapixels * 1e6)


class _KeyPath(_Path):
    def split_envvar_value(self, rv: str) -> list[str]:
        return [rv]  # the variable names one file, which may have a colon in its name


def _key_option(name: str, meaning: str, **more: Any) -> Callable[[_Command], _Command]:
    return click.option(
        "--key",
        name,
        type=_KeyPath(readable=False),
        multiple=True,
        metavar="KEYFILE",
        envvar="SIDEMARK_KEY_FILE",
        show_envvar=True,
        help=meaning,
        **more,
    )


def _only_one(_: click.Context, __: click.Parameter, names: tuple[str, ...]) -> str | None:
    if len(names) > 1:
        raise click.UsageError("This command takes one --key")
    return names[0] if names else None


def key(meaning: str) -> Callable[[_Command], _Command]:
    return _key_option("key_file", meaning, callback=_only_one)


def keys(meaning: str) -> Callable[[_Command], _Command]:
    return _key_option("key_files", meaning)


def original(meaning: str) -> Callable[[_Command], _Command]:
    return click.option("--original", type=PATH, metavar="FILE", help=meaning)


def ledger(meaning: str) -> Callable[[_Command], _Command]:
    return click.option("--ledger", "ledger_file", required=True, type=PATH, metavar="LEDGER", help=meaning)


def ledgers(meaning: str, *, required: bool) -> Callable[[_Command], _Command]:
    return click.option(
        "--ledger",
        "ledger_files",
        multiple=True,
        required=required,
        type=PATH,
        metavar="LEDGER",
        help=meaning,
    )


private_key = _together(
    click.option("--private-key", type=PATH, metavar="KEY.pem", help="That certificate's key."),
    click.option(
        "--signer-command",
        metavar="COMMAND",
        help="Or a command that reads bytes and writes their signature.",
    ),
)
trusting = _together(
    click.option(
        "--trust",
        type=PATH,
        metavar="ROOTS.pem",
        help="The root certificates of signers.  [default: none]",
    ),
    click.option(
        "--timestamp-trust",
        type=PATH,
        metavar="ROOTS.pem",
        help="Those of timestamp servers.  [default: as --trust]",
    ),
)


def signing(*, required: bool) -> Callable[[_Command], _Command]:
    return _together(
        click.option(
            "--certificate",
            required=required,
            type=PATH,
            metavar="CHAIN.pem",
            help="The signer's certificate, and then any intermediates.",
        ),
        private_key,
        click.option(
            "--source-type",
            type=click.Choice(SOURCE_TYPES),
            metavar="TERM",
            help=f"Declare how the pictures were made: {', '.join(SOURCE_TYPES)}.",
        ),
        click.option(
            "--timestamp-server", metavar="URL", help="Have this RFC 3161 server date each signature."
        ),
    )


payload = _together(
    click.option("--text", metavar="T", help="The payload as text: 1 to 128 bytes of UTF-8."),
    click.option("--hex", "digits", metavar="H", help="The payload as hex digits."),
)
setting = _together(
    click.option("--strength", type=float, metavar="S", help="Scale the automatic amplitude.  [default: 1]"),
    click.option("--psnr", type=float, metavar="DB", help="Set the distortion in dB instead."),
)
output_file = _together(
    click.option(
        "--quality",
        type=click.IntRange(1, 100),
        metavar="Q",
        help="Of lossy formats.  [default: as the input]",
    ),
    click.option("--strip-metadata", is_flag=True, help="Leave out EXIF, XMP and other metadata."),
    click.option("--flatten", is_flag=True, help="Write each page of a PDF as a marked picture."),
    click.option("--force", is_flag=True, help="Replace outputs that exist."),
)
resources = _together(
    click.option(
        "-j",
        "--jobs",
        "workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="Images to work on at once.  [default: the usable cores]",
    ),
    click.option(
        "--threads",
        type=click.IntRange(min=1),
        default=1,
        show_default=True,
        metavar="N",
        help="Threads for each image.",
    ),
    click.option(
        "--max-megapixels",
        "max_pixels",
        type=float,
        default=DEFAULT_MAX_PIXELS // 10**6,
        show_default=True,
        metavar="MP",
        callback=_to_pixels,
        help="Refuse larger images.",
    ),
)
other_media = _together(
    click.option("--videos", is_flag=True, help="Take the videos in folders too."),
    click.option("--documents", is_flag=True, help="Take the PDFs in folders too."),
)
resume = click.option("--resume", is_flag=True, help="Skip outputs that an earlier run finished.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each file.")


def load_key(key_file: str | None) -> Key:
    if not key_file:
        raise click.UsageError("Give --key KEYFILE or set SIDEMARK_KEY_FILE; 'sidemark keygen' makes a key")
    return Key.load(key_file)


def marking(key_file: str | None, strength: float | None, psnr: float | None, **others: Any) -> MarkOptions:
    """From the options `key`, `setting`, `output_file` and `resources`."""
    key, (strength, psnr) = load_key(key_file), chosen_setting(strength, psnr)
    return MarkOptions(key=key, strength=strength, psnr=psnr, **others)


def marking_and_signer(
    certificate: str | None,
    private_key: str | None,
    signer_command: str | None,
    source_type: str | None,
    timestamp_server: str | None,
    **for_marking: Any,
) -> tuple[MarkOptions, ManifestSigner | None]:
    """From the options of `marking`, and `signing`."""
    if all(
        each is None for each in (certificate, private_key, signer_command, source_type, timestamp_server)
    ):
        return marking(**for_marking), None
    if certificate is None:
        raise click.UsageError("To sign the copies, give --certificate")
    if private_key is None and signer_command is None:
        raise click.UsageError("Give --private-key or --signer-command")
    options, secret = (
        marking(**for_marking),
        private_key_of(private_key, signer_command),
    )
    return options, signer_for(certificate, secret, source_type, timestamp_server, options)


def chosen_payload(text: str | None, digits: str | None) -> bytes | None:
    if text is not None and digits is not None:
        raise click.UsageError("Give --text or --hex, not both")
    given = text if digits is None else parse_hex(digits)
    return None if given is None else as_payload(given)


def chosen_setting(strength: float | None, psnr: float | None) -> tuple[float, float | None]:
    if strength is not None and psnr is not None:
        raise click.UsageError("Give --strength or --psnr, not both")
    return 1.0 if strength is None else strength, psnr


def private_key_of(private_key: str | None, signer_command: str | None) -> str | Command | None:
    if private_key is not None and signer_command is not None:
        raise click.UsageError("Give --private-key or --signer-command, not both")
    return private_key if signer_command is None else Command.parse(signer_command)
