"""Whether the service is alive, whether it is ready for work, and its metrics."""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from fracepi.schema.base import Result
from fracepi_service.context import Shared
from fracepi_service.problems import RETRY_SOON, ProblemError, documented

router = APIRouter(tags=["Health"])


class Health(Result):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def check_alive() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz", responses=documented(503))
def check_ready(shared: Shared) -> Health:
    """The solver is warm, the store answers and has room, and a worker is up."""
    if not shared.warm.is_set():
        raise ProblemError(503, "not_ready", "The solver is still being loaded. Try again shortly.", headers=RETRY_SOON)
    if problem := shared.queue.database.problem(adding=True):
        raise problem
    if not shared.queue.jobs.live_workers():
        detail = "No worker is up. Wait for one, or start one with `fracepi worker`."
        raise ProblemError(503, "not_ready", detail, headers=RETRY_SOON)
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(shared: Shared) -> Response:
    """In Prometheus' text format."""
    return PlainTextResponse(generate_latest(shared.metrics.registry), media_type="text/plain; version=0.0.4")
