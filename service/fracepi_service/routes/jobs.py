"""Submitting long work, and following it."""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Response
from pydantic import BaseModel

from fracepi import Calibration, CalibrationRequest, Validation, ValidationRequest
from fracepi_service import examples
from fracepi_service.bodies import JsonRoute, json_response
from fracepi_service.context import Context, Shared
from fracepi_service.problems import BODY_ERRORS, ProblemError, documented
from fracepi_worker.job import Job

router = APIRouter(prefix="/v1", tags=["Jobs"], route_class=JsonRoute)

JobId = Annotated[str, Path(description="As the submission returned it.")]
_LOCATION = {"Location": {"description": "Where to follow the job.", "schema": {"type": "string"}}}
_ACCEPTED = {202: {"description": "The job is stored, and will be run.", "headers": _LOCATION}}


def _submit(context: Context, kind: str, request: BaseModel) -> Response:
    job = context.queue.submit(kind, request)
    return json_response(job, 202, {"Location": f"/v1/jobs/{job.id}"})


@router.post("/calibrations", status_code=202, response_model=Job, responses=documented(*BODY_ERRORS, 503) | _ACCEPTED)
def calibrate(
    request: Annotated[CalibrationRequest, Body(openapi_examples=examples.of("calibrations"))], shared: Shared
) -> Response:
    """Starts a job that fits a scenario to reported counts."""
    return _submit(shared, "calibration", request)


@router.post("/validations", status_code=202, response_model=Job, responses=documented(*BODY_ERRORS, 503) | _ACCEPTED)
def validate(
    request: Annotated[ValidationRequest, Body(openapi_examples=examples.of("validations"))], shared: Shared
) -> Response:
    """Starts a job that checks the solvers against each other on a scenario."""
    return _submit(shared, "validation", request)


@router.get("/jobs/{id}", responses=documented(404, 422, 503))
def get_job(id: JobId, shared: Shared) -> Job:
    """A job's status and progress."""
    if job := shared.queue.store.job(id):
        return job
    raise ProblemError(404, "not_found", "There is no job with this id. Use the id that the submission returned.")


@router.get("/jobs/{id}/result", response_model=Calibration | Validation, responses=documented(404, 409, 422, 503))
def get_result(id: JobId, shared: Shared) -> Response:
    """The result of a job that has succeeded."""
    job = get_job(id, shared)
    if job.status == "succeeded" and (result := shared.queue.store.result(id)):
        return json_response(result)
    if job.error:
        raise ProblemError(409, "job_failed", f"The job failed, so it has no result. {job.error.detail}")
    detail = f"The job is {job.status}. Ask again once GET /v1/jobs/{id} says succeeded."
    raise ProblemError(409, "result_not_ready", detail, headers={"Retry-After": "1"})
