"""The local search for the best controls: L-BFGS-B within the bounds, or under caps SLSQP with move limits."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from fracepi.arrays import Floats
from fracepi.progress import Progress
from fracepi.work.control.problem import ControlProblem, Outcomes

USUAL_ITERATIONS, _MOST_ITERATIONS, _MOST_MOVES = 40, 250, 30
_SETTLED = 1e-6
"""As a share of the cost."""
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


def _minimise(cost: Any, start: Floats, gradient: Any, method: Any, reach: float = 1.0, **settings: Any) -> Any:
    """Within the bounds, and within `reach` of the start."""
    bounds = list(zip(np.maximum(start - reach, 0), np.minimum(start + reach, 1), strict=True))
    return optimize.minimize(cost, start, (), method, gradient, bounds=bounds, **settings)


class Descent:
    def __init__(self, problem: ControlProblem, progress: Progress) -> None:
        self._problem, self._progress = problem, progress
        self._values: tuple[bytes, Outcomes] | None = None
        self._slopes: tuple[bytes, Outcomes] | None = None
        self._gradients = 0

    def from_start(self, start: Floats) -> Optimum:
        found = self._optimum(start, converged=False)
        if math.isnan(found.cost):
            return found
        if found.excess:
            found = self._towards_the_caps(start)
        if found.excess:
            return found
        return self._under_the_caps(found) if self._problem.caps else self._within_the_bounds(found)

    def from_the_edge(self, outside: Floats, inside: Floats) -> Optimum:
        """For a start that found no way under the caps: from where the line to a point under them gets there."""
        for _ in range(10):
            middle = (outside + inside) / 2
            outside, inside = (middle, inside) if self._optimum(middle, converged=False).excess else (outside, middle)
        return self.from_start(inside)

    def _within_the_bounds(self, found: Optimum) -> Optimum:
        """The scale of the cost is taken at the start, so a search that has lowered it by much is begun again."""
        options = {"ftol": 1e-9, "gtol": 1e-5, "maxcor": 30, "maxiter": _MOST_ITERATIONS}
        for _ in range(4):
            cost, gradient = self._scaled(found)
            end = _minimise(cost, found.point, gradient, "L-BFGS-B", options=options)
            # A line search that fails has met the solver's noise, and so the optimum.
            before, found = found, self._optimum(end.x, converged=end.nit < _MOST_ITERATIONS)
            if found.converged and before.cost - found.cost <= 0.5 * abs(before.cost):
                break
        return found

    def _under_the_caps(self, found: Optimum) -> Optimum:
        """One long step can let the epidemic run its course, from where the caps' gradients show no way back."""
        reach, caps = 0.2, {"type": "ineq", "fun": self._slack, "jac": lambda x: self._slopes_at(x).slack.T}
        for _ in range(_MOST_MOVES):
            (cost, gradient), options = self._scaled(found), {"ftol": 1e-7, "maxiter": 40 + len(found.point)}
            end = _minimise(cost, found.point, gradient, "SLSQP", reach, constraints=caps, options=options)
            reached = self._optimum(end.x, converged=False)
            is_held = np.abs(reached.point - found.point).max() > 0.999 * reach
            if reached.excess or not reached.cost <= found.cost + _SETTLED * abs(found.cost):
                if (reach := reach / 3) < 1e-4:
                    return found._replace(converged=True)
            elif (end.success and not is_held) or found.cost - reached.cost <= _SETTLED * abs(found.cost):
                return reached._replace(converged=True)
            else:
                found, reach = reached, min(1.5 * reach, 0.3)
        return found._replace(converged=False)

    def _scaled(self, start: Optimum) -> tuple[Callable[[Floats], float], Callable[[Floats], Floats]]:
        """The cost and its gradient, of about size 1 here."""
        steepest = np.abs(self._slopes_at(start.point).costs).max()
        scale = max(min(abs(start.cost) / len(start.point), steepest), 1e-3 * steepest, 1e-300)

        def cost(point: Floats) -> float:
            return float(np.nan_to_num((self._at(point).costs[0] - start.cost) / scale, nan=_BAD))

        return cost, lambda point: self._slopes_at(point).costs / scale

    def _towards_the_caps(self, start: Floats) -> Optimum:
        """A little inside them, or else as near as it gets."""

        def excess(point: Floats) -> tuple[float, Floats]:
            over = np.minimum(self._slack(point) - 1e-3, 0)
            return float(over @ over), 2 * self._slopes_at(point).slack @ over

        found = _minimise(excess, start, True, "L-BFGS-B", options={"gtol": 1e-9, "maxiter": _MOST_ITERATIONS})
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
        return self._problem.outcomes(points, lambda _: self._progress(share))
