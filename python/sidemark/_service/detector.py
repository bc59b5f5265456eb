"""What the routes of one application share."""

from __future__ import annotations

import asyncio
import io
import logging
import math
import os
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from PIL import Image

from .. import __version__
from .._credentials import Identity, receipt_for
from .._errors import SidemarkError
from .._jobs.check import Checker
from .._ledger import utc_now
from .._report import Picture, outlined
from .limits import Limits, Refusal
from .pool import LEDGER_FAILS, Pool
from .uploads import Uploads

_Answer = TypeVar("_Answer")

_MOST_LOOKUPS = 16  # at once
_HEALTH_SECONDS = 1.0  # for which an answer about it stands
_NICENESS = 5
_PICTURE_SIDE = 1000

_log = logging.getLogger("sidemark")


class Answer(NamedTuple):
    facts: dict[str, object]
    picture: Picture | None


class Detector:
    def __init__(self, checker: Checker, limits: Limits, identity: Identity | None) -> None:
        self.checker, self.limits, self._identity = checker, limits, identity
        self.pool, self.uploads = Pool(limits, partial(_warm_up, checker)), Uploads(limits)
        self._lookups, self._is_healthy, self._asked_at = 0, True, -math.inf

    async def check(self, data: bytes, *, with_picture: bool) -> Answer:
        facts, picture = await self.pool.run(partial(_answer, self.checker, data, with_picture))
        facts["time"] = utc_now()
        facts["detector"] = f"Sidemark {__version__}"
        if self._identity:  # here, so that no process which decodes strangers' files has the private key
            receipt = partial(receipt_for, dict(facts), self._identity)
            facts["receipt"] = await self._in_thread(receipt, "the detector cannot sign a receipt just now")
        return Answer(facts, picture)

    async def look_up(self, ask: Callable[[], _Answer]) -> _Answer:
        return await self._in_thread(ask, LEDGER_FAILS)

    async def can_work(self) -> bool:
        if time.monotonic() - self._asked_at > _HEALTH_SECONDS and self._lookups < _MOST_LOOKUPS:
            self._asked_at = time.monotonic()
            try:
                await self.look_up(self.checker.check_ledgers)
                self._is_healthy = True
            except Refusal:
                self._is_healthy = False
        return self._is_healthy

    async def _in_thread(self, work: Callable[[], _Answer], failure: str) -> _Answer:
        if self._lookups >= _MOST_LOOKUPS:
            raise Refusal(503, "the detector is busy", 1)
        self._lookups += 1
        future = asyncio.get_running_loop().run_in_executor(None, work)
        future.add_done_callback(self._release)
        try:
            return await asyncio.wait_for(asyncio.shield(future), self.limits.max_seconds)
        except (SidemarkError, ValueError, TimeoutError) as error:
            _log.warning("%s: %s", failure, error)
            raise Refusal(503, failure, 5) from None

    def _release(self, future: asyncio.Future[_Answer]) -> None:
        self._lookups -= 1
        _ = future.cancelled() or future.exception()  # or asyncio logs it, if its caller has left


def _answer(checker: Checker, data: bytes, with_picture: bool) -> Answer:
    """What runs in a worker."""
    facts, own = checker.check(data, with_picture=with_picture)
    if own is None:
        return Answer(facts, None)
    outlines = [(np.array(each), "red") for each in own.altered]
    return Answer(facts, outlined(own.pixels, own.orientation, outlines, _PICTURE_SIDE))


def _warm_up(checker: Checker) -> None:
    """Loads the libraries and the key's tables, which would count against the first file's time."""
    if hasattr(os, "nice"):  # so that refusals stay quick while every core is busy
        os.nice(_NICENESS)
    Image.new("L", (64, 64)).save(file := io.BytesIO(), "PNG")
    checker.check(file.getvalue())
