"""Reading a request's body, within the limits and strictly as JSON."""

from collections.abc import Callable, Coroutine
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.routing import APIRoute

from fracepi.schema.base import from_json
from fracepi_service.problems import ProblemError


async def read_body(request: Request, limit_name: str) -> bytes:
    """Refuses a body that is too long as soon as that is known: from its header, or while it streams in."""
    limit, body = getattr(request.state.context.settings, limit_name), bytearray()
    refusal = ProblemError(413, "too_large", f"The limit {limit_name} allows a body of {limit:,} bytes. Send less.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise refusal
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise refusal
    return bytes(body)


def _check_nesting(value: Any, limit: int) -> None:
    level = [value]
    for _ in range(limit + 1):
        containers = [each.values() if type(each) is dict else each for each in level if type(each) in (dict, list)]
        if not containers:
            return
        level = [item for container in containers for item in container]
    raise ProblemError(
        422, "too_large", f"The limit max_nesting allows {limit} levels of arrays and objects. Use fewer."
    )


class _StrictRequest(Request):
    async def body(self) -> bytes:
        if not hasattr(self, "_body"):
            # A web page can send other types across origins without asking first, so the type is not guessed.
            media_type = self.headers.get("content-type", "").partition(";")[0].strip().lower()
            if media_type != "application/json":
                detail = "Send the body as JSON, with the header `Content-Type: application/json`."
                raise ProblemError(415, "unsupported_media_type", detail)
            self._body = await read_body(self, "max_body_bytes")
        return self._body

    async def json(self) -> Any:
        try:
            value = from_json(await self.body())
        except orjson.JSONDecodeError as error:
            detail = f"The body is not JSON: {error}. Send UTF-8, with finite numbers only."
            raise ProblemError(400, "malformed_json", detail) from None
        _check_nesting(value, self.state.context.settings.max_nesting)
        return value


class JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_strictly(request: Request) -> Response:
            return await handle(_StrictRequest(request.scope, request.receive))

        return handle_strictly
