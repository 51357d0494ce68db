"""Local searches within bounds. They stop on counts and tolerances, never on a timer."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from fracepi.arrays import Floats

Residuals = Callable[[Floats], Floats]
"""From one row for each point to one row of residuals for each, which is NaN at a bad point."""

_DIFFERENCE = 1e-7


class Descent(NamedTuple):
    point: Floats
    converged: bool


Groups = list[slice] | None
"""None to lower the sum of squares, or else the mean over these groups of the largest residual in each."""

Optimiser = Callable[[Residuals, Groups, Floats, Floats, float], Descent]
"""Takes the residuals, the groups, a good start, the upper bounds (the lower are 0), and the gain to stop at."""


def _linearised(residuals: Residuals, point: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The residuals and their Jacobian. A difference that meets a bad point is taken the other way, or else is zero."""
    steps = np.where(point + _DIFFERENCE <= upper, _DIFFERENCE, -_DIFFERENCE)
    rows = residuals(np.vstack([point, point + np.diag(steps)]))
    slopes = (rows[1:] - rows[0]) / steps[:, np.newaxis]
    bad = np.isnan(slopes[:, 0])
    if bad.any() and not np.isnan(rows[0, 0]):
        slopes[bad] = (rows[0] - residuals(np.clip(point - np.diag(steps)[bad], 0, upper))) / steps[bad, np.newaxis]
    return rows[0], np.nan_to_num(slopes).T


def trust_region(residuals: Residuals, _groups: Groups, start: Floats, upper: Floats, tolerance: float) -> Descent:
    """SciPy's trust-region reflective method, which shrinks its region when it meets a bad point."""
    # Its first region is as large as the start is long, so a start near the origin would creep.
    offset = np.ones_like(start)
    inside = np.clip(start, 1e-9, upper - 1e-9)
    first = residuals(inside[np.newaxis])[0]
    if not (size := float(np.linalg.norm(first))) > 0:
        return Descent(start, converged=size == 0)

    def value(x: Floats) -> Floats:
        return np.asarray(residuals(x[np.newaxis] - offset)[0] / size)

    def jacobian(x: Floats) -> Floats:
        return _linearised(residuals, x - offset, upper)[1] / size

    # Its subproblem divides by the Jacobian's singular values, which a parameter without effect makes zero.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        found = optimize.least_squares(
            value,
            inside + offset,
            jac=jacobian,
            bounds=(offset, upper + offset),
            ftol=tolerance,
            xtol=1e-10,
            gtol=1e-15,
            max_nfev=200 + 30 * len(start),
        )
    return Descent(np.clip(found.x - offset, 0, upper), converged=found.status > 0)


def bfgs(residuals: Residuals, groups: Groups, start: Floats, upper: Floats, tolerance: float) -> Descent:
    """L-BFGS-B on the logarithm of the loss, which spans many decades on the way down."""
    # Its first trial step has length 1, which in the search space would cross the whole box.
    stretch, highest = 10.0, -math.inf

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        nonlocal highest
        here, jacobian = _linearised(residuals, x / stretch, upper)
        if math.isnan(here[0]):
            # The line search cannot back away from an infinity, but it does from a high plateau.
            return highest + 1, np.zeros_like(x)
        if groups is None:
            loss, gradient = float(here @ here), 2 * here @ jacobian
        else:
            worst = [group.start + np.abs(here[group]).argmax() for group in groups]
            loss, gradient = float(np.abs(here[worst]).sum()), np.sign(here[worst]) @ jacobian[worst]
        highest = max(highest, math.log(loss + 1e-300))
        return math.log(loss + 1e-300), gradient / (loss + 1e-300) / stretch

    point, best = start * stretch, math.inf
    # A narrow valley can stall it, and it then gets further with its curvature estimate cleared.
    for _ in range(10):
        found = optimize.minimize(
            value_and_gradient,
            point,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(np.zeros_like(upper), upper * stretch),
            options={"maxfun": 200 + 30 * len(start), "maxcor": 30, "ftol": tolerance * 1e-3, "gtol": 1e-9},
        )
        point, gain, best = found.x, best - found.fun, found.fun
        if gain <= 10 * tolerance:
            return Descent(point / stretch, converged=True)
    return Descent(point / stretch, converged=False)


def slsqp(residuals: Residuals, groups: Groups, start: Floats, upper: Floats, tolerance: float) -> Descent:
    """For a mean of maxima, whose kinks stall other methods: lowers a ceiling over each group, which is smooth."""
    if groups is None:
        return trust_region(residuals, groups, start, upper, tolerance)
    first, count, stretch = residuals(start[np.newaxis])[0], len(start), 10.0
    members = np.zeros((len(first), len(groups)))
    for index, group in enumerate(groups):
        members[group, index] = 1

    def ceilings(values: Floats) -> Floats:
        return np.array([np.abs(values[group]).max() for group in groups])

    best, lowest = start, float(ceilings(first).mean())

    def room(x: Floats, size: float) -> Floats:
        nonlocal best, lowest
        point = np.clip(x[:count] / stretch, 0, upper)
        here = residuals(point[np.newaxis])[0]
        # SLSQP may end on a point that breaks its ceilings, so the best one met is kept.
        if (loss := float(ceilings(here).mean())) < lowest:
            best, lowest = point, loss
        here, above = np.nan_to_num(here / size, nan=100.0), members @ x[count:]
        return np.concatenate([above - here, above + here])

    def room_slopes(x: Floats, size: float) -> Floats:
        slopes = _linearised(residuals, np.clip(x[:count] / stretch, 0, upper), upper)[1] / (size * stretch)
        return np.block([[-slopes, members], [slopes, members]])

    gradient = np.r_[np.zeros(count), np.full(len(groups), 1 / len(groups))]

    def mean_ceiling(x: Floats) -> tuple[float, Floats]:
        return float(gradient @ x), gradient

    for _ in range(6):
        if (size := lowest) == 0:
            break
        constraint: Any = {"type": "ineq", "fun": room, "jac": room_slopes, "args": (size,)}
        options: Any = {"maxiter": 60, "ftol": tolerance}
        optimize.minimize(
            mean_ceiling,
            np.r_[best * stretch, ceilings(residuals(best[np.newaxis])[0]) / size],
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(np.zeros(len(gradient)), np.r_[upper * stretch, np.full(len(groups), np.inf)]),
            constraints=constraint,
            options=options,
        )
        if lowest > size * (1 - max(100 * tolerance, 1e-3)):
            return Descent(best, converged=True)
    return Descent(best, converged=lowest == 0)


OPTIMISERS: dict[str, Optimiser] = {"trust_region": trust_region, "bfgs": bfgs, "slsqp": slsqp}
