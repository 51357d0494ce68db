"""Local searches for the least sum of squares, within bounds. They stop on counts and tolerances, never on a timer."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from fracepi.arrays import Floats

Residuals = Callable[[Floats], Floats]
"""From one row for each point to one row of residuals for each, which is NaN at a bad point."""

_DIFFERENCE = 1e-7


class Descent(NamedTuple):
    point: Floats
    converged: bool


Optimiser = Callable[[Residuals, Floats, Floats, float], Descent]
"""Takes the residuals, a good starting point, the upper bounds (the lower are 0), and the gain at which to stop."""


def _linearised(residuals: Residuals, point: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The residuals and their Jacobian. A difference that meets a bad point is taken the other way, or else is zero."""
    steps = np.where(point + _DIFFERENCE <= upper, _DIFFERENCE, -_DIFFERENCE)
    rows = residuals(np.vstack([point, point + np.diag(steps)]))
    slopes = (rows[1:] - rows[0]) / steps[:, np.newaxis]
    bad = np.isnan(slopes[:, 0])
    if bad.any() and not np.isnan(rows[0, 0]):
        slopes[bad] = (rows[0] - residuals(np.clip(point - np.diag(steps)[bad], 0, upper))) / steps[bad, np.newaxis]
    return rows[0], np.nan_to_num(slopes).T


def trust_region(residuals: Residuals, start: Floats, upper: Floats, tolerance: float) -> Descent:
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


def bfgs(residuals: Residuals, start: Floats, upper: Floats, tolerance: float) -> Descent:
    """L-BFGS-B on the logarithm of the sum of squares, which spans many decades on the way down."""
    # Its first trial step has length 1, which in the search space would cross the whole box.
    stretch, highest = 10.0, -math.inf

    def value_and_gradient(x: Floats) -> tuple[float, Floats]:
        nonlocal highest
        here, jacobian = _linearised(residuals, x / stretch, upper)
        squares = float(here @ here) + 1e-300
        if math.isnan(squares):
            # The line search cannot back away from an infinity, but it does from a high plateau.
            return highest + 1, np.zeros_like(x)
        highest = max(highest, math.log(squares))
        return math.log(squares), 2 * (here @ jacobian) / squares / stretch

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


OPTIMISERS: dict[str, Optimiser] = {"trust_region": trust_region, "bfgs": bfgs}
