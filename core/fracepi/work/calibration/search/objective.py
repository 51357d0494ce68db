"""The model against the counts, as a function of a point in the search space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.counts import Counts
from fracepi.schema.solver import Solver
from fracepi.solvers.interface import meshes_for_search, solve, solve_finer
from fracepi.solvers.solution import Solution
from fracepi.solvers.system import System
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.search.losses import LOSSES
from fracepi.work.calibration.search.space import Space

LOSS_RESOLUTION = 0.1
"""A reported loss moves by less than this share of the margin for nearly equal fits on a mesh twice as fine."""


@dataclass
class EvaluationCount:
    evaluations: int = 0
    failures: int = 0


class Evaluation(NamedTuple):
    loss: float
    solution: Solution


class _Reader:
    """Reads the model's answer to some counts off its rows. All observations are laid end to end."""

    def __init__(self, observed: Sequence[Counts], series: Sequence[str], times: Floats) -> None:
        self.observation = np.repeat(np.arange(len(observed)), [len(counts.t) for counts in observed])
        self._series = np.array([series.index(counts.series) for counts in observed])[self.observation]
        self._ends = np.searchsorted(times, np.concatenate([counts.t for counts in observed]))
        self._starts = np.searchsorted(times, np.concatenate([counts.starts for counts in observed]))

    def read(self, rows: Floats, fractions: Floats) -> Floats:
        earlier = np.where(self._starts < self._ends, rows[:, self._series, self._starts], 0)
        return np.asarray((rows[:, self._series, self._ends] - earlier) * fractions[:, self.observation])


class Objective:
    def __init__(self, problem: FitProblem, count: EvaluationCount) -> None:
        scenario, observed, scored = problem.scenario, problem.observed, problem.scored
        space = Space(problem.variables, scenario.clock.unit_days)
        self.space, self.solver, self.system, self.count = space, scenario.solver, System(scenario), count
        self.times = np.unique(np.concatenate([np.r_[counts.t, counts.starts] for counts in (*observed, *scored)]))
        self.days = float(self.times[-1])
        self._series = tuple(dict.fromkeys(counts.series for counts in observed))
        self._observed, self._scored = (_Reader(each, self._series, self.times) for each in (observed, scored))
        self.loss = LOSSES[problem.loss](np.concatenate([counts.values for counts in scored]), self._scored.observation)
        self.freedom = max(len(self.loss.counts) - len(space.names), 1)

        # The observations' own values follow the scenario's in one vector.
        own = {f"reporting_fraction.{i}": counts.reporting_fraction for i, counts in enumerate(observed)}
        own |= {f"dispersion.{i}": counts.dispersion or 1.0 for i, counts in enumerate(observed)}
        self._first_own = len(self.system.numbers)
        self._numbers = np.r_[self.system.numbers, list(own.values())]
        slots = self.system.slots | {name: self._first_own + index for index, name in enumerate(own)}
        self._slots = [slots[slot] for variable in space.variables for slot in variable.slots]
        self._variable_of_slot = [i for i, variable in enumerate(space.variables) for _ in variable.slots]
        kinds = {variable.kind for variable in space.variables}
        self._may_be_impossible = bool(kinds & {"day", "people"})
        self.meshes, self._search_solver = meshes_for_search(
            self.system, self.solver, self.days, orders_vary="order" in kinds
        )

    def numbers(self, points: Floats) -> Floats:
        numbers = np.tile(self._numbers, (len(points), 1))
        numbers[:, self._slots] = self.space.values(points)[:, self._variable_of_slot]
        return numbers

    def _own(self, numbers: Floats) -> list[Floats]:
        """The reporting fractions and the dispersions, each [point, observation]."""
        middle = (self._first_own + numbers.shape[1]) // 2
        return [numbers[:, self._first_own : middle], numbers[:, middle:]]

    def residuals(self, points: Floats, level: int, *, rough: bool = False) -> Floats:
        """One row for each point, from one compiled call. The row is NaN where the solver failed, or
        where no scenario could hold the point.
        """
        numbers = self.numbers(points)
        runs = self.meshes.run(level, numbers, self.times, self._series)
        self.count.evaluations += len(points)
        self.count.failures += len(points) - int(runs.stable.sum())
        bad = ~(runs.stable & self.system.are_possible(numbers)) if self._may_be_impossible else ~runs.stable
        runs.rows[bad] = 0
        residuals = self._residuals(runs.rows, numbers, rough=rough)
        residuals[bad] = np.nan
        return residuals

    def _residuals(self, rows: Floats, numbers: Floats, *, rough: bool = False) -> Floats:
        fractions, dispersions = self._own(numbers)
        predicted = self._scored.read(rows, fractions)
        return self.loss.rough_residuals(predicted) if rough else self.loss.residuals(predicted, dispersions)

    def losses(self, points: Floats, level: int) -> Floats:
        """Infinite where the solver failed."""
        losses = self.loss.total(self.residuals(points, level))
        return np.where(np.isnan(losses), np.inf, losses)

    def margin(self, loss: float) -> float:
        return self.loss.margin(loss, self.freedom, self.solver.tolerance)

    def level_needed(self, point: Floats) -> int:
        """For a search near this point. Raises a `SolverError` where a simulation would."""
        return min(self.meshes.level_of(self.accurate(point, self._search_solver).solution), self.meshes.finest)

    def accurate(self, point: Floats, solver: Solver | None = None) -> Evaluation:
        """The loss to report: as the scenario's solver gives it, and converged. Raises a `SolverError`."""
        solver, numbers = solver or self.solver, self.numbers(point[np.newaxis])
        while True:
            solution = solve(self.system, numbers[0], solver, self.times)
            loss = float(self.loss.total(self._residuals(self._rows(solution), numbers))[0])
            if solution.report.error_estimate < 1e-8:
                return Evaluation(loss, solution)
            # The tolerance is a share of the peak, which says little of a percentage error on a small count.
            finer = solve_finer(self.system, numbers[0], solver, self.times, self._series, solution)
            moved = self.loss.total(self._residuals(finer.rows, numbers))[0] - loss if finer and finer.stable[0] else 0
            if abs(moved) <= LOSS_RESOLUTION * self.margin(loss):
                return Evaluation(loss, solution)
            if solution.report.error_estimate > solver.tolerance and not solution.report.step:
                return Evaluation(loss, solution)  # Asking for more would give the same run for ever.
            solver = solver.model_copy(update={"tolerance": solution.report.error_estimate / 2})

    def _rows(self, solution: Solution) -> Floats:
        return np.array([[solution.series[name] for name in self._series]])

    def model_counts(self, point: Floats, solution: Solution) -> list[Floats]:
        """For each observation, the model's answer to its counts as they were given."""
        fractions, _ = self._own(self.numbers(point[np.newaxis]))
        predicted = self._observed.read(self._rows(solution), fractions)[0]
        return np.split(predicted, np.flatnonzero(np.diff(self._observed.observation)) + 1)
