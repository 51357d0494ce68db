"""The model against the counts, as a function of a point in the search space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Floats
from fracepi.fitting.counts import Counts
from fracepi.fitting.space import Space
from fracepi.schema.scenario import OpenScenario
from fracepi.solvers import accuracy
from fracepi.solvers.system import System


@dataclass
class Tally:
    evaluations: int = 0
    failures: int = 0


class Objective:
    """All observations are laid end to end, so the counts and the model's answer to them are one vector each."""

    def __init__(self, scenario: OpenScenario, observed: Sequence[Counts], space: Space, tally: Tally) -> None:
        self.space, self.solver, self.system, self._tally = space, scenario.solver, System(scenario), tally
        self.counts = np.concatenate([counts.values for counts in observed])
        ends = np.concatenate([counts.t for counts in observed])
        starts = np.concatenate([counts.t if counts.since is None else counts.since for counts in observed])
        self.times = np.union1d(ends, starts)
        self.days = float(self.times[-1])
        self._series = list(dict.fromkeys(counts.series for counts in observed))
        self._of_series = np.concatenate([[self._series.index(c.series)] * len(c.t) for c in observed])
        self._ends, self._starts = np.searchsorted(self.times, ends), np.searchsorted(self.times, starts)
        self._is_increase = starts < ends
        self._slots = [self.system.slots[slot] for variable in space.variables for slot in variable.slots]
        self._variable_of_slot = [i for i, variable in enumerate(space.variables) for _ in variable.slots]
        order_is_free = any(variable.kind == "order" for variable in space.variables)
        self._restart = not order_is_free and accuracy.can_restart(self.system, self.system.numbers, self.solver)

    def numbers(self, points: Floats) -> Floats:
        numbers = np.tile(self.system.numbers, (len(points), 1))
        numbers[:, self._slots] = self.space.values(points)[:, self._variable_of_slot]
        return numbers

    def predict(self, points: Floats, step: float) -> Floats:
        """One row for each point, in one compiled call. The row is NaN where the solver failed."""
        # With no step given, any scheme stands for the exact solution, and ABM gets there soonest.
        method = self.solver.method if self.solver.step else "abm"
        runs = self.system.run(self.numbers(points), method, step, self.times, self._series, restart=self._restart)
        self._tally.evaluations += len(points)
        self._tally.failures += int((~runs.stable).sum())
        runs.rows[~runs.stable] = np.nan
        return self._compared(runs.rows)

    def settle(self, point: Floats, *, search: bool = False) -> tuple[Floats, accuracy.Solution]:
        """The prediction as a simulation would give it: at the scenario's step, or else within its tolerance."""
        solver = self.solver.model_copy(update={"method": "abm"}) if search else self.solver
        solution = accuracy.solve(self.system, self.numbers(point[np.newaxis])[0], solver, self.times)
        return self._compared(np.array([solution.series[name] for name in self._series])), solution

    def _compared(self, rows: Floats) -> Floats:
        earlier = rows[..., self._of_series, self._starts]
        return rows[..., self._of_series, self._ends] - np.where(self._is_increase, earlier, 0)

    def residuals(self, predicted: Floats) -> Floats:
        return predicted - self.counts

    def rough_residuals(self, predicted: Floats) -> Floats:
        """Nearly differences of logarithms. An epidemic grows exponentially, so from afar these lead better."""
        unit = max(1e-3 * np.abs(self.counts).mean(), 1e-12)
        return np.arcsinh(predicted / unit) - np.arcsinh(self.counts / unit)

    def loss(self, predicted: Floats) -> float:
        return float(np.square(self.residuals(predicted)).sum())

    def slack(self, loss: float) -> float:
        """How much above the best `loss` a fit may be and still count as nearly equal.

        2% of the loss is 1% of the RMSE. With few counts the 95% limit for independent errors is wider, and for a
        fit that is almost exact so is the solver's own error.
        """
        freedom = max(len(self.counts) - len(self.space.names), 1)
        solver_error = np.square(self.solver.tolerance * self.counts).sum()
        return loss * max(0.02, 4 / freedom) + float(solver_error)
