"""The routes of the page and of `/check`, and what every request passes through."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator

from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .._credentials import Identity
from .._jobs.check import Checker
from . import page
from .detector import Detector
from .limits import Limits, RateLimit, Refusal
from .pool import LEDGER_FAILS
from .resolution import resolution_routes
from .uploads import unless_gone

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def application(checker: Checker, limits: Limits, identity: Identity | None) -> Starlette:
    detector = Detector(checker, limits, identity)

    async def form(_: Request) -> Response:
        return HTMLResponse(page.asking(limits))

    async def check(request: Request) -> Response:
        detector.pool.check_room()  # before any of the file is taken in
        async with detector.uploads.file_of(request) as data:
            answer = await unless_gone(request, detector.check(data, with_picture=_wants_page(request)))
        return (
            HTMLResponse(page.answering(answer, limits))
            if _wants_page(request)
            else JSONResponse(answer.facts)
        )

    async def health(_: Request) -> Response:
        if not await detector.can_work():
            raise Refusal(503, LEDGER_FAILS, 5)
        return JSONResponse({"status": "ok"})

    async def refuse(request: Request, error: Exception) -> Response:
        return _refusing(request, error, limits)

    @contextlib.asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        await detector.pool.start()
        try:
            yield
        finally:
            await asyncio.to_thread(detector.pool.close)

    routes = [
        Route("/", form),
        Route("/check", check, methods=["POST"]),
        Route("/check", form),
        Route("/healthz", health),
    ]
    app = Starlette(
        routes=[*routes, *resolution_routes(detector)],
        middleware=[Middleware(_Gate, limits)],
        exception_handlers={Refusal: refuse, HTTPException: refuse},
        lifespan=lifespan,
    )
    app.router.redirect_slashes = False  # a redirect would repeat the host that the caller gave
    return app


def _wants_page(request: Request) -> bool:
    return request.scope["path"].endswith("/check") and request.headers.get("accept", "").startswith(
        "text/html"
    )


def _refusing(request: Request, error: Exception, limits: Limits) -> Response:
    if isinstance(error, HTTPException):
        status, cause, headers = error.status_code, error.detail.lower(), error.headers
    else:
        assert isinstance(error, Refusal)
        status, cause, headers = error.status, error.cause, error.headers
    if _wants_page(request):
        return HTMLResponse(page.refusing(cause, limits), status, headers)
    return JSONResponse({"error": cause}, status, headers)


class _Gate:
    """Counts each caller's requests, and gives every reply the same guards."""

    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self._app, self._limits, self._rate = app, limits, RateLimit(limits.rate)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        reply = self._app
        if scope["type"] == "http" and scope["path"].removeprefix(scope.get("root_path", "")) != "/healthz":
            try:
                self._rate.spend((scope.get("client") or ("",))[0])
            except Refusal as refusal:
                reply = _refusing(Request(scope), refusal, self._limits)
        await reply(scope, receive, guarded)
