"""A result as JSON, or as the CSV or the plot that the client prefers."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import orjson
from fastapi import Query, Request, Response
from pydantic import BaseModel

from fracepi import tabular
from fracepi.schema.base import to_json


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
