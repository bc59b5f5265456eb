"""Copies a whole ledger into an empty one, such as a file's into a server."""

from __future__ import annotations

import itertools

from .._errors import InputError
from .database import transaction
from .locations import Location, identity_of
from .schema import LOOKUPS, STEPS, tables_in

_NUMBERED = ("originals", "recipients", "marks", "signings", "signed_copies", "inherited")
_ROWS_AT_ONCE = 20


def copy_ledger(source: Location, destination: Location) -> None:
    """All or nothing. It is of one moment of the source, which stays as it is."""
    if identity_of(source) == identity_of(destination):
        raise InputError(f"cannot copy the ledger {source} onto itself")
    with transaction(source, writes=False) as old, transaction(destination, writes=True) as new:
        tables = list(filter(old.has_table, tables_in(STEPS)))
        for statement in LOOKUPS:
            new.define(statement)
        if any(new.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchone() for table in tables):
            raise InputError(f"the ledger {destination} is not empty")
        for table in tables:
            order = f" ORDER BY {old.in_order_of_writing}" * (table == "copies")
            rows = old.stream(f"SELECT * FROM {table}{order}")
            while some := list(itertools.islice(rows, _ROWS_AT_ONCE)):
                new.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(some[0]))})", some)
        for table in _NUMBERED:
            new.catch_up_numbers(table)
