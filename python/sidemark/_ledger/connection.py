"""What the ledger's queries need of a database. They are written once, in SQL that both kinds understand."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

from .._errors import FileError

Values = Sequence[Any]


class LedgerError(FileError):
    """The ledger is at fault, and not the file that was being worked on."""


class Rows(Protocol):
    @property
    def rowcount(self) -> int: ...

    def fetchone(self) -> Any: ...

    def fetchall(self) -> list[Any]: ...

    def __iter__(self) -> Iterator[Any]: ...


class Connection(Protocol):
    """Within one transaction. A question mark in a query stands for a value."""

    in_order_of_writing: str  # of the table `copies`

    def execute(self, query: str, values: Values = ()) -> Rows: ...

    def executemany(self, query: str, rows: Iterable[Values]) -> None: ...

    def stream(self, query: str) -> Iterator[Values]:
        """For more rows than fit in memory."""

    def define(self, statement: str) -> None:
        """Runs a statement of the schema."""

    def has_table(self, name: str) -> bool: ...

    def joined_as_hex(self, column: str) -> str:
        """The aggregate that joins a column's bytes."""

    def catch_up_numbers(self, table: str) -> None:
        """After rows were inserted with numbers of their own."""

    def size_and_privacy(self) -> tuple[int, bool]:
        """Its bytes, and whether only those who were given access can read it."""
