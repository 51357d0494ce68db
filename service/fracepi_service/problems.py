"""Every error leaves as an RFC 9457 problem, with a stable `code` and a `detail` that says what to do."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ConfigDict
from redis.exceptions import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from fracepi.data.dataset import queries_of
from fracepi.errors import FracepiError, SeriesDivergedError, UnreadableFileError, UnstableStepError
from fracepi.schema.base import Result
from fracepi.schema.mistakes import MOST_MISTAKES, InvalidRequestError, Mistake, mistakes
from fracepi_service.methods import allowed_methods
from fracepi_service.store_files import disk_is_full
from fracepi_worker.queue import StorageShareError
from fracepi_worker.store.database import in_words
from fracepi_worker.store.jobs import QueueFullError

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "2"}

_MOST_CHOICES = 1000
_CODES = {
    400: ["malformed_json"],
    401: ["unauthorized"],
    403: ["foreign_host", "foreign_origin"],
    404: ["not_found"],
    408: ["request_timeout"],
    409: ["result_not_ready", "job_failed", "job_cancelled"],
    413: ["too_large"],
    415: ["unsupported_media_type"],
    422: [
        "invalid_request",
        "too_large",
        "unstable_step",
        "series_diverged",
        "unbounded_solution",
        "undefined_expression",
        "too_many_steps",
        "idempotency_key_reused",
        "unknown_dataset",
        "too_little_data",
        "host_not_allowed",
        "webhooks_not_set_up",
        "unreadable_file",
        "ambiguous_file",
        "unreadable_record",
    ],
    429: ["queue_full", "storage_share_used"],
    503: ["store_unavailable", "not_ready"],
}
BODY_ERRORS = (400, 408, 413, 415, 422)

logger = logging.getLogger(__name__)


class Problem(Result):
    """An error, as RFC 9457 lays it out."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    title: str
    status: int
    code: str
    """Stable, for programs."""
    detail: str
    """What went wrong and what to do, for people."""
    errors: list[Mistake] | None = None
    """With `invalid_request`: the fields at fault."""
    working_step: float | None = None
    """With `unstable_step`: a step that works, where one does."""
    last_good_day: float | None = None
    """With `series_diverged`: how far the series holds."""
    choices: list[dict[str, list[str]]] | None = None
    """With `ambiguous_file` or `unreadable_file`: sets of queries, any one of which answers it, if there are such."""


class ProblemError(HTTPException):
    def __init__(
        self, status: int, code: str, detail: str, *, headers: Mapping[str, str] | None = None, **more: Any
    ) -> None:
        super().__init__(status, detail, headers)
        self.problem = Problem(title=_title(status), status=status, code=code, detail=detail, **more)

    def response(self) -> Response:
        body = json.dumps(self.problem.model_dump(exclude_none=True))
        return Response(body, self.status_code, self.headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's errors, for the OpenAPI document."""

    def response(status: int) -> dict[str, Any]:
        title, codes = _title(status), _CODES[status]
        example = {"title": title, "status": status, "code": codes[0], "detail": "What went wrong, and what to do."}
        content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}, "example": example}}
        return {"description": f"{title}: {', '.join(f'`{code}`' for code in codes)}.", "content": content}

    return {status: response(status) for status in statuses}


def _title(status: int) -> str:
    # Python renamed these two in 3.13, and neither the answers nor the spec should depend on its version.
    titles = {413: "Content Too Large", 422: "Unprocessable Content", 499: "Client Closed Request"}
    return titles.get(status) or HTTPStatus(status).phrase


def client_has_left() -> ProblemError:
    """Nobody reads it. The log and the metrics show nginx's status for this."""
    return ProblemError(499, "client_closed_request", "The client closed the connection.")


def _store_trouble(request: Request, error: RedisError) -> str:
    is_full = disk_is_full(request.state.context.settings.data_dir)
    return "The store's disk is full. Have space freed there." if is_full else in_words(error)


def as_problem(request: Request, error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case RequestValidationError():
            found = mistakes([each | {"loc": each["loc"][1:]} for each in error.errors()[:MOST_MISTAKES]])
            return as_problem(request, InvalidRequestError(found))
        case InvalidRequestError():
            return ProblemError(422, error.code, str(error), errors=error.mistakes)
        case UnstableStepError():
            return ProblemError(422, error.code, str(error), working_step=error.working_step)
        case SeriesDivergedError():
            return ProblemError(422, error.code, str(error), last_good_day=error.last_good_day)
        case UnreadableFileError():
            choices = list(map(queries_of, error.choices[:_MOST_CHOICES]))
            return ProblemError(422, error.code, str(error), choices=choices or None)
        case QueueFullError() | StorageShareError():
            return ProblemError(429, error.code, str(error), headers={"Retry-After": "30"})
        case FracepiError():
            return ProblemError(422, error.code, str(error))
        case RedisError():
            cause = _store_trouble(request, error)
            logger.warning(cause, extra={"fields": {"cause": str(error)}})
            detail = f"{cause} Try again later; simulations do not need it."
            return ProblemError(503, "store_unavailable", detail, headers=RETRY_SOON)
        case ClientDisconnect():
            return client_has_left()
        case HTTPException():
            status = HTTPStatus(error.status_code)
            detail = f"{status.phrase}: no route takes a {request.method} at this path. /docs lists the routes."
            headers = {"Allow": allowed_methods(request)} if status == HTTPStatus.METHOD_NOT_ALLOWED else error.headers
            return ProblemError(status, status.name.lower(), detail, headers=headers)
    raise error


def answer_errors_as_problems(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return as_problem(request, error).response()

    for kind in (HTTPException, RequestValidationError, FracepiError, RedisError, ClientDisconnect):
        app.add_exception_handler(kind, handle)
