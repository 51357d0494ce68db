"""Following, listing, cancelling and deleting jobs."""

import functools
import operator
from typing import Annotated
from urllib.parse import urlencode

from anyio import to_thread
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from fracepi import limits
from fracepi.schema import base
from fracepi.schema.job import Job, Status
from fracepi.work.kinds import KINDS, Kind
from fracepi_service.answers import ALSO_PLOTS, View, negotiated
from fracepi_service.context import Owner, Shared
from fracepi_service.departure import until_client_leaves
from fracepi_service.problems import ProblemError, documented
from fracepi_service.submission import CallerJobs, found

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], responses=documented(422, 503))

JobId = Annotated[str, Path(description="As the submission returned it.")]
_JOBS_FIRST = sorted(KINDS.values(), key=lambda kind: kind.at_once)
_AnyResult = functools.reduce(operator.or_, (kind.result for kind in _JOBS_FIRST))


class JobQuery(base.Request):
    status: Status | None = None
    kind: str | None = Field(None, pattern=f"^({'|'.join(KINDS)})$")
    limit: int = Field(50, ge=1, le=500)
    cursor: int | None = Field(None, ge=1, lt=2**53)
    """Taken from `next`."""


class JobPage(base.Result):
    items: list[Job]
    """Newest first."""
    next: str | None
    """The path of the next page, or null on the last."""


@router.get("")
def list_jobs(query: Annotated[JobQuery, Query()], owner: Owner, shared: Shared) -> JobPage:
    """The jobs made with this key."""
    jobs, cursor = shared.queue.jobs.page(owner, **query.model_dump())
    following = urlencode(query.model_dump(exclude_none=True) | {"cursor": cursor})
    return JobPage(items=jobs, next=f"/v1/jobs?{following}" if cursor else None)


@router.get("/{id}", responses=documented(404))
async def get_job(id: JobId, jobs: CallerJobs) -> Job:
    """A job's status and progress."""
    return await jobs.job(id)


@router.get("/{id}/result", response_model=_AnyResult, responses=documented(404, 409) | ALSO_PLOTS)
async def get_result(
    id: JobId, request: Request, jobs: CallerJobs, owner: Owner, shared: Shared, plot: View = "time"
) -> Response:
    """The result of a job that has succeeded."""
    return await to_thread.run_sync(negotiated, request, *await _result(id, jobs, owner, shared), plot)


@router.get("/{id}/report", response_class=HTMLResponse, responses=documented(404, 409))
async def get_report(id: JobId, request: Request, jobs: CallerJobs, owner: Owner, shared: Shared) -> Response:
    """The result as one page that needs nothing else: findings, warnings, plots and tables."""
    result, kind = await _result(id, jobs, owner, shared)

    def page() -> str:
        with limits.lifted():
            return kind.result.from_stored(result).to_html()

    async with until_client_leaves(request):
        return HTMLResponse(await to_thread.run_sync(page, limiter=shared.report_threads))


async def _result(id: str, jobs: CallerJobs, owner: str, shared: Shared) -> tuple[bytes, Kind]:
    """The job's result as JSON, and its kind."""
    await jobs.job(id)
    job, result = await to_thread.run_sync(shared.queue.jobs.result, owner, id)
    job = found(job)
    if result is not None and job.status == "succeeded" and job.kind in KINDS:
        return result, KINDS[job.kind]
    if job.status == "cancelled":
        reason = job.error.detail if job.error else "Submit it again."
        raise ProblemError(409, "job_cancelled", f"The job was cancelled, so it has no result. {reason}")
    if job.error:
        raise ProblemError(409, "job_failed", f"The job failed, so it has no result. {job.error.detail}")
    detail = f"The job is {job.status}. Ask again later, or send `Prefer: wait=60` to have the answer held."
    raise ProblemError(409, "result_not_ready", detail, headers={"Retry-After": "1"})


@router.post("/{id}/cancel", responses=documented(404))
def cancel_job(id: JobId, owner: Owner, shared: Shared) -> Job:
    """Stops a job. One that has already ended stays as it is."""
    return found(shared.queue.jobs.cancel(owner, id))


@router.delete("/{id}", status_code=204, responses=documented(404))
def delete_job(id: JobId, owner: Owner, shared: Shared) -> None:
    """Removes a job and its result, and stops it if it is running."""
    if not shared.queue.jobs.delete(owner, id):
        found(None)
