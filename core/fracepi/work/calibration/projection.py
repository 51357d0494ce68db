"""Fitted values carried over the whole scenario."""

from collections.abc import Iterator

from fracepi.errors import SolverError
from fracepi.schema.base import ResultWarning
from fracepi.schema.scenario import OpenScenario, Scenario
from fracepi.schema.times import output_times
from fracepi.solvers.interface import solve
from fracepi.solvers.system import System
from fracepi.work.calibration.possibility import why_impossible
from fracepi.work.calibration.start import scenario_at
from fracepi.work.calibration.types import Fitted
from fracepi.work.simulation.run import simulate
from fracepi.work.simulation.types import Simulation

_PROBES = 200


class Projection:
    """Carries fitted values on to the scenario's last day, or to the end of the data where the solver fails beyond."""

    def __init__(self, last_day: float) -> None:
        self._last_day, self._cut_short = last_day, False
        self._known: dict[str, Simulation] = {}

    def simulated(self, fitted: Scenario) -> Simulation:
        """Without its series. A fit may be listed in several places, and is simulated once."""
        if (key := fitted.model_dump_json()) not in self._known:
            try:
                simulation = simulate(fitted)
            except SolverError:
                self._cut_short, simulation = True, simulate(fitted.model_copy(update=fitted.ending_at(self._last_day)))
            self._known[key] = simulation.model_copy(update={"series": {}})
        return self._known[key]

    def fitted(self, scenario: OpenScenario, values: dict[str, float], loss: float) -> Fitted:
        summary = self.simulated(scenario_at(scenario, values, self._last_day)).summary
        return Fitted(parameters=values, loss=loss, summary=summary.model_copy(deep=True))

    def why_impossible(self, fitted: Scenario, *, counts_people: bool) -> str | None:
        solved = self.simulated(fitted).scenario
        system = System(solved)
        solution = solve(system, system.numbers, solved.solver, output_times(solved.end, solved.end / _PROBES))
        return why_impossible(solved, solution, counts_people=counts_people)

    def warnings(self, unit: str) -> Iterator[ResultWarning]:
        if self._cut_short:
            yield ResultWarning(
                code="projection_failed",
                message=f"The solver fails after the data end for some fits, so their summaries stop on {unit} "
                f"{self._last_day:g}. Give fewer {unit}s, or a smaller step or none.",
            )
