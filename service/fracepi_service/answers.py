"""A result as JSON, or as the CSV or the plot that the client prefers."""

import contextlib
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from pydantic import BaseModel

from fracepi import limits
from fracepi.presentation.tabular import as_csv
from fracepi.schema.base import to_json
from fracepi.work.kinds import Kind
from fracepi.work.result import WorkResult

JSON = "application/json"


def json_response(content: BaseModel | bytes, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """Arrays go straight to JSON, and results are not validated a second time."""
    body = content if isinstance(content, bytes) else to_json(content)
    return Response(body, status, headers, JSON)


_TEXT, _BINARY = {"schema": {"type": "string"}}, {"schema": {"type": "string", "format": "binary"}}
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": _TEXT}}}
ALSO_PLOTS: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": _TEXT, "image/svg+xml": _TEXT, "image/png": _BINARY}}
}
_IMAGES = {"image/svg+xml": "svg", "image/png": "png"}

View = Annotated[
    Literal["time", "phase"], Query(description="For a simulation as an image: over time, or the S-I phase diagram.")
]


def preferred(request: Request, images: bool = False) -> str:
    """JSON, unless the client ranks CSV or a plot higher."""
    ranks = {}
    for entry in request.headers.get("accept", "").lower().split(","):
        quality = re.search(r";\s*q=([01](\.\d*)?)", entry)
        ranks[entry.partition(";")[0].strip()] = float(quality[1]) if quality else 1.0
    return max([JSON, "text/csv", *(_IMAGES if images else ())], key=lambda each: ranks.get(each, 0))


def beside_json(content: str | bytes, media_type: str, warning_codes: list[str]) -> Response:
    """These forms have no place for warnings, so at least their codes go along."""
    return Response(content, 200, {"Vary": "Accept", "Fracepi-Warnings": ", ".join(warning_codes)}, media_type)


def negotiated(request: Request, result: WorkResult | bytes, kind: Kind, view: View = "time") -> Response:
    media_type = preferred(request, kind.has_plot)
    if media_type == JSON:
        return json_response(result, headers={"Vary": "Accept"})
    # A stored result is shown whatever the limits are now.
    with limits.lifted() if isinstance(result, bytes) else contextlib.nullcontext():
        result = kind.result.from_stored(result) if isinstance(result, bytes) else result
        image = kind.module(".report").image(result, view, _IMAGES[media_type]).image if media_type in _IMAGES else None
        return beside_json(image or as_csv(result), media_type, result.warning_codes())
