"""Asking for work. A simulation is answered at once, and the rest become jobs."""

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Body, Request, Response

from fracepi import (
    BacktestRequest,
    CalibrationRequest,
    ForecastRequest,
    Scenario,
    Simulation,
    ValidationRequest,
    csv_out,
    simulation,
)
from fracepi.schema.base import to_json
from fracepi_service import examples
from fracepi_service.bodies import ALSO_CSV, JsonRoute, negotiated
from fracepi_service.context import Shared
from fracepi_service.jobs_desk import SUBMISSION_RESPONSES, Desk, Terms

router = APIRouter(prefix="/v1", tags=["Work"], route_class=JsonRoute, responses=SUBMISSION_RESPONSES)


@router.post("/simulations", response_model=Simulation, responses=ALSO_CSV)
async def simulate(
    scenario: Annotated[Scenario, Body(openapi_examples=examples.of("simulations"))],
    request: Request,
    shared: Shared,
    desk: Desk,
    terms: Terms,
) -> Response:
    """Solves a scenario, and returns its series, a summary, an error estimate and any warnings."""
    if desk.wants_async or terms.webhook:
        return await desk.submit("simulation", scenario, terms)
    simulation.check_size(scenario, " Or send `Prefer: respond-async`, which makes it a job and allows more.")
    return await to_thread.run_sync(
        lambda: negotiated(request, to_json(simulation.simulate(scenario)), csv_out.simulation),
        limiter=shared.solver_threads,
    )


@router.post("/calibrations", status_code=202)
async def calibrate(
    request: Annotated[CalibrationRequest, Body(openapi_examples=examples.of("calibrations"))],
    desk: Desk,
    terms: Terms,
) -> Response:
    """Starts a job that fits a scenario to reported counts."""
    return await desk.submit("calibration", request, terms)


@router.post("/validations", status_code=202)
async def validate(
    request: Annotated[ValidationRequest, Body(openapi_examples=examples.of("validations"))],
    desk: Desk,
    terms: Terms,
) -> Response:
    """Starts a job that checks the solvers against each other on a scenario."""
    return await desk.submit("validation", request, terms)


@router.post("/forecasts", status_code=202)
async def forecast(
    request: Annotated[ForecastRequest, Body(openapi_examples=examples.of("forecasts"))], desk: Desk, terms: Terms
) -> Response:
    """Starts a job that forecasts the new counts of the coming weeks, as quantiles."""
    return await desk.submit("forecast", request, terms)


@router.post("/backtests", status_code=202)
async def backtest(
    request: Annotated[BacktestRequest, Body(openapi_examples=examples.of("backtests"))], desk: Desk, terms: Terms
) -> Response:
    """Starts a job that scores the same forecast from many past dates."""
    return await desk.submit("backtest", request, terms)
