"""Transactions on a ledger, wherever it is."""

from __future__ import annotations

from contextlib import AbstractContextManager
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from .._errors import MissingExtraError
from . import sqlite_file
from .connection import Connection
from .locations import Location
from .schema import STEPS


def transaction(location: Location, *, writes: bool) -> AbstractContextManager[Connection]:
    """All or nothing, on a ledger of the present version. Only a writer makes a ledger that is not there.

    Writers take turns, and a reader sees one moment of the ledger.
    """
    opened: AbstractContextManager[Connection] = _kind_of(location).transaction(
        location, STEPS, writes=writes
    )
    return opened


def rebuild(location: Location) -> None:
    """Writes the ledger anew, so that nothing is left of erased rows."""
    _kind_of(location).rebuild(location, STEPS)


def _kind_of(location: Location) -> ModuleType:
    if isinstance(location, Path):
        return sqlite_file
    if find_spec("psycopg") is None:
        raise MissingExtraError(
            'a ledger on PostgreSQL needs the postgres extra: pip install "sidemark[postgres]"'
        )
    from . import postgres

    return postgres
