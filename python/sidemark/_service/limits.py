"""What a detector allows, and how it refuses."""

from __future__ import annotations

import contextlib
import ipaddress
import math
import time
from collections import OrderedDict
from dataclasses import dataclass
from numbers import Integral, Real

from .._errors import InputError

_MOST_CALLERS = 100_000


class Refusal(Exception):
    """Its words go to the caller."""

    def __init__(self, status: int, cause: str, retry_after: float | None = None) -> None:
        super().__init__(cause)
        self.status, self.cause = status, cause
        self.headers = {} if retry_after is None else {"Retry-After": str(max(math.ceil(retry_after), 1))}


@dataclass(frozen=True)
class Limits:
    workers: int
    queue: int
    max_bytes: int = 50_000_000
    max_pixels: int = 50_000_000
    max_seconds: float = 30.0
    rate: float | None = 300.0  # a minute

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            kind = Real if name in ("max_seconds", "rate") else Integral
            is_number = isinstance(value, kind) and not isinstance(value, bool)
            if not (is_number and 0 < value < math.inf) and (name, value) not in (
                ("queue", 0),
                ("rate", None),
            ):
                wanted = "number" if kind is Real else "whole number"
                raise InputError(f"{name} must be a positive {wanted}, not {value!r}")


class RateLimit:
    """A bucket for each caller, which holds a minute's requests."""

    def __init__(self, rate: float | None) -> None:
        self._rate = rate
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()  # what is left, and since when

    def spend(self, host: str) -> None:
        if self._rate is None:
            return
        caller, now, full = _caller_at(host), time.monotonic(), max(self._rate, 1)
        left, since = self._buckets.pop(caller, (full, now))
        left = min(left + (now - since) * self._rate / 60, full)
        self._buckets[caller] = left - (left >= 1), now
        if len(self._buckets) > _MOST_CALLERS:
            self._buckets.popitem(last=False)
        if left < 1:
            cause = f"too many requests: the limit is {self._rate:g} a minute"
            raise Refusal(429, cause, (1 - left) * 60 / self._rate)


def _caller_at(host: str) -> str:
    """One subscriber has a whole network of IPv6 addresses."""
    with contextlib.suppress(ValueError):
        address = ipaddress.IPv6Address(host)
        return str(address.ipv4_mapped or int(address) >> 64)
    return host
