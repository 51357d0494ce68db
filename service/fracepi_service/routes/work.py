"""Simulations, answered at once."""

from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Body, Response

import fracepi
from fracepi_service import examples
from fracepi_service.bodies import JsonRoute, json_response
from fracepi_service.context import Shared
from fracepi_service.problems import BODY_ERRORS, documented

router = APIRouter(tags=["Simulations"], route_class=JsonRoute)


@router.post("/v1/simulations", response_model=fracepi.Simulation, responses=documented(*BODY_ERRORS))
async def simulate(
    scenario: Annotated[fracepi.Scenario, Body(openapi_examples=examples.of("simulations"))], shared: Shared
) -> Response:
    """Solves a scenario, and returns its series, a summary, an error estimate and any warnings."""
    return await to_thread.run_sync(lambda: json_response(fracepi.simulate(scenario)), limiter=shared.solver_threads)
