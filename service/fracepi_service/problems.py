"""Every error leaves as an RFC 9457 problem, with a stable `code` and a `detail` that says what to do."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ConfigDict
from redis import RedisError
from starlette.exceptions import HTTPException

from fracepi.errors import FracepiError, SeriesDivergedError, UnstableStepError
from fracepi.schema.base import Result
from fracepi.schema.mistakes import Mistake, mistakes

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "2"}

_MEANINGS = {
    400: "`malformed_json`: the body is not JSON.",
    404: "`not_found`: there is no such job.",
    409: "`result_not_ready`, `job_failed` or `job_cancelled`: the job has no result.",
    413: "`too_large`: the body is past the limit.",
    415: "`unsupported_media_type`: the body is not declared as JSON.",
    422: "`invalid_request`, with `errors`; `too_large`; `unstable_step`, `series_diverged` or `unbounded_solution`.",
    503: "`store_unavailable` or `not_ready`. Try again after `Retry-After` seconds.",
}
BODY_ERRORS = (400, 413, 415, 422)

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


class ProblemError(HTTPException):
    def __init__(
        self, status: int, code: str, detail: str, *, headers: Mapping[str, str] | None = None, **more: Any
    ) -> None:
        super().__init__(status, detail, headers)
        self.problem = Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, **more)

    def response(self) -> Response:
        body = json.dumps(self.problem.model_dump(exclude_none=True))
        return Response(body, self.status_code, self.headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's errors, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def _as_problem(request: Request, error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case RequestValidationError():
            found = mistakes([each | {"loc": each["loc"][1:]} for each in error.errors()])
            others = f" (and {len(found) - 1} more in errors)" if len(found) > 1 else ""
            detail = f"{found[0].pointer or 'The body'}: {found[0].detail}{others}"
            return ProblemError(422, "invalid_request", detail, errors=found)
        case UnstableStepError():
            return ProblemError(422, error.code, str(error), working_step=error.working_step)
        case SeriesDivergedError():
            return ProblemError(422, error.code, str(error), last_good_day=error.last_good_day)
        case FracepiError():
            return ProblemError(422, error.code, str(error))
        case RedisError():
            logger.warning("The store does not answer: %s", error)
            detail = "The job store does not answer. Try again shortly; simulations do not need it."
            return ProblemError(503, "store_unavailable", detail, headers=RETRY_SOON)
        case HTTPException():
            status = HTTPStatus(error.status_code)
            detail = f"{status.phrase}: {request.method} {request.url.path}. /docs lists the routes."
            return ProblemError(status, status.name.lower(), detail, headers=error.headers)
    return ProblemError(
        500, "internal_error", "The request met a fault in fracepi. Its log has more; please report it."
    )


def answer_errors_as_problems(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return _as_problem(request, error).response()

    for kind in (HTTPException, RequestValidationError, FracepiError, RedisError, Exception):
        app.add_exception_handler(kind, handle)
