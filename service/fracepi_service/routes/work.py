"""Asking for work. A simulation is answered at once, and the rest become jobs."""

from anyio import to_thread
from fastapi import APIRouter, Request, Response

from fracepi import (
    BacktestRequest,
    CalibrationRequest,
    ForecastRequest,
    Scenario,
    Simulation,
    ValidationRequest,
    simulation,
)
from fracepi.schema.base import to_json
from fracepi_service.bodies import ALSO_PLOTS, JsonRoute, View, negotiated
from fracepi_service.context import Shared
from fracepi_service.jobs_desk import SUBMISSION_RESPONSES, Desk, Terms

router = APIRouter(prefix="/v1", tags=["Work"], route_class=JsonRoute, responses=SUBMISSION_RESPONSES)


@router.post("/simulations", response_model=Simulation, responses=ALSO_PLOTS)
async def simulate(
    scenario: Scenario,
    request: Request,
    shared: Shared,
    desk: Desk,
    terms: Terms,
    plot: View = "time",
) -> Response:
    """Solves a scenario, and returns its series, a summary, an error estimate and any warnings."""
    if desk.wants_async or terms.webhook:
        return await desk.submit("simulation", scenario, terms)
    simulation.check_size(scenario, " Or send `Prefer: respond-async`, which makes it a job and allows more.")
    return await to_thread.run_sync(
        lambda: negotiated(request, "simulation", to_json(simulation.simulate(scenario)), plot),
        limiter=shared.solver_threads,
    )


@router.post("/calibrations", status_code=202)
async def calibrate(
    request: CalibrationRequest,
    desk: Desk,
    terms: Terms,
) -> Response:
    """Starts a job that fits a scenario to reported counts."""
    return await desk.submit("calibration", request, terms)


@router.post("/validations", status_code=202)
async def validate(
    request: ValidationRequest,
    desk: Desk,
    terms: Terms,
) -> Response:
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
