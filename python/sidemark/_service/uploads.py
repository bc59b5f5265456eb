"""Takes in a request's file, within the limits on bytes and time."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable
from typing import TypeVar

from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Message

from .._media import is_recognised
from .limits import Limits, Refusal

_Answer = TypeVar("_Answer")

_FORM_BYTES = 10_000  # besides the file


class Uploads:
    """Bytes count as they arrive, so a slow caller takes no place in the queue."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._held = limits, 0
        self._most_held = (limits.workers + limits.queue) * (limits.max_bytes + _FORM_BYTES)

    @contextlib.asynccontextmanager
    async def file_of(self, request: Request) -> AsyncIterator[bytes]:
        """The body, or the form's field `file`."""
        is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
        most = self._limits.max_bytes
        async with self._limited(request, most + _FORM_BYTES * is_form, most) as limited:
            data = await self._in_time(limited, is_form)
            if len(data) > most:
                raise _too_large(most)
            if not data:
                raise Refusal(400, "there is no whole file: send it as the body, or as a form's field 'file'")
            if not is_recognised(data):
                raise Refusal(415, "the file is not an image, a video or a PDF of a kind that can be checked")
            yield data

    async def short_body_of(self, request: Request) -> bytes:
        async with self._limited(request, _FORM_BYTES, _FORM_BYTES) as limited:
            return await self._in_time(limited, False)

    async def _in_time(self, request: Request, is_form: bool) -> bytes:
        try:
            async with asyncio.timeout(self._limits.max_seconds):
                if not is_form:
                    return await request.body()
                async with request.form(max_files=1, max_fields=10) as form:
                    return await file.read() if isinstance(file := form.get("file"), UploadFile) else b""
        except TimeoutError:
            raise Refusal(
                408, f"the file did not arrive within {self._limits.max_seconds:g} seconds"
            ) from None
        except (HTTPException, FormParserError, ClientDisconnect, LookupError, UnicodeError):
            raise Refusal(400, "the form is malformed, or has more than one file") from None

    @contextlib.asynccontextmanager
    async def _limited(self, request: Request, most: int, stated: int) -> AsyncIterator[Request]:
        length, count = request.headers.get("content-length", ""), 0
        if length.isascii() and length.isdigit() and (len(length) > 18 or int(length) > most):
            raise _too_large(stated)

        async def receive() -> Message:
            nonlocal count
            message = await request.receive()
            count += (size := len(message.get("body", b"")))
            self._held += size
            if count > most:
                raise _too_large(stated)
            if self._held > self._most_held:
                raise Refusal(503, "the detector is busy: too many files are arriving", 1)
            return message

        try:
            yield Request(request.scope, receive)
        finally:
            self._held -= count


async def unless_gone(request: Request, work: Awaitable[_Answer]) -> _Answer:
    """After the body has been read. A caller who hangs up gives up their place in the queue."""

    async def hang_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    answer, gone = asyncio.ensure_future(work), asyncio.ensure_future(hang_up())
    try:
        await asyncio.wait((answer, gone), return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            raise Refusal(400, "the caller has hung up")
        return answer.result()
    finally:
        answer.cancel()
        gone.cancel()


def _too_large(most: int) -> Refusal:
    return Refusal(413, f"the upload is larger than the limit of {most:,} bytes")
