"""Asking for work. A simulation or a sweep is answered at once, and the rest become jobs."""

from collections.abc import Callable
from typing import Any

from anyio import to_thread
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from fracepi import (
    BacktestRequest,
    CalibrationRequest,
    ForecastRequest,
    Scenario,
    Simulation,
    Sweep,
    SweepRequest,
    ValidationRequest,
    simulation,
    sweeping,
)
from fracepi.errors import TooLargeError
from fracepi.schema.base import to_json
from fracepi_service.answers import ALSO_CSV, ALSO_PLOTS, View, negotiated
from fracepi_service.bodies import JsonRoute
from fracepi_service.jobs_desk import SUBMISSION_RESPONSES, Desk, Terms
from fracepi_worker.kinds import KINDS

router = APIRouter(prefix="/v1", tags=["Work"], route_class=JsonRoute, responses=SUBMISSION_RESPONSES)


async def _at_once(
    kind: str, work: Callable[[Any], BaseModel], body: BaseModel, request: Request, desk: Desk, terms: Terms, plot: View
) -> Response:
    """Or as a job, if the client asks for one."""
    if desk.wants_async or terms.webhook:
        return await desk.submit(kind, body, terms)
    try:
        return await to_thread.run_sync(
            lambda: negotiated(request, kind, to_json(work(body)), plot), limiter=request.state.context.solver_threads
        )
    except TooLargeError as error:
        limit, _ = KINDS[kind].raised_limit or ("", "")
        raise error.advising(limit, "Or send `Prefer: respond-async`, which makes it a job and allows more.") from None


@router.post("/simulations", response_model=Simulation, responses=ALSO_PLOTS)
async def simulate(scenario: Scenario, request: Request, desk: Desk, terms: Terms, plot: View = "time") -> Response:
    """Solves a scenario, and returns its series, a summary, an error estimate and any warnings."""
    return await _at_once("simulation", simulation.simulate, scenario, request, desk, terms, plot)


@router.post("/sweeps", response_model=Sweep, responses=ALSO_CSV)
async def sweep(body: SweepRequest, request: Request, desk: Desk, terms: Terms) -> Response:
    """Solves a scenario at every combination of some values, and returns the summary of each."""
    return await _at_once("sweep", sweeping.sweep, body, request, desk, terms, "time")


@router.post("/calibrations", status_code=202)
async def calibrate(request: CalibrationRequest, desk: Desk, terms: Terms) -> Response:
    """Starts a job that fits a scenario to reported counts."""
    return await desk.submit("calibration", request, terms)


@router.post("/validations", status_code=202)
async def validate(request: ValidationRequest, desk: Desk, terms: Terms) -> Response:
    """Starts a job that checks the solvers against each other on a scenario."""
    return await desk.submit("validation", request, terms)


@router.post("/forecasts", status_code=202)
async def forecast(request: ForecastRequest, desk: Desk, terms: Terms) -> Response:
    """Starts a job that forecasts the new counts of the coming weeks, as quantiles."""
    return await desk.submit("forecast", request, terms)


@router.post("/backtests", status_code=202)
async def backtest(request: BacktestRequest, desk: Desk, terms: Terms) -> Response:
    """Starts a job that scores the same forecast from many past dates."""
    return await desk.submit("backtest", request, terms)
