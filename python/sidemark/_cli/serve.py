"""`sidemark serve`."""

from __future__ import annotations

import socket
from importlib.util import find_spec

import click

from .._atomic import describe
from .._errors import InputError, MissingExtraError
from . import options
from .console import note

_POSITIVE = click.FloatRange(0, 10**9, min_open=True)


@click.command()
@options.keys("The key that the pictures were signed with. Repeat it for several.")
@options.ledgers("The record of signed pictures. Repeat it for several.", required=False)
@options.trusting
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, show_default=True, help="0 takes a free one."
)
@click.option(
    "--proxy", "proxies", multiple=True, metavar="ADDRESS", help="Believe this proxy's X-Forwarded-For."
)
@click.option("--prefix", default="", metavar="PATH", help="What a proxy takes off the start of each path.")
@click.option("--certificate", type=options.PATH, metavar="CHAIN.pem", help="Sign a receipt for each answer.")
@options.private_key
@click.option(
    "-j",
    "--jobs",
    "workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Files to check at once.  [default: the usable cores]",
)
@click.option(
    "--queue", type=click.IntRange(min=0), metavar="N", help="Files that may wait.  [default: 4 a job]"
)
@click.option(
    "--max-megabytes", type=_POSITIVE, default=50, show_default=True, metavar="MB", help="Of a file."
)
@click.option(
    "--max-megapixels",
    type=_POSITIVE,
    default=50,
    show_default=True,
    metavar="MP",
    help="Of an image or a frame.",
)
@click.option(
    "--max-seconds",
    type=_POSITIVE,
    default=30,
    show_default=True,
    metavar="S",
    help="For a file to arrive, and again to be checked.",
)
@click.option(
    "--rate",
    type=click.FloatRange(0, 10**9),
    default=300,
    show_default=True,
    metavar="N",
    help="Requests a minute for each caller. 0 is no limit.",
)
def serve(
    *,
    key_files: tuple[str, ...],
    ledger_files: tuple[str, ...],
    trust: str | None,
    timestamp_trust: str | None,
    host: str,
    port: int,
    proxies: tuple[str, ...],
    prefix: str,
    certificate: str | None,
    private_key: str | None,
    signer_command: str | None,
    workers: int | None,
    queue: int | None,
    max_megabytes: float,
    max_megapixels: float,
    max_seconds: float,
    rate: float,
) -> None:
    """Run a detector that anybody can use: a page, a JSON API, and C2PA's resolution API."""
    signer = options.private_key_of(private_key, signer_command)
    if find_spec("uvicorn") is None:
        raise MissingExtraError('the service needs the serve extra: pip install "sidemark[serve]"')
    from .._service import create_app

    app = create_app(
        [options.load_key(name) for name in key_files or [None]],
        ledger_files,
        trust=trust,
        timestamp_trust=timestamp_trust,
        certificate=certificate,
        private_key=signer,
        workers=workers,
        queue=queue,
        max_bytes=round(max_megabytes * 1e6),
        max_pixels=round(max_megapixels * 1e6),
        max_seconds=max_seconds,
        rate=rate or None,
    )
    from .._service.server import run

    with _listening(host, port) as listener:
        note(f"listening on http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/")
        if not run(app, listener, proxies, prefix.rstrip("/")):
            raise InputError("the workers could not be started")


def _listening(host: str, port: int) -> socket.socket:
    try:
        if not host:  # which would mean every address
            raise OSError("the host is empty")
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, UnicodeError, TypeError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {describe(error)}") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
