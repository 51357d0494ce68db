"""Which methods and queries each route takes, as the OpenAPI document has them."""

import re
from typing import Any

from fastapi import Request

from fracepi.schema.base import nearest
from fracepi.schema.mistakes import InvalidRequestError
from fracepi.work.kinds import KINDS

_AT_ONCE = {kind.route for kind in KINDS.values() if kind.at_once}


def _operations(request: Request) -> dict[str, Any]:
    """Of the request's path, by method."""
    paths: dict[str, dict[str, Any]] = request.app.openapi()["paths"]
    asked = request.scope["path"]
    matches = (each for path, each in paths.items() if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", path), asked))
    return paths.get(asked) or next(matches, {})


def allowed_methods(request: Request) -> str:
    methods = [method.upper() for method in _operations(request)] or ["GET"]
    return ", ".join(methods + ["HEAD"] * ("GET" in methods))


async def refuse_unknown_queries(request: Request) -> None:
    """On a route that changes anything, a misspelt query would otherwise do something other than was meant."""
    if request.method == "GET" or not request.query_params:
        return
    makes_a_job = "webhook" in request.query_params or "respond-async" in request.headers.get("prefer", "").lower()
    if request.scope["path"] in _AT_ONCE and not makes_a_job:
        return
    parameters = _operations(request).get(request.method.lower(), {}).get("parameters", [])
    known = [parameter["name"] for parameter in parameters if parameter["in"] == "query"]
    for name in request.query_params:
        if name not in known:
            cure = f"It takes: {', '.join(known)}.{nearest(name, known)}" if known else "It takes none, so remove it."
            raise InvalidRequestError.at([name], f"This route has no such query. {cure}")
