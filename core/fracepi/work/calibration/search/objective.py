"""The model against the counts, as a function of a point in the search space."""

import threading
from typing import NamedTuple

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.schema.solver import Solver
from fracepi.solvers.interface import meshes_for_search, solve, solve_finer
from fracepi.solvers.solution import Extrema, Runs, Solution
from fracepi.solvers.system import System
from fracepi.work.calibration.inference_types import HALF_CHI_SQUARED_95
from fracepi.work.calibration.problem import FitProblem
from fracepi.work.calibration.search.descent import jacobian
from fracepi.work.calibration.search.losses import LOSSES
from fracepi.work.calibration.search.reader import Reader
from fracepi.work.calibration.search.space import Space
from fracepi.work.calibration.start import START

_EXTREMA = len(Extrema._fields)
LOSS_RESOLUTION = 0.1
"""A reported loss moves by less than this share of the margin for nearly equal fits on a mesh twice as fine."""


class EvaluationCount:
    def __init__(self) -> None:
        self.evaluations, self.failures, self._lock = 0, 0, threading.Lock()

    def add(self, evaluations: int, failures: int) -> None:
        with self._lock:
            self.evaluations, self.failures = self.evaluations + evaluations, self.failures + failures


class Evaluation(NamedTuple):
    loss: float
    solution: Solution
    rows: Floats
    """[1, series, time], as a batch has them."""


class Objective:
    def __init__(self, problem: FitProblem, count: EvaluationCount) -> None:
        scenario, observed, scored = problem.scenario, problem.observed, problem.scored
        space = Space(problem.variables, scenario.clock.unit_days)
        self.space, self.solver, self.system, self.count = space, scenario.solver, System(scenario), count
        self.times = np.unique(np.concatenate([np.r_[counts.t, counts.starts] for counts in (*observed, *scored)]))
        self.days = float(self.times[-1])
        self._series = tuple(dict.fromkeys(counts.series for counts in observed))
        self._observed, self._scored = (Reader(each, self._series, self.times) for each in (observed, scored))
        self.loss = LOSSES[problem.loss](np.concatenate([counts.values for counts in scored]), self._scored.observation)
        self.priors = [
            (index, problem.priors_by_name[name])
            for index, name in enumerate(space.names)
            if name in problem.priors_by_name
        ]
        # Least squares takes its noise from the residuals, and has none left if there are too few counts.
        is_saturated = problem.loss == "least_squares" and len(self.loss.counts) <= len(space.names)
        self.has_intervals = self.loss.has_intervals and not is_saturated
        self.freedom = max(len(self.loss.counts) - len(space.names), 1)

        # The observations' own values follow the scenario's in one vector.
        own = {f"reporting_fraction.{i}": counts.reporting_fraction for i, counts in enumerate(observed)}
        own |= {f"dispersion.{i}": counts.dispersion or 1.0 for i, counts in enumerate(observed)}
        own[START] = 0.0
        self._first_own = len(self.system.numbers)
        self._numbers = np.r_[self.system.numbers, list(own.values())][np.newaxis]
        slots = self.system.slots | {name: self._first_own + index for index, name in enumerate(own)}
        self._slots = np.array([slots[slot] for variable in space.variables for slot in variable.slots], int)
        self._variable_of_slot = np.array([i for i, each in enumerate(space.variables) for _ in each.slots], int)
        kinds = {variable.kind for variable in space.variables}
        self._may_be_impossible = bool(kinds & {"day", "people"})
        start = next((variable for variable in space.variables if variable.slots == (START,)), None)
        self._start_is_free = start is not None
        layout = self.system.layout
        self._changes = np.delete(layout.piece_starts, layout.first_piece[:-1])
        lowest_orders = None
        if orders := [slots[slot] for each in space.variables if each.kind == "order" for slot in each.slots]:
            lowest_orders = self.system.numbers.copy()
            lowest_orders[orders] = self.numbers(np.zeros((1, len(space.names))))[0, orders]
        self.meshes, self._search_solver = meshes_for_search(
            self.system, self.solver, self.days - (start.low if start else 0), lowest_orders
        )

    def numbers(self, points: Floats) -> Floats:
        numbers: Floats = self._numbers.repeat(len(points), axis=0)
        numbers[:, self._slots] = self.space.values(points).take(self._variable_of_slot, axis=1)
        if self._start_is_free:
            numbers[:, self._changes] -= numbers[:, -1:]
        return numbers

    def own(self, numbers: Floats) -> list[Floats]:
        """The reporting fractions and the dispersions, each [point, observation]."""
        middle = (self._first_own + numbers.shape[1] - 1) // 2
        return [numbers[:, self._first_own : middle], numbers[:, middle:-1]]

    @staticmethod
    def since_the_start(numbers: Floats, times: Floats) -> Floats:
        """The model's own times, for one set. Before its start it stands still."""
        return np.maximum(times - float(numbers[-1]), 0)

    def run(self, numbers: Floats, level: int, times: Floats, series: tuple[str, ...]) -> Runs:
        """The times are the data's. The extrema are at the model's own."""
        if not self._start_is_free:
            return self.meshes.run(level, numbers, times, series)
        rows, extrema = (
            np.zeros((len(numbers), len(series), len(times))),
            np.zeros((len(numbers), _EXTREMA, len(series))),
        )
        stable, possible = np.zeros(len(numbers), dtype=bool), self.system.are_possible(numbers)
        for start in np.unique(numbers[possible, -1]):
            alike = np.flatnonzero(possible & (numbers[:, -1] == start))
            own_times, places = np.unique(self.since_the_start(numbers[alike[0]], times), return_inverse=True)
            if own_times[-1] > 0:
                runs = self.meshes.run(level, numbers[alike], own_times, series)
                rows[alike], extrema[alike], stable[alike] = (
                    runs.rows[..., places],
                    runs.extrema[:, :_EXTREMA],
                    runs.stable,
                )
        return Runs(rows, extrema, stable)

    def residuals(self, points: Floats, level: int, *, rough: bool = False) -> Floats:
        """One row for each point, from one compiled call. The row is NaN where the solver failed, or
        where no scenario could hold the point.
        """
        numbers = self.numbers(points)
        rows, _, good = self.run(numbers, level, self.times, self._series)
        self.count.add(len(numbers), len(numbers) - int(np.count_nonzero(good)))
        good = good & self.system.are_possible(numbers) if self._may_be_impossible else good
        if np.count_nonzero(good) == len(numbers):
            return self._residuals(rows, numbers, rough=rough)
        rows[~good] = 0
        residuals = self._residuals(rows, numbers, rough=rough)
        residuals[~good] = np.nan
        return residuals

    def _residuals(self, rows: Floats, numbers: Floats, *, rough: bool = False) -> Floats:
        fractions, dispersions = self.own(numbers)
        predicted = self._scored.read(rows, fractions)
        return self.loss.rough_residuals(predicted) if rough else self.loss.residuals(predicted, dispersions)

    def losses(self, points: Floats, level: int) -> Floats:
        """Infinite where the solver failed."""
        return np.fmin(self.loss.total(self.residuals(points, level)), np.inf)

    def are_allowed(self, points: Floats) -> Flags:
        """Within the bounds, and such that a scenario could hold them."""
        inside = self.space.contains(points)
        return inside & self.system.are_possible(self.numbers(points)) if self._may_be_impossible else inside

    def margin(self, loss: float) -> float:
        return self.loss.margin(loss, self.freedom, self.solver.tolerance)

    def reach(self, loss: float) -> float:
        return self.loss.reach(loss, self.freedom, self.solver.tolerance)

    def log_prior(self, points: Floats) -> Floats:
        density, values = self.space.log_prior(points), self.space.values(points) if self.priors else points
        for index, prior in self.priors:
            density = density + prior.log_density(values[:, index])
            if self.space.variables[index].kind == "dispersion":
                density += np.log(values[:, index])  # In place of the prior that is uniform in its logarithm.
        return density

    def r0(self, point: Floats) -> float | None:
        """At the start."""
        return self.system.piece_figures(self.numbers(point[np.newaxis])[0], [0.0])[0][0]

    def covariance(self, point: Floats, level: int) -> Floats:
        """Of the coordinates, by the Gauss-Newton curvature. None varies more than if it were uniform in its bounds."""
        here = self.residuals(point[np.newaxis], level)[0]
        slopes = jacobian(lambda points: self.residuals(points, level), point, here, self.space.upper)
        variance = self.loss.in_squares(self.reach(float(self.loss.total(here[np.newaxis])[0]))) / (
            2 * HALF_CHI_SQUARED_95
        )
        # A value that the data press against its bound stays nearer to it than the curvature alone would have it.
        gradient = here @ slopes / variance
        is_pressed = np.where(gradient > 0, point <= 0, point >= self.space.upper)
        within_bounds = np.diag(np.hypot(np.sqrt(12), gradient * is_pressed))
        # Through the singular values, since the curvature itself would lose half of the digits.
        scaled = np.nan_to_num(np.vstack([slopes / np.sqrt(variance), within_bounds])).clip(-1e100, 1e100)
        _, sizes, axes = np.linalg.svd(scaled, full_matrices=False)
        return np.asarray((axes.T / np.maximum(sizes, 1) ** 2) @ axes)

    def level_needed(self, point: Floats) -> int:
        """For a search near this point. Raises a `SolverError` where a simulation would."""
        return min(self.meshes.level_of(self.accurate(point, self._search_solver).solution), self.meshes.finest)

    def accurate(self, point: Floats, solver: Solver | None = None) -> Evaluation:
        """The loss to report: as the scenario's solver gives it, and converged. Raises a `SolverError`."""
        solver, numbers = solver or self.solver, self.numbers(point[np.newaxis])
        times, places = np.unique(self.since_the_start(numbers[0], self.times), return_inverse=True)
        while True:
            solution = solve(self.system, numbers[0], solver, times)
            rows = np.array([[solution.series[name][places] for name in self._series]])
            found = Evaluation(float(self.loss.total(self._residuals(rows, numbers))[0]), solution, rows)
            if solution.report.error_estimate < 1e-8:
                return found
            # The tolerance is a share of the peak, which says little of a percentage error on a small count.
            finer = solve_finer(self.system, numbers[0], solver, times, self._series, solution)
            if not finer or not finer.stable[0]:
                return found
            moved = self.loss.total(self._residuals(finer.rows[..., places], numbers))[0] - found.loss
            if abs(moved) <= LOSS_RESOLUTION * self.margin(found.loss):
                return found
            if solution.report.error_estimate > solver.tolerance and not solution.report.step:
                return found  # Asking for more would give the same run for ever.
            solver = solver.model_copy(update={"tolerance": solution.report.error_estimate / 2})

    def model_counts(self, points: Floats, level: int) -> Floats:
        """[point, count]: the model's answer to the counts as they were given. NaN where the solver failed."""
        numbers = self.numbers(points)
        runs = self.run(numbers, level, self.times, self._series)
        runs.rows[~runs.stable] = np.nan
        return self._observed.read(runs.rows, self.own(numbers)[0])

    def accurate_counts(self, point: Floats, rows: Floats, *, scored: bool = False) -> list[Floats]:
        """By observation, from the rows of an `Evaluation`."""
        reader = self._scored if scored else self._observed
        return reader.split(reader.read(rows, self.own(self.numbers(point[np.newaxis]))[0])[0])

    def by_observation(self, counts: Floats, *, scored: bool = False) -> list[Floats]:
        return (self._scored if scored else self._observed).split(counts)
