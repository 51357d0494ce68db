"""JSON in and out."""

from collections.abc import Callable, Coroutine, Mapping
from typing import Any

import orjson
from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel

from fracepi.schema.base import to_json
from fracepi_service.problems import ProblemError

MAX_BODY_BYTES = 10 * 2**20


def json_response(content: BaseModel | bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """Arrays go straight to JSON, and results are not validated a second time."""
    body = content if isinstance(content, bytes) else to_json(content)
    return Response(body, status, headers, "application/json")


class _StrictRequest(Request):
    async def body(self) -> bytes:
        if not hasattr(self, "_body"):
            # A web page can send other types across origins without asking first, so the type is not guessed.
            media_type = self.headers.get("content-type", "").partition(";")[0].strip().lower()
            if media_type != "application/json":
                detail = "Send the body as JSON, with the header `Content-Type: application/json`."
                raise ProblemError(415, "unsupported_media_type", detail)
            body = bytearray()
            async for chunk in self.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise ProblemError(413, "too_large", f"A body may have {MAX_BODY_BYTES:,} bytes. Send less.")
            self._body = bytes(body)
        return self._body

    async def json(self) -> Any:
        # Unlike the standard parser, this one refuses NaN, infinities, broken Unicode and bottomless nesting.
        try:
            return orjson.loads((await self.body()).removeprefix(b"\xef\xbb\xbf"))
        except orjson.JSONDecodeError as error:
            detail = f"The body is not JSON: {error}. Send UTF-8, with finite numbers only."
            raise ProblemError(400, "malformed_json", detail) from None


class JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_strictly(request: Request) -> Response:
            return await handle(_StrictRequest(request.scope, request.receive))

        return handle_strictly
