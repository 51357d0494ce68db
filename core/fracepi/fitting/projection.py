"""Summaries of fitted values over the whole scenario."""

from collections.abc import Iterator, Mapping

from fracepi.errors import SolverError
from fracepi.schema.base import ResultWarning
from fracepi.schema.calibration import Fitted
from fracepi.schema.scenario import OpenScenario
from fracepi.schema.simulation import Simulation
from fracepi.simulation import simulate
from fracepi.variables import with_values


class Projection:
    """Carries fitted values on to the scenario's last day, or to the end of the data where the solver fails beyond."""

    def __init__(self, last_day: float) -> None:
        self._last_day, self._cut_short = last_day, False

    def _simulation(self, scenario: OpenScenario, values: Mapping[str, float]) -> Simulation:
        fitted = with_values(scenario, values, self._last_day)
        try:
            return simulate(fitted)
        except SolverError:
            self._cut_short = True
            return simulate(fitted.model_copy(update={"days": self._last_day}))

    def fitted(
        self, scenario: OpenScenario, values: dict[str, float], loss: float
    ) -> tuple[Fitted, list[ResultWarning]]:
        """With the warnings of its simulation."""
        simulation = self._simulation(scenario, values)
        return Fitted(parameters=values, loss=loss, summary=simulation.summary), simulation.warnings

    def warnings(self) -> Iterator[ResultWarning]:
        if self._cut_short:
            yield ResultWarning(
                code="projection_failed",
                message=f"The solver fails after the data end for some fits, so their summaries stop on day "
                f"{self._last_day:g}. Give fewer days, or a smaller step or none.",
            )
