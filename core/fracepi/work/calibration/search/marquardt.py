"""The Levenberg-Marquardt method for least squares within bounds, with several dampings tried at once.

Epidemic fits lie in long, curved valleys, along which one trial step for each Jacobian only creeps. Trial points that
are solved side by side cost little more than one. So each Jacobian serves several dampings, and each of those steps
then gets second-order corrections, from what its residuals show that the Jacobian missed.

The arithmetic is compiled. In NumPy it would take as long as the solver, and keep other searches waiting for the GIL.
"""

import math
from collections.abc import Callable

import numpy as np

from fracepi.arrays import Floats
from fracepi.solvers.jit import brief_entry_point, source_digest
from fracepi.solvers.linear import solve_in_place
from fracepi.work.calibration.search.descent import Descent, Groups, Residuals, jacobian

_DAMPING_FACTORS = 4.0 ** np.arange(-4, 4)
_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-15
"""As shares of the largest curvature."""
_CORRECTIONS = 2
_TRUSTED = 0.8
"""No correction is needed where a trial gains this share of what the Jacobian predicts for the least damped step."""
_LONGEST_STEP, _SHORTEST_STEP = 0.3, 1e-10


@brief_entry_point
def _products(left: Floats, right: Floats) -> Floats:
    """left @ right.T"""
    products = np.empty((len(left), len(right)))
    for row in range(len(left)):
        for column in range(len(right)):
            total = 0.0
            for at in range(left.shape[1]):
                total += left[row, at] * right[column, at]
            products[row, column] = total
    return products


@brief_entry_point
def _largest_curvature(curvature: Floats, gradient: Floats, point: Floats, upper: Floats) -> tuple[float, Floats]:
    """Among the coordinates that can move downhill, or 0 if none can. With 1 for each that is pushed past a bound."""
    largest, is_sloping, pushed_out = 0.0, False, np.zeros(len(point))
    for at in range(len(point)):
        pushed_out[at] = point[at] <= 0 if gradient[at] > 0 else point[at] >= upper[at]
        if not pushed_out[at]:
            largest, is_sloping = max(largest, curvature[at, at]), is_sloping or gradient[at] != 0
    return largest * is_sloping, pushed_out


def _entry_point() -> Callable[[Floats, Floats, Floats, Floats, Floats, Floats], tuple[Floats, str]]:
    digest = source_digest()

    @brief_entry_point
    def trials(
        curvature: Floats, gradients: Floats, dampings: Floats, pushed_out: Floats, point: Floats, upper: Floats
    ) -> tuple[Floats, str]:
        """[damping, coordinate]. A coordinate that would cross a bound stops on it, and the others make up for that."""
        size = len(point)
        found, system = np.zeros((len(dampings), size)), np.empty((size, size + 1))
        for which in range(len(dampings)):
            step, held, has_crossed, longest = found[which], pushed_out.copy(), True, 0.0
            while has_crossed:
                for row in range(size):
                    for column in range(size):
                        damped = curvature[row, column] + (row == column) * dampings[which]
                        system[row, column] = 1.0 * (row == column) if held[row] else damped
                    system[row, size] = step[row] if held[row] else -gradients[which, row]
                solve_in_place(system)
                has_crossed, longest = False, _LONGEST_STEP
                for row in range(size):
                    reached = point[row] + (system[row, size] if math.isfinite(system[row, size]) else 0.0)
                    step[row] = min(max(reached, 0.0), upper[row]) - point[row]
                    longest = max(longest, abs(step[row]))
                    if not held[row] and not 0 <= reached <= upper[row]:
                        held[row], has_crossed = 1.0, True
            for row in range(size):
                step[row] = min(max(point[row] + step[row] * (_LONGEST_STEP / longest), 0.0), upper[row])
        return found, digest

    return trials


_trials = _entry_point()


@brief_entry_point
def _judge(rows: Floats, slopes: Floats, curvature: Floats, steps: Floats, gradients: Floats) -> tuple[int, float]:
    """The best trial and its loss. Corrects each trial's gradient for what the Jacobian missed of its residuals."""
    best, lowest = 0, math.inf
    for which in range(len(rows)):
        loss = 0.0
        for at in range(rows.shape[1]):
            loss += rows[which, at] * rows[which, at]
        if loss < lowest:
            best, lowest = which, loss
        for row in range(len(slopes) if loss < math.inf else 0):
            total = 0.0
            for at in range(rows.shape[1]):
                total += rows[which, at] * slopes[row, at]
            for column in range(len(slopes)):
                total -= curvature[row, column] * steps[which, column]
            gradients[which, row] = total
    return best, lowest


def trust_region(residuals: Residuals, _groups: Groups, start: Floats, upper: Floats, tolerance: float) -> Descent:
    point, upper, share = np.array(start), np.array(upper), _FIRST_DAMPING
    here = np.ascontiguousarray(residuals(point[np.newaxis])[0])
    loss, slopes = float(here @ here), None
    for _ in range(100 + 10 * len(start)):
        if not loss > 0:
            return Descent(point, converged=loss == 0)
        if slopes is None:
            slopes = np.ascontiguousarray(jacobian(residuals, point, here, upper).T)
        curvature, (gradient,) = _products(slopes, slopes), _products(here[np.newaxis], slopes)
        largest, pushed_out = _largest_curvature(curvature, gradient, point, upper)
        if not largest > 0:
            return Descent(point, converged=True)
        shares = max(share, _LEAST_DAMPING / _DAMPING_FACTORS[0]) * _DAMPING_FACTORS
        gradients, best = gradient[np.newaxis].repeat(len(shares), axis=0), (loss, point, here, share)
        for turn in range(1 + _CORRECTIONS):
            trials, _ = _trials(curvature, gradients, shares * largest, pushed_out, point, upper)
            rows, steps = np.ascontiguousarray(residuals(trials)), trials - point
            which, lowest = _judge(rows, slopes, curvature, steps, gradients)
            if lowest < best[0]:
                best = (lowest, trials[which], rows[which], shares.item(which))
            if turn == 0 and 0 < _TRUSTED * -(2 * gradient + curvature.dot(steps[0])).dot(steps[0]) < loss - lowest:
                break

        if best[0] < loss:
            # A gain that the least damped step made may only show that all the dampings were too large.
            is_done = loss - best[0] < tolerance * loss and (best[3] > shares[0] or shares[0] <= 2 * _LEAST_DAMPING)
            (loss, point, here, share), slopes = best, None
        else:
            is_done, share = bool(np.abs(steps[-1]).max() < _SHORTEST_STEP), shares[-1] / _DAMPING_FACTORS[0]
        if is_done:
            return Descent(point, converged=True)
    return Descent(point, converged=False)
