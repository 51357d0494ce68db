"""Schedules: a job request that runs by itself, on a dataset's newest version."""

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query, Response

from fracepi.errors import UnreadableRecordError
from fracepi.schema.base import Result
from fracepi_service.answers import json_response
from fracepi_service.bodies import JsonRoute
from fracepi_service.context import Context, Owner, Shared
from fracepi_service.named import Name, NameQuery
from fracepi_service.problems import BODY_ERRORS, ProblemError, documented
from fracepi_service.submission import SUBMISSION_RESPONSES, CallerJobs, IdempotencyKey
from fracepi_worker.schedule import Schedule, ScheduleRequest, ScheduleRun

router = APIRouter(
    prefix="/v1/schedules", tags=["Schedules"], route_class=JsonRoute, responses=documented(404, 422, 503)
)


class SchedulePage(Result):
    items: list[Schedule]
    """In the order of their names."""
    next: str | None
    """The path of the next page, or null on the last."""
    unreadable: list[str]
    """The names on this page whose records are damaged. PUT each again, or DELETE it."""


class ScheduleHistory(Result):
    items: list[ScheduleRun]
    """Newest first."""


def _not_found() -> ProblemError:
    return ProblemError(404, "not_found", "There is no such schedule. GET /v1/schedules lists this key's.")


def _schedule(context: Context, owner: str, name: str) -> Schedule:
    if schedule := context.queue.schedules.get(owner, name):
        return schedule
    raise _not_found()


@router.put(
    "/{name}",
    response_model=Schedule,
    responses=documented(*BODY_ERRORS, 429) | {201: {"model": Schedule, "description": "The schedule is new."}},
)
def put_schedule(name: Name, definition: ScheduleRequest, owner: Owner, shared: Shared) -> Response:
    """Makes or replaces a schedule. Its history and its pause stay."""
    is_new = shared.queue.put_schedule(owner, name, definition)
    return json_response(_schedule(shared, owner, name), 201 if is_new else 200)


@router.get("/{name}")
def get_schedule(name: Name, owner: Owner, shared: Shared) -> Schedule:
    """A schedule and its next slot."""
    return _schedule(shared, owner, name)


@router.get("")
def list_schedules(query: Annotated[NameQuery, Query()], owner: Owner, shared: Shared) -> SchedulePage:
    """The schedules made with this key."""
    names = shared.queue.schedules.names(owner, after=query.cursor, limit=query.limit + 1)
    items: list[Schedule] = []
    unreadable = []
    for name in names[: query.limit]:
        try:
            items += filter(None, [shared.queue.schedules.get(owner, name)])
        except UnreadableRecordError:
            unreadable.append(name)
    return SchedulePage(items=items, next=query.next_path(router.prefix, names), unreadable=unreadable)


@router.delete("/{name}", status_code=204)
def delete_schedule(name: Name, owner: Owner, shared: Shared) -> None:
    """Removes a schedule and its history. Its jobs stay."""
    if not shared.queue.schedules.delete(owner, name):
        raise _not_found()


@router.post("/{name}/pause")
def pause_schedule(name: Name, owner: Owner, shared: Shared) -> Schedule:
    """Stops its slots from firing."""
    shared.queue.schedules.set_paused(owner, name, paused=True)
    return _schedule(shared, owner, name)


@router.post("/{name}/resume")
def resume_schedule(name: Name, owner: Owner, shared: Shared) -> Schedule:
    """Goes on from the next slot. Those that passed during the pause are not made up."""
    shared.queue.schedules.set_paused(owner, name, paused=False)
    return _schedule(shared, owner, name)


@router.post("/{name}/run", status_code=202, responses=SUBMISSION_RESPONSES)
async def run_schedule(
    name: Name,
    owner: Owner,
    shared: Shared,
    jobs: CallerJobs,
    force: Annotated[bool, Query(description="Run even if the counts are those of the last success.")] = False,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Starts a run now, beside its slots."""
    if not (job := await to_thread.run_sync(shared.queue.run_schedule, owner, name, force, idempotency_key)):
        raise _not_found()
    return await jobs.accepted(job)


@router.get("/{name}/runs")
def list_runs(
    name: Name, owner: Owner, shared: Shared, limit: Annotated[int, Query(ge=1, le=1000)] = 100
) -> ScheduleHistory:
    """How each run ended, and how the parameters and R have moved. The last thousand are kept."""
    _schedule(shared, owner, name)
    return ScheduleHistory(items=shared.queue.schedules.runs(owner, name, limit))
