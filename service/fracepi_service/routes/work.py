"""Asking for work. A simulation is answered at once, and the rest become jobs."""

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Body, Response

from fracepi import CalibrationRequest, Scenario, Simulation, ValidationRequest, simulation
from fracepi_service import examples
from fracepi_service.bodies import JsonRoute, json_response
from fracepi_service.context import Shared
from fracepi_service.jobs_desk import SUBMISSION_RESPONSES, Desk, IdempotencyKey

router = APIRouter(prefix="/v1", tags=["Work"], route_class=JsonRoute, responses=SUBMISSION_RESPONSES)


@router.post("/simulations", response_model=Simulation)
async def simulate(
    scenario: Annotated[Scenario, Body(openapi_examples=examples.of("simulations"))],
    shared: Shared,
    desk: Desk,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Solves a scenario, and returns its series, a summary, an error estimate and any warnings."""
    if desk.wants_async:
        return await desk.submit("simulation", scenario, idempotency_key)
    simulation.check_size(scenario, " Or send `Prefer: respond-async`, which makes it a job and allows more.")
    return await to_thread.run_sync(lambda: json_response(simulation.simulate(scenario)), limiter=shared.solver_threads)


@router.post("/calibrations", status_code=202)
async def calibrate(
    request: Annotated[CalibrationRequest, Body(openapi_examples=examples.of("calibrations"))],
    desk: Desk,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Starts a job that fits a scenario to reported counts."""
    return await desk.submit("calibration", request, idempotency_key)


@router.post("/validations", status_code=202)
async def validate(
    request: Annotated[ValidationRequest, Body(openapi_examples=examples.of("validations"))],
    desk: Desk,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Starts a job that checks the solvers against each other on a scenario."""
    return await desk.submit("validation", request, idempotency_key)
