"""From a scenario to its series, summary and warnings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fracepi import limits
from fracepi.errors import UnstableStepError
from fracepi.schema.scenario import Scenario
from fracepi.schema.times import output_times
from fracepi.solvers.interface import solve
from fracepi.solvers.system import System
from fracepi.work.simulation import caveats, restarts, summary
from fracepi.work.simulation.types import Simulation


def simulate(scenario: Scenario | Mapping[str, Any]) -> Simulation:
    """Solves a scenario.

    Raises pydantic's `ValidationError` for a malformed one, and a `FracepiError` for one that cannot be solved.
    """
    scenario = Scenario.model_validate(scenario)
    check(scenario)
    system, times = System(scenario), output_times(scenario.end, scenario.output_step)
    try:
        solution = solve(system, system.numbers, scenario.solver, times)
    except UnstableStepError:
        if not scenario.solver.is_open():
            raise
        scenario = scenario.solved_by("collocation")
        solution = solve(system, system.numbers, scenario.solver, times)
    (about_restarts,) = restarts.warnings(system, system.numbers[np.newaxis], [solution], times)
    # Every part is already checked, and a stable run is finite.
    return Simulation.model_construct(
        scenario=scenario,
        t=times,
        dates=scenario.clock.dates(times),
        series=solution.series,
        summary=summary.summarise(system, system.numbers, solution, scenario),
        solver=solution.report,
        warnings=caveats.warnings(system, system.numbers, solution, scenario) + about_restarts,
    )


def check(scenario: Scenario) -> None:
    model, end, step, allowed = scenario.definition, scenario.end, scenario.solver.step, limits.current()
    allowed.check("max_days", end, f"{scenario.time_unit}s", "Give fewer.")
    # This also refuses equations that are too long once they are written out.
    step_cost = model.step_cost
    if step is not None:
        cure = "Give a larger step, or leave it out and one is chosen."
        allowed.check("max_steps", step_cost * end / step, "steps in a run", cure)
    cure = "Give a larger output_step; peaks come from the solver's own grid whatever it is."
    allowed.check("max_rows", model.size_factor * (end / scenario.output_step + 1), "rows", cure)
