"""The reading half of C2PA's Soft Binding Resolution API."""

from __future__ import annotations

import base64
import json
from collections.abc import Sequence
from functools import partial

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from .._credentials import ALGORITHM
from .._ledger import utc_now
from .detector import Detector
from .limits import Refusal
from .uploads import unless_gone

_SPECIFICATION = "2.2.0"
_USUAL_RESULTS, _MOST_RESULTS = 10, 100
_LONGEST_VALUE, _LONGEST_LABEL = 2000, 500


def resolution_routes(detector: Detector) -> list[Route]:
    async def by_binding(request: Request) -> Response:
        most, query = _most_results(request), dict(request.query_params)
        if request.method == "POST":
            query = _parsed(await detector.uploads.short_body_of(request))
        elif len(query.get("value", "")) > _LONGEST_VALUE:
            raise Refusal(414, "the value is too long")
        algorithm, value = query.get("alg"), query.get("value")
        if not (isinstance(algorithm, str) and isinstance(value, str) and algorithm and value):
            raise Refusal(400, "a query needs alg and value")
        ask = partial(detector.checker.labels_by_binding, _decoded(value), most)
        return _matches(await detector.look_up(ask) if algorithm == ALGORITHM else [], most)

    async def by_content(request: Request) -> Response:
        most = _most_results(request)
        detector.pool.check_room()
        try:
            async with detector.uploads.file_of(request) as data:
                if request.query_params.get("alg", ALGORITHM) != ALGORITHM:
                    return _matches([], most)
                work = detector.pool.run(partial(detector.checker.labels_by_content, data))
                return _matches(await unless_gone(request, work), most)
        except Refusal as refusal:  # the description has one status for a file that is no use
            raise Refusal(415, refusal.cause) if refusal.status in (400, 422) else refusal from None

    async def manifests(request: Request) -> Response:
        label, active = (
            request.path_params["label"],
            request.query_params.get("returnActiveManifest", "false"),
        )
        if active.lower() not in ("true", "false"):
            raise Refusal(400, "returnActiveManifest must be true or false")
        if len(label) > _LONGEST_LABEL or not label.isprintable():
            raise Refusal(400, "that is no manifest's identifier")
        ask = partial(detector.checker.manifests, label, active_only=active.lower() == "true")
        if (store := await detector.look_up(ask)) is None:
            raise Refusal(404, "there is no manifest with that identifier")
        return Response(store, media_type="application/c2pa")

    async def algorithms(_: Request) -> Response:
        return JSONResponse({"watermarks": [{"alg": ALGORITHM}], "fingerprints": []})

    async def capabilities(_: Request) -> Response:
        return JSONResponse(
            {"c2paSpecificationVersion": _SPECIFICATION, "supportedCapabilities": ["queryByContent"]}
        )

    async def status(_: Request) -> Response:
        state = "ok" if await detector.can_work() else "degraded"
        return JSONResponse({"status": state, "timestamp": utc_now()})

    async def discovery(request: Request) -> Response:
        root = request.scope.get("root_path", "").rstrip("/")  # and no host, which the caller would choose
        places = {f"{each}Endpoint": f"{root}/services/{each}" for each in ("capabilities", "status")}
        return JSONResponse(
            {"apiEndpoint": root or "/", "c2paSpecificationVersion": _SPECIFICATION, **places}
        )

    return [
        Route("/matches/byBinding", by_binding, methods=["GET", "POST"]),
        Route("/matches/byContent", by_content, methods=["POST"]),
        Route("/manifests/{label}", manifests),
        Route("/services/supportedAlgorithms", algorithms),
        Route("/services/capabilities", capabilities),
        Route("/services/status", status),
        Route("/.well-known/c2pa-soft-binding-resolution", discovery),
    ]


def _matches(labels: Sequence[str], most: int) -> Response:
    """With no score, which would guide somebody who is removing a mark."""
    return JSONResponse({"matches": [{"manifestId": each} for each in labels[:most]]})


def _most_results(request: Request) -> int:
    text = request.query_params.get("maxResults", str(_USUAL_RESULTS))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and int(text) >= 1):
        raise Refusal(400, "maxResults must be a whole number from 1 up")
    return min(int(text), _MOST_RESULTS)


def _parsed(body: bytes) -> dict[str, str]:
    try:
        query = json.loads(body)
    except (ValueError, RecursionError):
        query = None
    if not isinstance(query, dict):
        raise Refusal(400, "the body must be a JSON object with alg and value")
    return query


def _decoded(value: str) -> bytes:
    """Either alphabet, padded or not. A plus that was not escaped arrives as a space."""
    digits = value.rstrip("=").translate(str.maketrans("-_ ", "+/+"))
    try:
        return base64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except ValueError:
        raise Refusal(400, "the value is not base64") from None
