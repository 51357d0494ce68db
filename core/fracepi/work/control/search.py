"""The local search for the best controls: L-BFGS-B within the bounds, and SLSQP where there are caps as well."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from fracepi.arrays import Floats
from fracepi.progress import Progress
from fracepi.work.control.problem import ControlProblem, Outcomes

USUAL_ITERATIONS, _MOST_ITERATIONS = 40, 250
_DIFFERENCE = 1e-6
_OVER = 1e-5
"""A cap is met within about this share of it."""
_BAD = 1e6
"""The scaled cost of a point where the model fails, from which a line search steps back."""


class Optimum(NamedTuple):
    point: Floats
    cost: float
    excess: float
    """Above the caps, or 0 if it meets them."""
    converged: bool

    @property
    def rank(self) -> tuple[float, float]:
        return (math.inf, math.inf) if math.isnan(self.cost) else (self.excess, self.cost)


def _minimise(cost: Any, start: Floats, gradient: Any, method: Any, options: Any, constraints: Any) -> Any:
    bounds, options = [(0, 1)] * len(start), options | {"maxiter": _MOST_ITERATIONS}
    return optimize.minimize(cost, start, (), method, gradient, bounds=bounds, constraints=constraints, options=options)


class Descent:
    """On one level of mesh, where the cost is smooth in the controls."""

    def __init__(self, problem: ControlProblem, level: int, progress: Progress) -> None:
        self._problem, self._level, self._progress = problem, level, progress
        self._values: tuple[bytes, Outcomes] | None = None
        self._slopes: tuple[bytes, Outcomes] | None = None
        self._gradients = 0

    def from_start(self, start: Floats) -> Optimum:
        found = self._optimum(start, converged=False)
        if math.isnan(found.cost):
            return found
        if found.excess:
            found = self._towards_the_caps(start)
        # The scale of the cost is taken at the start, so a search that has lowered it by much is begun again.
        for _ in range(0 if found.excess else 4):
            before, found = found, min(self._lowered(found), found, key=lambda each: each.rank)
            if found.converged and before.cost - found.cost <= 0.5 * abs(before.cost):
                break
        return found

    def _lowered(self, start: Optimum) -> Optimum:
        steepest = np.abs(self._slopes_at(start.point).costs).max()
        scale = max(min(abs(start.cost) / len(start.point), steepest), 1e-3 * steepest, 1e-300)

        def cost(point: Floats) -> float:
            return float(np.nan_to_num((self._at(point).costs[0] - start.cost) / scale, nan=_BAD))

        def gradient(point: Floats) -> Floats:
            return self._slopes_at(point).costs / scale

        method, options = "L-BFGS-B", {"ftol": 1e-9, "gtol": 1e-5, "maxcor": 30}
        caps = []
        if self._problem.caps:
            method, options = "SLSQP", {"ftol": 1e-7}
            caps = [{"type": "ineq", "fun": self._slack, "jac": lambda point: self._slopes_at(point).slack.T}]
        found = _minimise(cost, start.point, gradient, method, options, caps)
        # A line search that fails has met the solver's noise, and so the optimum.
        return self._optimum(found.x, converged=found.nit < _MOST_ITERATIONS)

    def _towards_the_caps(self, start: Floats) -> Optimum:
        """A little inside them, or else as near as it gets."""

        def excess(point: Floats) -> tuple[float, Floats]:
            over = np.minimum(self._slack(point) - 1e-3, 0)
            return float(over @ over), 2 * self._slopes_at(point).slack @ over

        found = _minimise(excess, start, True, "L-BFGS-B", {"gtol": 1e-9}, [])
        return self._optimum(found.x, converged=found.nit < _MOST_ITERATIONS)

    def _optimum(self, point: Floats, *, converged: bool) -> Optimum:
        point = np.clip(point, 0, 1)
        excess = -self._slack(point).min(initial=0)
        return Optimum(point, float(self._at(point).costs[0]), excess * (excess > _OVER), converged)

    def _slack(self, point: Floats) -> Floats:
        costs, slack = self._at(point)
        return np.asarray(np.full(slack.shape[1], -10.0) if np.isnan(costs[0]) else slack[0])

    def _at(self, point: Floats) -> Outcomes:
        if not self._values or self._values[0] != point.tobytes():
            self._values = point.tobytes(), self._outcomes(np.clip(point, 0, 1)[np.newaxis])
        return self._values[1]

    def _slopes_at(self, point: Floats) -> Outcomes:
        """By forward differences. One that meets a failure counts as zero."""
        if not self._slopes or self._slopes[0] != point.tobytes():
            self._gradients += 1
            steps, here = np.where(point < 0.5, _DIFFERENCE, -_DIFFERENCE), self._at(point)
            beside = self._outcomes(np.clip(point, 0, 1) + np.diag(steps))
            costs = (beside.costs - here.costs) / steps
            slack = np.where(np.isnan(costs)[:, np.newaxis], 0, (beside.slack - here.slack) / steps[:, np.newaxis])
            self._slopes = point.tobytes(), Outcomes(np.nan_to_num(costs), slack)
        return self._slopes[1]

    def _outcomes(self, points: Floats) -> Outcomes:
        share = -math.expm1(-self._gradients / USUAL_ITERATIONS)
        self._progress(share)
        return self._problem.outcomes(points, self._level, lambda _: self._progress(share))
