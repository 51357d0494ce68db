"""Reading a request's body, within the limits and strictly as JSON."""

import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any, cast

import anyio
import orjson
from anyio import to_thread
from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

from fracepi import FracepiError
from fracepi.schema.base import from_json
from fracepi.schema.mistakes import InvalidRequestError, mistakes
from fracepi_service.problems import ProblemError, as_problem, client_has_left
from fracepi_worker.uploads import SMALL_BYTES

_CONTAINERS = frozenset({dict, list})


async def body_chunks(request: Request, limit_name: str) -> AsyncIterator[bytes]:
    """Refuses a body that is too long as soon as that is known: from its header, or while it streams in."""
    settings, size, chunks = request.state.context.settings, 0, request.stream()
    limit = getattr(settings, limit_name)
    refusal = ProblemError(413, "too_large", f"The limit {limit_name} allows a body of {limit:,} bytes. Send less.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise refusal
    while True:
        try:
            with anyio.fail_after(settings.max_stall_seconds):
                chunk = await anext(chunks, None)
        except TimeoutError:
            detail = f"The limit max_stall_seconds allows a pause of {settings.max_stall_seconds:g} s. Send it again."
            raise ProblemError(408, "request_timeout", detail, headers={"Connection": "close"}) from None
        if chunk is None:
            return
        if (size := size + len(chunk)) > limit:
            raise refusal
        yield chunk


@contextlib.asynccontextmanager
async def uploaded_file(request: Request) -> AsyncIterator[bytes]:
    """A large one is taken in only when it is its turn, which lasts for the block. Until then it waits unread."""
    chunks, body = body_chunks(request, "max_file_bytes"), []
    async with contextlib.AsyncExitStack() as turn:
        size = 0
        async for chunk in chunks:
            if size < SMALL_BYTES <= (size := size + len(chunk)):
                await turn.enter_async_context(request.state.context.turn(request.state.owner, "upload"))
            body.append(chunk)
        whole = await to_thread.run_sync(b"".join, body) if size >= SMALL_BYTES else b"".join(body)
        body.clear()
        yield whole


def _check_fields(body: bytes, limit: int) -> None:
    """Before parsing, since each unknown field costs an error. Every field has a colon, and few texts do."""
    if body.count(b":") > limit:
        raise ProblemError(422, "too_large", f"The limit max_fields allows {limit:,} fields in a body. Send fewer.")


def _check_nesting(value: Any, limit: int) -> None:
    containers = [value] if type(value) in _CONTAINERS else []
    for _ in range(limit + 1):
        if not containers:
            return
        contents = (each.values() if type(each) is dict else each for each in containers)
        # A long list of numbers is passed over in one quick call.
        nested = (items for items in contents if not _CONTAINERS.isdisjoint(map(type, items)))
        containers = [item for items in nested for item in items if type(item) in _CONTAINERS]
    raise ProblemError(
        422, "too_large", f"The limit max_nesting allows {limit} levels of arrays and objects. Use fewer."
    )


class _StrictRequest(Request):
    model: type[BaseModel]

    async def body(self) -> bytes:
        if not hasattr(self, "_body"):
            # A web page can send other types across origins without asking first, so the type is not guessed.
            media_type = self.headers.get("content-type", "").partition(";")[0].strip().lower()
            if media_type != "application/json":
                detail = "Send the body as JSON, with the header `Content-Type: application/json`."
                raise ProblemError(415, "unsupported_media_type", detail)
            try:
                self._body = b"".join([chunk async for chunk in body_chunks(self, "max_body_bytes")])
            except ClientDisconnect:  # FastAPI would call it a malformed body.
                raise client_has_left() from None
        return self._body

    async def json(self) -> Any:
        """A large body is made its model here, in a thread. FastAPI would do that on the event loop."""
        if len(await self.body()) < SMALL_BYTES:
            return self._parsed()
        async with self.state.context.turn(self.state.owner, "body"):
            return await to_thread.run_sync(self._validated)

    def _parsed(self) -> Any:
        settings = self.state.context.settings
        _check_fields(self._body, settings.max_fields)
        try:
            value = from_json(self._body)
        except orjson.JSONDecodeError as error:
            detail = f"The body is not JSON: {error}. Send UTF-8, with finite numbers only."
            raise ProblemError(400, "malformed_json", detail) from None
        _check_nesting(value, settings.max_nesting)
        return value

    def _validated(self) -> BaseModel:
        try:
            return self.model.model_validate(self._parsed())
        except ValidationError as error:
            raise as_problem(self, InvalidRequestError(mistakes(error.errors()))) from None
        except FracepiError as error:
            raise as_problem(self, error) from None


class JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_strictly(request: Request) -> Response:
            strict = _StrictRequest(request.scope, request.receive)
            if self.body_field:
                strict.model = cast(type[BaseModel], self.body_field.field_info.annotation)
            return await handle(strict)

        return handle_strictly
