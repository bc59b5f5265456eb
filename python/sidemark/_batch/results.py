"""A batch's results, which come as its work is done."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import TypeVar

_Result = TypeVar("_Result")


class Results(Iterator[_Result]):
    """An iterator that tells `operator.length_hint` how much is left, and that `close` stops early."""

    def __init__(self, results: Generator[_Result, None, None], total: int) -> None:
        self._results = results
        self._left = total

    def __next__(self) -> _Result:
        result = next(self._results)
        self._left -= 1
        return result

    def __length_hint__(self) -> int:
        return self._left

    def close(self) -> None:
        self._results.close()
        self._left = 0
