"""JSON in and out."""

import re
from collections.abc import Callable, Coroutine, Mapping
from typing import Annotated, Any, Literal

import orjson
from fastapi import Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel

from fracepi import tabular
from fracepi.schema.base import from_json, to_json
from fracepi_service.problems import ProblemError


def json_response(content: BaseModel | bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """Arrays go straight to JSON, and results are not validated a second time."""
    body = content if isinstance(content, bytes) else to_json(content)
    return Response(body, status, headers, "application/json")


_TEXT, _BINARY = {"schema": {"type": "string"}}, {"schema": {"type": "string", "format": "binary"}}
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": _TEXT}}}
ALSO_PLOTS: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": _TEXT, "image/svg+xml": _TEXT, "image/png": _BINARY}}
}
_IMAGES = {"image/svg+xml": "svg", "image/png": "png"}

View = Annotated[
    Literal["time", "phase"], Query(description="For a simulation as an image: over time, or the S-I phase diagram.")
]


def negotiated(request: Request, kind: str, result: bytes, plot: View = "time") -> Response:
    """JSON, unless the client ranks CSV or a simulation's plot higher."""
    ranks = {}
    for entry in request.headers.get("accept", "").lower().split(","):
        quality = re.search(r";\s*q=([01](\.\d*)?)", entry)
        ranks[entry.partition(";")[0].strip()] = float(quality[1]) if quality else 1.0
    offered = ["application/json", "text/csv", *(_IMAGES if kind == "simulation" else ())]
    media_type = max(offered, key=lambda each: ranks.get(each, 0))
    if media_type == offered[0]:
        return json_response(result, headers={"Vary": "Accept"})
    parsed = orjson.loads(result)
    # These forms have no place for warnings, so at least their codes go along.
    headers = {"Vary": "Accept", "Fracepi-Warnings": ", ".join(dict.fromkeys(w["code"] for w in parsed["warnings"]))}
    if media_type == "text/csv":
        return Response(tabular.as_csv(kind, parsed), headers=headers, media_type=media_type)
    # Matplotlib takes half a second to import, which a service that never plots need not pay.
    from fracepi.reports.simulations import simulation_plot

    return Response(simulation_plot(parsed, plot, _IMAGES[media_type]).image, headers=headers, media_type=media_type)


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
