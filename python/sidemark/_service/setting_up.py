"""Checks a detector's settings, and makes its application."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, cast

from .._atomic import PathLike
from .._batch import usable_cores
from .._credentials import Identity, Roots, SigningFunction
from .._errors import InputError, MissingExtraError
from .._jobs.check import Checker
from .._jobs.ledger import Ledger, locations_of
from .._keys import Key
from .._ledger import LedgerError
from .._reading import as_keys
from .._streams import FileInput
from .limits import Limits

if TYPE_CHECKING:
    from starlette.types import ASGIApp

_log = logging.getLogger("sidemark")


def create_app(
    key: Key | Sequence[Key],
    ledger: Ledger | PathLike | Sequence[Ledger | PathLike] | None = None,
    *,
    trust: FileInput | None = None,
    timestamp_trust: FileInput | None = None,
    certificate: FileInput | None = None,
    private_key: FileInput | SigningFunction | None = None,
    workers: int | None = None,
    queue: int | None = None,
    max_bytes: int = Limits.max_bytes,
    max_pixels: int = Limits.max_pixels,
    max_seconds: float = Limits.max_seconds,
    rate: float | None = Limits.rate,
) -> ASGIApp:
    """An ASGI application that lets anybody check a file, and keeps the key and the ledger to itself.

    `key`, `ledger`, `trust` and `timestamp_trust` are as for `Ledger.verify`, and the first two may be lists.
    With `certificate` and `private_key`, as for `Ledger.sign`, each answer has a signed receipt.
    Files are checked by `workers` processes, by default one for each usable core. `queue` more may wait, by
    default four for each worker. A file may have `max_bytes` and `max_pixels`, and gets `max_seconds` to
    arrive and as long to be checked. Each caller may make `rate` requests a minute, or any number with None.
    """
    if not all(map(find_spec, ("starlette", "python_multipart"))):
        raise MissingExtraError('the service needs the serve extra: pip install "sidemark[serve]"')
    from .app import application

    if (certificate is None) != (private_key is None):
        raise InputError("receipts need both a certificate and a private key")
    workers = usable_cores() if workers is None else workers
    waiting = 4 * workers if queue is None and isinstance(workers, int) else queue
    limits = Limits(workers, waiting or 0, max_bytes, max_pixels, max_seconds, rate)
    is_one = isinstance(ledger, str) or not isinstance(ledger, Sequence)
    ledgers = cast("Sequence[Ledger | PathLike]", [] if ledger is None else [ledger] if is_one else ledger)
    checker = Checker(locations_of(ledgers), as_keys(key), Roots.load(trust, timestamp_trust), max_pixels)
    identity = None if certificate is None or private_key is None else Identity.load(certificate, private_key)
    try:
        checker.index_signings()
    except LedgerError as error:
        _log.warning(
            "%s; so manifests that an earlier release signed cannot be fetched by their labels", error
        )
    return application(checker, limits, identity)
