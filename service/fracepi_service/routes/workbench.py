"""The workbench's own files. The page then uses only the public routes."""

import base64
import functools
import hashlib
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException

from fracepi.presentation.page import style_sheet
from fracepi_service import examples
from fracepi_service.access import WORKBENCH_FILES

_FOLDER = Path(__file__).parents[1] / "workbench"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".csv": "text/csv"}


@functools.cache
def _files() -> dict[str, Path]:
    """All that is served, so that no path of a client's reaches the disk."""
    own = {path.relative_to(_FOLDER).as_posix(): path for path in _FOLDER.rglob("*") if path.suffix in _TYPES}
    charts = Path(str(distribution("uplot-python").locate_file("uplot/static")))
    others = {"uplot.js": charts / "uPlot.iife.js", "uplot.css": charts / "uPlot.min.css"}
    return own | others | {"boarding-school.csv": examples.FOLDER / "boarding-school.csv"}


@functools.cache
def _policy() -> str:
    """A report is shown in a frame that inherits this policy, so its style sheet and its images are allowed."""
    report_style = base64.b64encode(hashlib.sha256(style_sheet().encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self' 'sha256-{report_style}'; img-src 'self' data:; "
        "connect-src 'self'; frame-src blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    )


def _answer(request: Request, content: bytes, media_type: str) -> Response:
    tag = f'"{hashlib.sha256(content).hexdigest()[:20]}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache", "Content-Security-Policy": _policy()}
    headers |= {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"}
    is_unchanged = request.headers.get("if-none-match") == tag
    return Response(None, 304, headers) if is_unchanged else Response(content, 200, headers, media_type)


def router(*, needs_key: bool) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/")
    def get_workbench(request: Request) -> Response:
        page = (_FOLDER / "index.html").read_bytes()
        return _answer(request, page.replace(b"<body>", b"<body data-needs-key>") if needs_key else page, "text/html")

    @routes.get(WORKBENCH_FILES + "/{name:path}")
    def get_workbench_file(name: str, request: Request) -> Response:
        if not (path := _files().get(name)):
            raise HTTPException(404)
        return _answer(request, path.read_bytes(), _TYPES[path.suffix])

    return routes
