"""Runs the application under uvicorn. Importing this needs that."""

from __future__ import annotations

import asyncio
import logging
import socket
import sys
from collections.abc import Sequence
from typing import Any

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

_MOST_CONNECTIONS = 1000
_QUIET_SECONDS, _RETRY_SECONDS = 10.0, 0.01

_log = logging.getLogger("sidemark")


class _Impatient(H11Protocol):
    """uvicorn waits for ever for a request's headers, so silent callers could use up the connections."""

    _deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._wait_anew()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._wait_anew()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self._deadline:
            self._deadline.cancel()

    def _wait_anew(self) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline = self.loop.call_later(_QUIET_SECONDS, self._close_if_idle)

    def _close_if_idle(self) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self.transport.close()


class _Failures(logging.Handler):
    """Only an exception's type is told, since its words may quote an upload."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = record.exc_info[0] if record.exc_info else None
        _log.warning("the server met %s", f"an unexpected {kind.__name__}" if kind else "an error")


if sys.platform == "win32":

    class _Proactor(asyncio.IocpProactor):
        """asyncio closes the listener for good if one caller hangs up before it is accepted."""

        def accept(self, listener: socket.socket) -> asyncio.Future[Any]:
            accept_once = super().accept

            async def first_that_stays() -> Any:
                while True:
                    try:
                        return await accept_once(listener)
                    except OSError:
                        if listener.fileno() == -1:
                            raise
                        await asyncio.sleep(_RETRY_SECONDS)

            return asyncio.ensure_future(first_that_stays())

    def _serve(server: uvicorn.Server, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: asyncio.ProactorEventLoop(_Proactor())) as runner:
            runner.run(server.serve([listener]))

else:

    def _serve(server: uvicorn.Server, listener: socket.socket) -> None:
        server.run([listener])


def run(app: ASGIApp, listener: socket.socket, proxies: Sequence[str], prefix: str) -> bool:
    """Until a signal stops it. False if it could not start."""
    settings = uvicorn.Config(
        app,
        http=_Impatient,
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=bool(proxies),
        forwarded_allow_ips=list(proxies),
        root_path=prefix,
        limit_concurrency=_MOST_CONNECTIONS,
    )
    errors, handler = logging.getLogger("uvicorn.error"), _Failures(logging.ERROR)
    errors.addHandler(handler)
    try:
        _serve(server := uvicorn.Server(settings), listener)
    finally:
        errors.removeHandler(handler)
    return server.started
